"""Files of timed central messages: a CBOR sequence, JSON, or recorded UAT uplinks."""

import io
import itertools
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from firmware.uat.uplink import Uplink
from firmware.units import SECOND, to_ns
from station.backhaul.wire import WireError, read_sequence
from station.common.errors import InputError
from station.common.text import lines_of, open_bytes
from station.formats.air_message import AirMessage, OnError
from station.formats.message_json import UnknownKeys, read_json_messages, starts_json
from station.formats.message_log import is_traffic_json, parse_log
from station.formats.reader import Numbered, is_text, read_file, read_stream
from station.formats.signal import Signal
from station.formats.timed_message import InputFormat, TimedMessage

# A log without times is played from this moment, so that it replays the same on every day.
UNDATED_LOG_START_NS = 1_600_000_000 * SECOND
# A log may have come from a busier station than ours; its frames can wait their turn.
_LOG_FRAME_LIFETIME_S = 86_400
_CBOR_MAP_STARTS = range(0xA0, 0xC0)
_JSON_START = re.compile(rb'\{\0*"')
_CBOR_MAGIC = b"\xd9\xd9\xf7"


def read_messages(
    path: Path,
    on_error: Callable[[InputError], None],
    *,
    uplinks_per_second: int = 3,
    signal: Signal | None = None,
    warn: Callable[[str], None] | None = None,
) -> Iterator[TimedMessage]:
    """Yield what a file holds, telling its format from its content.

    An unreadable line goes to `on_error` and is skipped. Each uplink of a log becomes one `fisb`
    message; those without a time come `uplinks_per_second` apart. `warn` is told of each key that
    a station would ignore.
    """
    unknown = UnknownKeys()
    for timed in _read(path, on_error, uplinks_per_second, signal):
        if warn and timed.source is not InputFormat.LOG:
            for cause in unknown.new_in(timed.message):
                warn(f"{path}: {timed.place}: {cause}")
        yield timed


def _read(
    path: Path, on_error: OnError, uplinks_per_second: int, signal: Signal | None
) -> Iterator[TimedMessage]:
    if signal:
        yield from _from_log(read_file(path, signal, on_error), uplinks_per_second)
        return
    with open_bytes(path) as stream:
        head = stream.peek(len(_CBOR_MAGIC))
        if head.startswith(_CBOR_MAGIC) or (head and head[0] in _CBOR_MAP_STARTS):
            yield from _from_cbor(stream, path)
            return
        if not is_text(stream) and not _JSON_START.search(head):
            yield from _from_log(read_stream(stream, path, on_error), uplinks_per_second)
            return
        lines = (
            (number, text)
            for number, text in lines_of(stream, path)
            if text.strip() and not text.lstrip().startswith(("#", "//"))
        )
        first = list(itertools.islice(lines, 1))
        everything = itertools.chain(first, lines)
        if first and starts_json(first[0][1]) and not is_traffic_json(first[0][1]):
            messages = read_json_messages(everything, path, on_error)
            for seq, (place, message) in enumerate(messages, 1):
                yield _timed({"seq": seq} | message, place, InputFormat.JSON_LINES)
        else:
            yield from _from_log(parse_log(everything, path, on_error), uplinks_per_second)


def _timed(message: dict[str, Any], place: str, source: InputFormat) -> TimedMessage:
    time = message.get("time")
    if isinstance(time, int | float) and not isinstance(time, bool) and abs(time) < math.inf:
        return TimedMessage(message, to_ns(time), place, source)
    return TimedMessage(message, None, place, source)


def _from_cbor(stream: "io.BufferedReader[Any]", path: Path) -> Iterator[TimedMessage]:
    if stream.peek(len(_CBOR_MAGIC)).startswith(_CBOR_MAGIC):
        stream.read(len(_CBOR_MAGIC))
    try:
        for number, message in enumerate(read_sequence(stream), 1):
            yield _timed(message, f"message {number}", InputFormat.CBOR)
    except WireError as error:
        raise InputError(f"{path}: {error}") from None


def _from_log(lines: Numbered, per_second: int) -> Iterator[TimedMessage]:
    time_ns = origin_ns = None
    for number, line in lines:
        if not isinstance(line, AirMessage) or not line.is_uplink:
            continue
        paced_ns = UNDATED_LOG_START_NS if time_ns is None else time_ns + SECOND // per_second
        if line.time_ns is None:
            time_ns = paced_ns
        elif line.clock.is_utc:
            time_ns = line.time_ns
        else:
            origin_ns = paced_ns - line.time_ns if origin_ns is None else origin_ns
            time_ns = origin_ns + line.time_ns
        products = [
            {
                "id": f"log/{time_ns}/{number}/{index}",
                "frames": [frame.data],
                "frame_type": frame.frame_type,
                "expires": time_ns / SECOND + _LOG_FRAME_LIFETIME_S,
            }
            for index, frame in enumerate(Uplink.from_bytes(line.payload).frames)
        ]
        message = {"type": "fisb", "seq": number, "time": time_ns / SECOND, "products": products}
        yield TimedMessage(message, time_ns, line.place, InputFormat.LOG)
