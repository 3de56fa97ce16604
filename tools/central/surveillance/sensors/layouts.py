"""How an ASTERIX category is declared: the length of every item, and the fields that we read."""

from collections.abc import Callable, Mapping
from enum import IntFlag, auto
from typing import NamedTuple, TypeAlias

Peek = Callable[[int, int], int]
"""Gives the record's byte at an offset, under a mask."""

_FX = 1  # the bit that says that another octet follows
_ALL = 0xFF


class Extended(NamedTuple):
    part_bytes: int = 1


class Repeated(NamedTuple):
    part_bytes: int


class Explicit(NamedTuple):
    """Its first byte is its length."""


class Compound(NamedTuple):
    """Presence bits (an FSPEC), then the parts that they select. A record is one of these too."""

    parts: tuple[tuple[str, "Item"] | None, ...]


class PlotOrTrack(NamedTuple):
    """Category 001's record. Both layouts begin with items 010 and 020, whose first bit chooses."""

    plot: Compound
    track: Compound


Item: TypeAlias = int | Extended | Repeated | Explicit | Compound | PlotOrTrack


class Doubt(IntFlag):
    """What a code of item 030, the warning and error conditions, says is wrong."""

    TARGET = auto()  # it is a reflection, a side lobe, a split, a second trace or a phantom
    CODE = auto()
    LEVEL = auto()
    ADDRESS = auto()


class Field(NamedTuple):
    """`name` is the specification's. `bit` counts from the item's first, which is 0."""

    name: str
    bit: int
    width: int = 1
    step: float = 1
    signed: bool = False


class Category(NamedTuple):
    number: int
    record: Compound | PlotOrTrack
    fields: Mapping[str, Field]
    doubts: Mapping[int, Doubt] = {}


class UnknownItemError(ValueError):
    """An item has an unknown length, so the rest of its block cannot be read."""


def items(text: str, **compounds: Compound) -> Compound:
    """`NAME:LENGTH` for each presence bit in turn, or `-` for a spare one.

    A length is a count of bytes, `x` for an extended item, `r8` for repetitions of 8 bytes, `e`
    for an explicit item, or the name of one of `compounds`.
    """

    def item(length: str) -> Item:
        if length in compounds:
            return compounds[length]
        if length[0] in "xr":
            return (Extended if length[0] == "x" else Repeated)(int(length[1:] or 1))
        return Explicit() if length == "e" else int(length)

    words = (word.partition(":") for word in text.split())
    return Compound(tuple((name, item(length)) if length else None for name, _, length in words))


def measure(item: Item, at: int, peek: Peek, places: dict[str, range], name: str = "") -> int:
    """Return where the item ends, and note in `places` where it, or each of its parts, lies."""
    if isinstance(item, int):
        end = at + item
    elif isinstance(item, Extended):
        end = at + item.part_bytes
        while peek(end - 1, _FX):
            end += item.part_bytes
    elif isinstance(item, Repeated):
        end = at + 1 + peek(at, _ALL) * item.part_bytes
    elif isinstance(item, Explicit):
        end = at + peek(at, _ALL)
        if end == at:
            raise UnknownItemError
    elif isinstance(item, PlotOrTrack):
        return measure(item.track if _is_track(at, peek) else item.plot, at, peek, places)
    else:
        end, parts = _selected(item, at, peek)
        for part_name, part in parts:
            end = measure(part, end, peek, places, f"{name}/{part_name}" if name else part_name)
        return end
    places[name] = range(at, end)
    return end


def _is_track(at: int, peek: Peek) -> bool:
    first = peek(at, _ALL)
    if not first & 0x40:
        raise UnknownItemError
    descriptor_at = measure(Extended(), at, peek, {}) + (2 if first & 0x80 else 0)
    return bool(peek(descriptor_at, 0x80))


def _selected(item: Compound, at: int, peek: Peek) -> tuple[int, list[tuple[str, Item]]]:
    parts = []
    for octet in range(len(item.parts) // 7 + 2):  # some senders pad with an empty octet
        bits = peek(at + octet, _ALL)
        for index in (7 * octet + place for place in range(7) if bits & 0x80 >> place):
            if index >= len(item.parts) or (part := item.parts[index]) is None:
                raise UnknownItemError
            parts.append(part)
        if not bits & _FX:
            return at + octet + 1, parts
    raise UnknownItemError
