"""The folder that a replay writes (docs/reference/replay.md)."""

import json
from collections.abc import Iterable
from contextlib import ExitStack, closing
from pathlib import Path

import msgspec

from firmware.link import Link
from firmware.loop import Transmission
from firmware.maintenance.records import Event
from firmware.radio import TimedBurst
from station.common.errors import InputError
from station.formats.sent_stream import burst_line
from station.protocol.notices import Status
from station.protocol.replies import Message
from station.replay import iq_writer

FORMAT_VERSION = 1
BURSTS = "bursts.jsonl"
REPLIES = "replies.jsonl"
EVENTS = "events.jsonl"
ASTERIX = "asterix.bin"
SUMMARY = "summary.json"


def refuse_to_overwrite(inputs: Iterable[Path], directory: Path) -> None:
    names = [
        BURSTS,
        REPLIES,
        EVENTS,
        ASTERIX,
        SUMMARY,
        *(name for each in Link for name in iq_writer.file_names(each)),
    ]
    for source in inputs:
        for output in (directory / name for name in names):
            if output.exists() and source.exists() and output.samefile(source):
                raise InputError(f"{source}: replay would overwrite this; choose another --out")


class ReplayFolder(ExitStack):
    """Use it in a `with` statement."""

    def __init__(self, directory: Path, start_ns: int, *, iq: bool) -> None:
        super().__init__()
        directory.mkdir(parents=True, exist_ok=True)
        self.has_iq = iq
        self._directory = directory
        self._start_ns = start_ns
        (directory / SUMMARY).unlink(missing_ok=True)  # it marks a recording that is whole
        self._bursts = self.enter_context((directory / BURSTS).open("w"))
        self._replies = self.enter_context((directory / REPLIES).open("w"))
        self._events = self.enter_context((directory / EVENTS).open("wb"))
        self._asterix = self.enter_context((directory / ASTERIX).open("wb"))
        self._iq = {
            link: self.enter_context(closing(iq_writer.IqWriter(directory, link, start_ns)))
            for link in (Link if iq else ())
        }

    def on_air(self, burst: TimedBurst, true_time_ns: int) -> None:
        """The I/Q shows when a burst truly left, with the error of the station's clock."""
        self._iq[burst.link].add(burst.payload, true_time_ns)

    def add_sent(self, transmissions: Iterable[Transmission]) -> None:
        for sent in sorted(transmissions, key=lambda each: each.burst.time_ns):
            self._bursts.write(burst_line(sent))

    def add_reply(self, reply: Message) -> None:
        self._replies.write(json.dumps(reply.to_wire()) + "\n")

    def add_event(self, event: Event) -> None:
        self._events.write(msgspec.json.encode(event) + b"\n")

    def add_asterix(self, blocks: bytes) -> None:
        self._asterix.write(blocks)

    def finish(self, end_ns: int, status: Status) -> None:
        for writer in self._iq.values():
            writer.finish(end_ns)
        summary = {
            "format_version": FORMAT_VERSION,
            "start_utc_ns": self._start_ns,
            "end_utc_ns": end_ns,
            "status": status.to_wire(),
        }
        (self._directory / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n")
