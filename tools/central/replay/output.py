"""The folder that a replay of the central writes (docs/reference/replay.md)."""

import json
import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

from firmware.link import Link
from station.common.errors import InputError
from station.common.names import substitute_file_name
from station.common.tables import utc
from station.common.text import printable
from tools.central.stations.settings import StationEntry
from tools.central.stations.transport import Message

FORMAT_VERSION = 1
SUMMARY, LOG, MESSAGES, STATION = "replay.json", "central.log", "messages.jsonl", "station.toml"
COUNTED = ("products", "ids", "tracks", "clients")

# SRT-047 Table C-3: the site id and channels of each tier's first block.
_SITES = {
    "surface": (4, [31]),
    "low": (9, [14, 22]),
    "medium": (12, [4, 12, 20]),
    "high": (15, [1, 9, 17, 25]),
}
_MOST_BUFFERED_CHARS = 16 << 20  # a fleet has more stations than a process may have open files


class ReplayOutput:
    """Only an empty folder, or that of an earlier replay, is written to."""

    def __init__(self, folder: Path, sites: Sequence[StationEntry]) -> None:
        self.counts: dict[str, Counter[str]] = {site.name: Counter() for site in sites}
        self._folder = folder
        self._lines: dict[Path, list[str]] = defaultdict(list)
        self._buffered_chars = 0
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()) and not (folder / SUMMARY).is_file():
            raise InputError(f"{folder}: holds other files; choose an empty or a new --out")
        self._write_summary({"complete": False})
        for stale in [*folder.glob(f"*/{MESSAGES}"), folder / LOG]:
            stale.unlink(missing_ok=True)
        self._subfolders: dict[str, str] = {}
        taken = {SUMMARY, LOG}
        for site in sites:
            name = substitute_file_name(site.name) if site.name.lower() in taken else site.name
            taken.add(name.lower())  # macOS ignores case
            self._subfolders[site.name] = name
            (folder / name).mkdir(exist_ok=True)
            (folder / name / STATION).write_text(_station_toml(site))

    def add(self, station: str, message: Message) -> None:
        if (counts := self.counts.get(station)) is not None:
            counts.update({key: len(message[key]) for key in COUNTED if key in message})
            self._add(
                Path(self._subfolders[station], MESSAGES), json.dumps(message, default=bytes.hex)
            )

    def add_log(self, line: str) -> None:
        self._add(Path(LOG), line)

    def finish(self, summary: dict[str, object]) -> None:
        self._flush()
        self._write_summary({"complete": True, **summary})

    def _add(self, name: Path, line: str) -> None:
        self._lines[name].append(line + "\n")
        self._buffered_chars += len(line)
        if self._buffered_chars > _MOST_BUFFERED_CHARS:
            self._flush()

    def _flush(self) -> None:
        for name, lines in self._lines.items():
            with (self._folder / name).open("a", encoding="utf-8") as file:
                file.writelines(lines)
        self._lines.clear()
        self._buffered_chars = 0

    def _write_summary(self, summary: dict[str, object]) -> None:
        text = json.dumps({"format_version": FORMAT_VERSION, **summary}, indent=2)
        (self._folder / SUMMARY).write_text(text + "\n")


class SimulatedLog(logging.Handler):
    """The central's log, stamped by the simulated clock. Warnings also go to `warn`."""

    def __init__(
        self, output: ReplayOutput, now_s: Callable[[], float], warn: Callable[[str], None]
    ) -> None:
        super().__init__()
        self._output, self._now_s, self._warn = output, now_s, warn

    def emit(self, record: logging.LogRecord) -> None:
        stamp, text = utc(self._now_s()).replace(" ", "T"), printable(record.getMessage(), 1000)
        self._output.add_log(line := f"{stamp}Z {record.levelname.lower()}: {text}")
        if record.levelno >= logging.WARNING:
            self._warn(line)


def _station_toml(site: StationEntry) -> str:
    site_id, channels = _SITES[site.tier]
    return f"""\
# For skymast replay: a station that matches the central's entry for it.
[station]
name = "{site.name}"
latitude = {site.latitude}
longitude = {site.longitude}
site_id = {site_id}

[uat]
channels = {channels}

[1090]
enabled = {json.dumps(Link.ES in site.links)}
"""
