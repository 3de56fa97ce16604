"""Reads a recording: one of its files, or the recorder's whole folder."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import msgspec

from firmware.units import SECOND
from station.backhaul import wire
from station.common.errors import InputError
from station.common.text import open_bytes
from station.formats.timed_message import InputFormat, TimedMessage
from station.recorder import framing
from station.recorder.files import numbered_files
from station.recorder.records import FORMAT_VERSION, SUFFIX, Record, RecordType

OnError = Callable[[InputError], None]

_DECODER = msgspec.msgpack.Decoder(tuple[RecordType, int | None, dict[str, Any]])


def is_recording(path: Path) -> bool:
    """By its name or its first bytes. A pipe is not looked into, which would use those up."""
    try:
        if path.is_dir():
            return bool(numbered_files(path))
        if not path.is_file():
            return False
        with open_bytes(path) as stream:
            return path.suffix == SUFFIX or stream.read(len(framing.MARK)) == framing.MARK
    except (OSError, InputError):
        return False


def read_records(path: Path, on_error: OnError) -> Iterator[Record]:
    """Damage goes to `on_error`, and the rest is read. An input's `message` comes as a map."""
    return (record for _, record in _placed_records(path, on_error))


def read_inputs(path: Path, on_error: OnError) -> Iterator[TimedMessage]:
    """The central's messages, each at the time of its arrival.

    The products that begin a file come as `fisb` messages, unless every input since the last
    such snapshot has been read.
    """
    whole = False  # whether every input since the last products has been read
    wants_products = True

    def on_damage(error: InputError) -> None:
        nonlocal whole
        whole = False
        on_error(error)

    next_part = None
    for place, record in _placed_records(path, on_damage):
        if record.kind is RecordType.VERSION:
            part = record.data.get("part")
            wants_products, whole = not whole or part != next_part, True
            next_part = part + 1 if isinstance(part, int) else None
        elif record.kind is RecordType.LOSS:
            wants_products, whole = True, False
        elif record.kind is RecordType.HELD and wants_products:
            whole = True
            time = (record.utc_ns or 0) / SECOND
            message = {"type": "fisb", "seq": 0, "time": time, "products": [record.data]}
            yield TimedMessage(message, record.utc_ns, place, InputFormat.RECORDING)
        elif record.kind is RecordType.INPUT:
            yield TimedMessage(record.data["message"], record.utc_ns, place, InputFormat.RECORDING)


def _placed_records(path: Path, on_error: OnError) -> Iterator[tuple[str, Record]]:
    if not path.is_dir():
        yield from _of_file(path, "", on_error)
        return
    try:
        files = numbered_files(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if not files:
        raise InputError(f"{path}: holds no recording, such as 00000001{SUFFIX}")
    for file in files:
        try:
            yield from _of_file(file, f"{file.name}, ", on_error)
        except InputError as error:
            on_error(error)


def _of_file(path: Path, prefix: str, on_error: OnError) -> Iterator[tuple[str, Record]]:
    number = 0
    for offset, item in _items(path, on_error):
        number += 1
        try:
            record = _decode(item)
        except (ValueError, msgspec.DecodeError, RecursionError) as error:
            if number == 1 and offset == 0:
                raise InputError(f"{path}: is not a recording of format {FORMAT_VERSION}") from None
            on_error(InputError(f"{path}: record {number}: {error}"))
            continue
        if (
            record.kind is RecordType.VERSION
            and (version := record.data.get("format")) != FORMAT_VERSION
        ):
            raise InputError(
                f"{path}: is of format {version}, and this Skymast reads format {FORMAT_VERSION}"
            )
        yield f"{prefix}record {number}", record


def _items(path: Path, on_error: OnError) -> Iterator[tuple[int, msgspec.Raw]]:
    with open_bytes(path) as stream:
        if path.suffix != SUFFIX and not stream.peek(len(framing.MARK)).startswith(framing.MARK):
            raise InputError(f"{path}: is not a recording")
        try:
            for piece in framing.scan(stream):
                if isinstance(piece, framing.Frame):
                    yield from ((piece.offset, item) for item in piece.items)
                else:
                    what = "cut off, as by a power cut" if piece.torn else "damaged"
                    where = f"{path}: byte {piece.offset:,}"
                    on_error(InputError(f"{where}: {piece.size:,} bytes are {what}"))
        except OSError as error:
            raise InputError(f"{path}: {error.strerror or error}") from None


def _decode(item: msgspec.Raw) -> Record:
    kind, utc_ns, data = _DECODER.decode(item)
    if kind is RecordType.INPUT:
        data = {"message": wire.parse(msgspec.convert(data.get("message"), bytes))}
    return Record(kind, utc_ns, data)
