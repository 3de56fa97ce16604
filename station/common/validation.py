"""Raw data to typed records, with errors in words that a person can act on."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from firmware.settings import SettingError
from station.common.errors import InputError
from station.common.redaction import may_be_secret
from station.common.spelling import nearest_key, respelled, type_of
from station.common.text import printable

T = TypeVar("T")

_WORDS = {
    "int": "a whole number",
    "float": "a number",
    "str": "text",
    "bool": "true or false",
    "bytes": "a byte string",
    "array": "a list",
    "object": "a table",
    "null": "nothing",
}
_UNSHOWN = "that"
_PLACE = re.compile(r" - at `(?:key` in `)?\$\.?(.*)`$")
_STEP = re.compile(r"\[(\d+)\]|([^.\[]+)")
_PATTERN = re.compile(r"matching regex '(.*)'$")
_SIMPLE_PATTERN = re.compile(r"\\A(?:\[([\w-]+)\])?\[([\w,/-]+)\]\{(\d+)(?:,(\d+))?\}\\Z")
_FIELD = re.compile(r"Object (missing required|contains unknown) field `(.*)`$", re.DOTALL)


class InvalidError(ValueError):
    """Its text is `key: cause`, where a key is a path such as `uat.channels[1]`."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(f"{key}: {cause}" if key else cause)


def convert(raw: object, kind: type[T], hook: Callable[[type, Any], Any] | None = None) -> T:
    """Return `raw` as a `kind`, or raise `InvalidError`. `hook` builds types of our own."""
    try:
        return msgspec.convert(raw, kind, builtin_types=(bytes,), dec_hook=hook)
    except msgspec.ValidationError as error:
        raise _explain(error, raw, kind) from None


def convert_file(raw: object, kind: type[T], hook: Callable[[type, Any], Any] | None = None) -> T:
    """`convert` for what a person wrote, in which a choice may be in any letter case."""
    return convert(respelled(raw, type_of(kind)), kind, hook)


def unknown_key_cause(key: str, known: Sequence[str]) -> str:
    if close := nearest_key(key, known):
        return f"unknown key; did you mean {close}?"
    return f"unknown key; here there can be {', '.join(known)}"


def _explain(error: msgspec.ValidationError, raw: object, kind: type) -> InvalidError:
    place = _PLACE.search(str(error))
    path, problem = (place[1], str(error)[: place.start()]) if place else ("", str(error))
    if isinstance(error.__cause__, SettingError):
        return InvalidError(_join(path, error.__cause__.key), error.__cause__.cause)
    if error.__cause__ is not None:
        return InvalidError(path, problem)
    if field := _FIELD.match(problem):
        if field[1] == "missing required":
            return InvalidError(_join(path, field[2]), "is missing")
        return InvalidError(_join(path, printable(field[2], 40)), _unknown(field[2], path, kind))

    value = _UNSHOWN if may_be_secret(path) else _shown(_value_at(path, raw))
    if problem.startswith("Invalid enum value") and (choices := _choices(path, kind)):
        return InvalidError(path, f"expected one of {', '.join(choices)}, not {value}")
    wanted = re.sub("`(.*?)`", _in_words, problem.partition(", got ")[0])
    if pattern := _PATTERN.search(problem):
        wanted = _pattern_in_words(pattern[1].replace("\\\\", "\\")) or wanted
    wanted = wanted[0].lower() + wanted[1:]
    return InvalidError(
        path, wanted if " of length " in wanted or value == _UNSHOWN else f"{wanted}, not {value}"
    )


def _join(path: str, key: str) -> str:
    return f"{path}.{key}" if path and key else path or key


def _in_words(found: re.Match[str]) -> str:
    names = [name for name in found[1].split(" | ") if name != "null"] or ["null"]
    return " or ".join(_WORDS.get(name, name) for name in names)


def _value_at(path: str, value: Any) -> object:
    for index, key in _STEP.findall(path):
        if index or isinstance(value, Mapping):
            value = value[int(index)] if index else value.get(key)
    return value


def _shown(value: object) -> str:
    if isinstance(value, str):
        return f"'{printable(value, 24)}'"
    if isinstance(value, int | float) and not abs(value) > 1e30:
        return str(value).lower()
    names = {list: "a list", dict: "a table", bytes: "a byte string", type(None): "nothing"}
    return names.get(type(value), _UNSHOWN)


def _type_at(path: str, kind: type) -> Any:
    node: Any = type_of(kind)
    for index, key in _STEP.findall(path):
        if index:
            node = getattr(node, "item_type", None)
        else:
            fields = getattr(node, "fields", ())
            node = next((field.type for field in fields if field.encode_name == key), None)
        node = getattr(node, "types", [node])[0]  # through `X | None`
    return node


def _unknown(key: str, path: str, kind: type) -> str:
    known = [field.encode_name for field in getattr(_type_at(path, kind), "fields", ())]
    return unknown_key_cause(key, known)


def _pattern_in_words(pattern: str) -> str | None:
    """Only for a run of characters from one set, perhaps with a narrower set for the first."""
    if not (found := _SIMPLE_PATTERN.fullmatch(pattern)):
        return None
    first, rest = (", ".join(re.findall(r"\w-\w|.", each or "")) for each in found.groups()[:2])
    least, most = (int(each) + bool(first) for each in (found[3], found[4] or found[3]))
    count = most if least == most else f"{least} to {most}" if least else f"up to {most}"
    return f"expected {count} characters of {rest}" + f" (the first of {first})" * bool(first)


def _choices(path: str, kind: type) -> list[str]:
    node = _type_at(path, kind)
    choices: Any = getattr(node, "values", None) or getattr(node, "cls", ())
    return [str(choice) for choice in choices]


@contextmanager
def blame(path: Path, table: str = "") -> Iterator[None]:
    """Turn a `SettingError` that shows only later, at start-up, into an error in the file."""
    try:
        yield
    except (SettingError, InputError) as error:
        raise InputError(f"{path}: {table}{'.' * bool(table)}{error}") from None
