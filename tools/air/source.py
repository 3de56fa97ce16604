"""Detects whether a path is a log, a recording or I/Q, and reads it as one stream of messages."""

import heapq
from collections.abc import Callable, Iterator
from enum import StrEnum
from pathlib import Path
from typing import Any, TypeVar

import click
from msgspec import Struct

from firmware.iq import SampleFormat
from firmware.link import Link
from station.common.errors import InputError
from station.formats.sigmf import DATA, META
from station.recorder.reader import is_recording
from station.recorder.records import FOLDER as RECORDINGS
from tools.air.logs import read_text
from tools.air.message import AirMessage, OnError
from tools.air.recordings import read_bursts
from tools.air.signal import Signal, open_signal

_BURSTS = ("bursts.jsonl", "bursts.jsonl.gz")
_RAW_SUFFIXES = {f".{each}": each for each in SampleFormat}

F = TypeVar("F", bound=Callable[..., Any])


class Form(StrEnum):
    TEXT = "log"
    RECORDING = "recording"
    IQ = "I/Q"


class Air(Struct, frozen=True):
    """An input of which nothing has been read but metadata. `path` is what will be read."""

    path: Path
    form: Form
    signals: tuple[Signal, ...] = ()

    def receptions(self, on_error: OnError) -> Iterator[AirMessage]:
        """Yield messages lazily, in the input's order. The I/Q of two links is merged by time.

        An unreadable part is reported to `on_error` and skipped. An input that cannot be read at
        all raises `InputError`.
        """
        if self.form is Form.IQ:
            links = [(message for _, message in each.receptions(on_error)) for each in self.signals]
            return heapq.merge(*links, key=lambda message: message.time_ns or 0)
        read = read_bursts if self.form is Form.RECORDING else read_text
        return read(self.path, on_error)


def open_air(
    path: Path,
    *,
    link: Link | None = None,
    sample_format: SampleFormat | None = None,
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
    named_format = _RAW_SUFFIXES.get(Path(path.name.lower().removesuffix(".gz")).suffix)
    if said_iq or named_format or path.suffix in (META, DATA):
        signal = open_signal(path, link, sample_format or named_format, rate_hz)
        return Air(path, Form.IQ, (signal,))
    return Air(path, Form.RECORDING if is_recording(path) else Form.TEXT)


def raw_iq(command: F) -> F:
    """Add the options for raw I/Q that `open_air` takes: `link`, `sample_format`, `rate_hz`."""
    link = click.option(
        "--link",
        type=click.Choice([each.value for each in Link]),
        callback=lambda context, option, name: name and Link(name),
        help="The link in raw I/Q.",
    )
    sample_format = click.option(
        "--format",
        "sample_format",
        type=click.Choice(["cu8", "cs16", "cf32"], case_sensitive=False),
        callback=lambda context, option, name: name and SampleFormat(name),
        help="The sample format of raw I/Q.  [default: its suffix, or cu8]",
    )
    rate = click.option(
        "--rate", "rate_hz", type=float, metavar="HZ", help="The sample rate of raw I/Q."
    )
    return link(sample_format(rate(command)))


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
