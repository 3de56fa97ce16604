"""The one reader of a recorded file or a pipe: I/Q, a Beast file, or a log in any form of text."""

import io
import itertools
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import click

from firmware.adsb.report import Report
from firmware.link import Link
from firmware.units import MILLISECOND
from station.common.errors import InputError
from station.common.text import lines_of, open_bytes
from station.formats.air_message import AirMessage, Clock, Gaps, OnError
from station.formats.beast import FrameReader, is_beast
from station.formats.iq_files import FORMATS, is_iq
from station.formats.log_times import LogTimes, is_date
from station.formats.message_log import parse_log
from station.formats.signal import Signal, open_signal

F = TypeVar("F", bound=Callable[..., Any])
Numbered = Iterator[tuple[int, AirMessage | Report]]

_HEAD_BYTES = 200
_ODD = re.compile("[\1-\10\16-\37\x7f\ufffd]")  # not zero, which UTF-16 has
_MOST_ODD_CHARACTERS = 20
_LINES_TO_FIND_A_MESSAGE = 20
_PACKED = {b"\x28\xb5\x2f\xfd": "zstd", b"\xfd7zXZ": "xz", b"BZh9": "bzip2", b"PK\3\4": "zip"}


def iq_options(command: F) -> F:
    """Add the options that `find_signal` takes: `link`, `sample_format` and `rate_hz`."""
    link = click.option(
        "--link",
        type=click.Choice([each.value for each in Link]),
        callback=lambda context, option, name: name and Link(name),
        help="The link in I/Q.  [default: from its header or name]",
    )
    sample_format = click.option(
        "--format",
        "sample_format",
        type=click.Choice(list(FORMATS), case_sensitive=False),
        help="The sample format of raw I/Q.  [default: from its name, or cu8]",
    )
    rate = click.option(
        "--rate",
        "rate_hz",
        type=float,
        metavar="HZ",
        help="The sample rate of raw I/Q, 2e6 to 20e6."
        "  [default: from its name, or 2083334 for UAT and 2400000 for 1090]",
    )
    return link(sample_format(rate(command)))


def find_signal(
    path: Path,
    link: Link | None = None,
    sample_format: str | None = None,
    rate_hz: float | None = None,
) -> Signal | None:
    """The input's signal, if it is I/Q. Naming a link, a format or a rate says that it is."""
    if any(each is not None for each in (link, sample_format, rate_hz)) or is_iq(path):
        return open_signal(path, link, sample_format, rate_hz)
    return None


def read_file(path: Path, signal: Signal | None, on_error: OnError) -> Numbered:
    """Yield what a file holds, each with the number of its line or message.

    An unreadable part goes to `on_error`. A file that cannot be read at all raises `InputError`.
    """
    if signal:
        yield from enumerate((message for _, message in signal.receptions(on_error)), 1)
    else:
        with open_bytes(path) as stream:
            yield from read_stream(stream, path, on_error)


def is_text(stream: "io.BufferedReader[Any]") -> bool:
    head = stream.peek(_HEAD_BYTES)[:_HEAD_BYTES]
    is_binary = len(_ODD.findall(head.decode(errors="replace"))) > _MOST_ODD_CHARACTERS
    is_binary |= head[:4] == bytes(4)
    return not is_binary and not is_beast(head)


def read_stream(stream: "io.BufferedReader[Any]", path: Path, on_error: OnError) -> Numbered:
    """`read_file` for a stream that `open_bytes` has opened, and that is not known to be I/Q."""
    head = stream.peek(_HEAD_BYTES)
    if packing := next((name for magic, name in _PACKED.items() if head.startswith(magic)), None):
        raise InputError(f"{path}: is packed with {packing}, and only gzip is read; unpack it")
    if is_beast(head):
        return _from_beast(stream, path, Gaps(on_error))
    lines = lines_of(stream, path)
    return parse_log(lines if is_text(stream) else _if_a_log(lines, path), path, on_error)


def _if_a_log(lines: Iterator[tuple[int, str]], path: Path) -> Iterator[tuple[int, str]]:
    """A log may begin with damage, as after a power cut, but then a message soon follows."""
    head = []
    try:
        for line in itertools.islice(lines, _LINES_TO_FIND_A_MESSAGE):
            head.append(line)
            if any(parse_log([line], path, lambda error: None)):
                return itertools.chain(head, lines)
    except InputError:
        pass  # a line of absurd length
    raise InputError(f"{path}: is not text; raw samples need --link, or a name such as uat.cu8")


def _from_beast(stream: "io.BufferedReader[Any]", path: Path, gaps: Gaps) -> Numbered:
    reader, times, number = FrameReader(), LogTimes(), 0
    for data in iter(stream.read1, b""):
        for frame in reader.read(data):
            number += 1
            if frame.skipped:
                cause = f"{frame.skipped:,} bytes before it are not Beast frames"
                gaps.on_error(InputError(f"{path}: message {number}: {cause}"))
            utc_ns = (frame.utc_ms or 0) * MILLISECOND
            time_ns, clock = (
                (utc_ns, Clock.LOGGED) if is_date(utc_ns) else times.of("", frame.counter)
            )
            message = AirMessage(
                link=Link.ES,
                payload=frame.payload,
                time_ns=time_ns,
                clock=clock,
                level_dbfs=frame.level_dbfs,
                place=f"message {number}",
                after_gap=gaps.take(),
            )
            yield number, message
    if reader.unread_bytes:
        gaps.on_error(
            InputError(f"{path}: its last {reader.unread_bytes:,} bytes are no whole frame")
        )
