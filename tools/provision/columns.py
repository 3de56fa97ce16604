"""Which setting a spreadsheet's column holds."""

import difflib
import re
from collections.abc import Iterator
from functools import cache

from msgspec import inspect

from station.config import Config

_UNPREFIXED = ("station", "uat", "radio", "central")  # tables whose keys need no table's name
_OTHER_NAMES = {
    "station": "station.name",
    "site": "station.name",
    "site_name": "station.name",
    "lat": "station.latitude",
    "lon": "station.longitude",
    "lng": "station.longitude",
    "long": "station.longitude",
    "channel": "uat.channels",
    "license": "radio.licence",
}


@cache
def settings() -> dict[str, inspect.Type]:
    """Every key of the configuration, such as `radio.fpga.device`, with its type."""
    return dict(_keys_of(inspect.type_info(Config), ""))


def key_of(heading: str) -> str | None:
    return _headings().get(_plain(heading))


def meant_by(heading: str) -> str | None:
    """The setting that an unknown heading seems to be a slip for."""
    plain = _plain(heading)
    dotted = re.fullmatch(r"\w+(\.\w+)+", heading) is not None
    close = difflib.get_close_matches(plain, _headings(), 1, cutoff=0.6 if dotted else 0.85)
    return _headings()[close[0]] if close else None


@cache
def _headings() -> dict[str, str]:
    short = {
        key.partition(".")[2]: key
        for key in settings()
        if key.count(".") == 1 and key.partition(".")[0] in _UNPREFIXED
    }
    names = {**_OTHER_NAMES, **short, **{key: key for key in settings()}}
    return {_plain(name): key for name, key in names.items()}


def _plain(heading: str) -> str:
    return re.sub(r"\((deg|degrees)\)|[\W_]", "", heading.lower())


def _keys_of(kind: inspect.Type, prefix: str) -> Iterator[tuple[str, inspect.Type]]:
    inner = kind.types[0] if isinstance(kind, inspect.UnionType) else kind
    if isinstance(inner, inspect.StructType):
        for field in inner.fields:
            yield from _keys_of(field.type, f"{prefix}{field.encode_name}.")
    else:
        yield prefix.removesuffix("."), kind
