"""Central messages as people write them in JSON: hex for bytes and addresses, and any layout."""

import itertools
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args

from firmware.schedule.evidence import SUBJECTS
from station.common.errors import InputError
from station.common.spelling import bare, choice_for, respelled, type_of, unknown_keys
from station.common.text import json_cause, printable
from station.common.validation import unknown_key_cause
from station.formats.air_message import OnError
from station.protocol.items import ClaimItem, ClientItem, ProductItem, TrackItem
from station.protocol.requests import AnyRequest, Certificates

MAX_DOCUMENT_CHARS = 16 << 20

_REQUESTS = {kind.__struct_config__.tag: kind for kind in (*get_args(AnyRequest), Certificates)}
_ITEMS = {"tracks": TrackItem, "products": ProductItem, "clients": ClientItem, "claims": ClaimItem}
_HEX_ADDRESS = re.compile(r"0x[0-9a-f]{1,6}|[0-9a-f]{6}", re.IGNORECASE)
_ARRAY_START = re.compile(r"\s*\[\s*([{\]]|$)")  # a log's line may start with a stamp in brackets
_SPACE = re.compile(r"\s*")
_GROUND_VELOCITY = re.compile(r"(ground)?(speed|velocity|track|course)(kts?|knots|deg)?|gs(kt)?")
_MOST_NAMED = 1000

_Lines = Iterable[tuple[int, str]]


def starts_json(line: str) -> bool:
    return line.lstrip().startswith("{") or bool(_ARRAY_START.match(line))


def read_json_messages(
    lines: _Lines, path: Path, on_error: OnError
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each message with its place. JSON Lines are taken as they come, and a bad one is skipped."""
    lines = iter(lines)
    head = [next(lines)]
    is_document = bool(_ARRAY_START.match(head[0][1]))
    if not (is_document or _is_message(head[0][1])) and head[0][1].count("{") > head[0][1].count(
        "}"
    ):
        head += itertools.islice(lines, 1)
        is_document = len(head) > 1 and not _is_message(head[1][1])
    everything = itertools.chain(head, lines)
    values = _document(everything, path) if is_document else _by_line(everything, path, on_error)
    for place, value in values:
        members = enumerate(value, 1) if isinstance(value, list) else [(0, value)]
        for number, message in members:
            where = f"{place}, message {number}" if number else place
            if isinstance(message, dict):
                yield where, _as_sent(message)
            else:
                on_error(InputError(f"{path}: {where}: expected one JSON object"))


class UnknownKeys:
    """A station ignores a key that it does not know, so a misspelt one would be lost in silence."""

    def __init__(self) -> None:
        self._named: set[tuple[str, str]] = set()

    def new_in(self, message: dict[str, Any]) -> Iterator[str]:
        """A line for each unknown key that no earlier message had."""
        kind = message.get("type")
        if not (isinstance(kind, str) and kind in _REQUESTS):
            return
        records = [("", "", message, _REQUESTS[kind])] + [
            (batch, f"{batch}[{index}].", item, _ITEMS[batch])
            for batch in _batches(message)
            for index, item in enumerate(message[batch])
        ]
        for batch, prefix, record, record_kind in records:
            for path, known in unknown_keys(record, type_of(record_kind)):
                if (batch or kind, path) not in self._named and len(self._named) < _MOST_NAMED:
                    self._named.add((batch or kind, path))
                    yield f"{prefix}{printable(path, 40)}: {_cause(path.rpartition('.')[2], known)}"


def _cause(key: str, known: list[str]) -> str:
    """The nearest spellings, airspeed_kt and heading_deg, mean something else."""
    if "north_kt" in known and _GROUND_VELOCITY.fullmatch(bare(key)):
        return "unknown key; give velocity over the ground as north_kt and east_kt"
    return unknown_key_cause(key, known)


def _is_message(line: str) -> bool:
    with suppress(ValueError, RecursionError):
        return isinstance(value := json.loads(line), dict) and "type" in value
    return False


def _by_line(lines: _Lines, path: Path, on_error: OnError) -> Iterator[tuple[str, object]]:
    for number, text in lines:
        try:
            value = json.loads(text)
        except json.JSONDecodeError as error:
            on_error(
                InputError(f"{path}: line {number}, column {error.colno}: {json_cause(error)}")
            )
        except (ValueError, RecursionError) as error:
            on_error(InputError(f"{path}: line {number}: {error}"))
        else:
            yield f"line {number}", value


def _document(lines: _Lines, path: Path) -> list[tuple[str, object]]:
    """Values that run over several lines. After an error no next value can be found."""
    numbers, parts, chars = [], [], 0
    for number, line in lines:
        if (chars := chars + len(line) + 1) > MAX_DOCUMENT_CHARS:
            raise InputError(f"{path}: over {MAX_DOCUMENT_CHARS:,} characters; use JSON Lines")
        numbers.append(number)
        parts.append(line)
    text, values, index, end = "\n".join(parts).rstrip(), [], 0, 0
    decode = json.JSONDecoder().raw_decode
    try:
        while (space := _SPACE.match(text, end)) and space.end() < len(text):
            index += space[0].count("\n")
            value, end = decode(text, space.end())
            values.append((f"line {numbers[index]}", value))
            index += text.count("\n", space.end(), end)
    except json.JSONDecodeError as error:
        place = f"line {numbers[error.lineno - 1]}, column {error.colno}"
        raise InputError(f"{path}: {place}: {json_cause(error)}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: line {numbers[index]}: {error}") from None
    return values


def _batches(message: dict[str, Any]) -> list[str]:
    return [batch for batch in _ITEMS if isinstance(message.get(batch), list)]


def _as_sent(message: dict[str, Any]) -> dict[str, Any]:
    """What cannot be converted stays as it is, for the station to reject."""
    if isinstance(kind := choice_for(message.get("type"), _REQUESTS), str) and kind in _REQUESTS:
        message = respelled(message | {"type": kind}, type_of(_REQUESTS[kind]))
    return message | {
        batch: [_item(each, _ITEMS[batch]) for each in message[batch]]
        for batch in _batches(message)
    }


def _item(raw: object, kind: type) -> object:
    if not isinstance(item := respelled(raw, type_of(kind)), dict):
        return item
    if isinstance(frames := item.get("frames"), list):
        with suppress(TypeError, ValueError):
            item["frames"] = [bytes.fromhex(frame) for frame in frames]
    if isinstance(address := item.get("address"), str) and _HEX_ADDRESS.fullmatch(address.strip()):
        item["address"] = int(address, 16)
    if isinstance(category := item.get("category"), str):
        item["category"] = category.upper()
    if "subject" in item:
        item["subject"] = choice_for(item["subject"], SUBJECTS)
    return item
