"""Detects whether a path is a log, a recording or I/Q, and reads it as one stream of messages."""

import heapq
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path

from msgspec import Struct

from firmware.adsb.report import Report
from firmware.link import Link
from station.common.errors import InputError
from station.formats.air_message import AirMessage, OnError
from station.formats.reader import find_signal, read_file
from station.formats.sigmf import DATA, META
from station.formats.signal import Signal, open_signal
from station.recorder.reader import is_recording
from station.recorder.records import FOLDER as RECORDINGS
from tools.air.recordings import no_bursts, read_recording

_BURSTS = ("bursts.jsonl", "bursts.jsonl.gz")


class Form(StrEnum):
    TEXT = "log"
    RECORDING = "recording"
    IQ = "I/Q"


class Air(Struct, frozen=True):
    """An input of which nothing has been read but metadata. `path` is what will be read."""

    path: Path
    form: Form
    signals: tuple[Signal, ...] = ()

    def contents(self, on_error: OnError) -> Iterator[AirMessage | Report]:
        """Yield messages lazily, in the input's order. The I/Q of two links is merged by time.

        A report is traffic whose messages the input does not have. An unreadable part goes to
        `on_error` and is skipped. An input that cannot be read at all raises `InputError`.
        """
        if self.form is Form.IQ:
            links = [(message for _, message in each.receptions(on_error)) for each in self.signals]
            return heapq.merge(*links, key=lambda message: message.time_ns or 0)
        if self.form is Form.RECORDING:
            return read_recording(self.path, on_error)
        return (each for _, each in read_file(self.path, None, on_error))

    def receptions(self, on_error: OnError) -> Iterator[AirMessage]:
        """Like `contents`, without the reports. An input that has only those is refused."""
        kinds = set()
        for each in self.contents(on_error):
            kinds.add(type(each))
            if isinstance(each, AirMessage):
                yield each
        if kinds == {Report}:
            if self.form is Form.RECORDING:
                raise no_bursts(self.path)
            raise InputError(f"{self.path}: holds only decoded reports; this needs raw messages")

    def advice(self) -> str:
        """For I/Q in which nothing was found, a clause on how it was read and what to try."""
        return f"; {self.signals[0].reading()}" if len(self.signals) == 1 else ""


def open_air(
    path: Path,
    *,
    link: Link | None = None,
    sample_format: str | None = None,
    rate_hz: float | None = None,
    prefer_iq: bool = False,
) -> Air:
    """`path` is a file, a folder or `-`. Naming a link, format or rate says that it is I/Q.

    A replay's folder may hold both its list of bursts and I/Q; `prefer_iq` chooses.
    """
    said_iq = any(each is not None for each in (link, sample_format, rate_hz))
    try:
        if path.is_dir():
            return _open_folder(path, link, prefer_iq or said_iq)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if signal := find_signal(path, link, sample_format, rate_hz):
        return Air(path, Form.IQ, (signal,))
    return Air(path, Form.RECORDING if is_recording(path) else Form.TEXT)


def bursts_in(folder: Path) -> Path | None:
    return next((folder / name for name in _BURSTS if (folder / name).exists()), None)


def _open_folder(folder: Path, link: Link | None, prefer_iq: bool) -> Air:
    names = {each.name for each in folder.iterdir()}
    bursts = bursts_in(folder)
    metadata = [
        folder / f"{each}{META}"
        for each in ([link] if link else Link)
        if {f"{each}{META}", f"{each}{DATA}"} <= names
    ]
    if metadata and (prefer_iq or not bursts):
        signals = tuple(open_signal(each, Link(each.stem), None, None) for each in metadata)
        return Air(folder, Form.IQ, signals)
    if bursts:
        return Air(bursts, Form.TEXT)
    for candidate in (folder, folder / RECORDINGS):
        if is_recording(candidate):
            return Air(candidate, Form.RECORDING)
    raise InputError(f"{folder}: holds no {_BURSTS[0]}, uat{META}, 1090{META} or recording")
