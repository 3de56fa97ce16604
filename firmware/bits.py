"""Bit layouts that are declared once and give both the encoder and the decoder.

A `Record` lists its fields in the order of transmission, each annotated with its `Coding`:

    class Header(Record, frozen=True, kw_only=True):
        valid: Annotated[bool, Flag()]
        slot: Annotated[int, Unsigned(5, origin=1)]

A value that its field cannot hold raises `FieldError`; nothing wraps round.
"""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from enum import IntEnum
from typing import Any, Generic, Self, TypeVar, get_type_hints

import msgspec

T = TypeVar("T")
E = TypeVar("E", bound=IntEnum)
R = TypeVar("R", bound="Record")

_MOST_TABLE_BITS = 12  # a field this narrow is decoded by looking its code up


class FieldError(ValueError):
    """A value does not fit its field, or bits do not form a message."""


class Coding(ABC, Generic[T]):
    """How one field's value becomes `width` bits, and back."""

    def __init__(self, width: int) -> None:
        self.width = width

    @abstractmethod
    def encode(self, value: T) -> int: ...

    @abstractmethod
    def decode(self, code: int) -> T: ...


class Unsigned(Coding[int]):
    """A whole number; code 0 stands for `origin`."""

    def __init__(self, width: int, origin: int = 0) -> None:
        super().__init__(width)
        self.origin = origin

    def encode(self, value: int) -> int:
        return value - self.origin

    def decode(self, code: int) -> int:
        return code + self.origin


class Flag(Coding[bool]):
    def __init__(self) -> None:
        super().__init__(1)

    def encode(self, value: bool) -> int:
        return value

    def decode(self, code: int) -> bool:
        return code == 1


class Enumerated(Coding[E]):
    """A member of an enumeration that names every code."""

    def __init__(self, width: int, kind: type[E]) -> None:
        super().__init__(width)
        self.members = [kind(code) for code in range(1 << width)]

    def encode(self, value: E) -> int:
        return value

    def decode(self, code: int) -> E:
        return self.members[code]


class Quantity(Coding[float | None]):
    """Code 0 is "not available", 1 is `origin`, and the top code means "this or more"."""

    def __init__(self, width: int, step: float, origin: float = 0) -> None:
        super().__init__(width)
        self.step = step
        self.origin = origin
        self.top = (1 << width) - 1

    def encode(self, value: float | None) -> int:
        if value is None:
            return 0
        code = math.floor((value - self.origin) / self.step + 1.5)
        if code < 1:
            raise ValueError(f"the least is {self.origin}")
        return code if code < self.top else self.top

    def decode(self, code: int) -> float | None:
        return self.origin + (code - 1) * self.step if code else None


class SignedQuantity(Coding[float | None]):
    """A sign bit, then a `Quantity`. Values are floats, so that minus zero survives."""

    def __init__(self, width: int, step: float) -> None:
        super().__init__(width)
        self.magnitude = Quantity(width - 1, float(step))
        self.sign = 1 << (width - 1)

    def encode(self, value: float | None) -> int:
        if value is None:
            return 0
        code = self.magnitude.encode(abs(value))
        return code if value > 0 or math.copysign(1, value) > 0 else code | self.sign

    def decode(self, code: int) -> float | None:
        magnitude = self.magnitude.decode(code & ~self.sign)
        return -magnitude if magnitude is not None and code & self.sign else magnitude


class Bearing(Coding[float]):
    """A direction of 0 to 360 degrees, in 2**width steps."""

    def encode(self, value: float) -> int:
        if not 0 <= value <= 360:
            raise ValueError("not within 0 to 360 degrees")
        return round(value * (1 << self.width) / 360) % (1 << self.width)

    def decode(self, code: int) -> float:
        return code * 360 / (1 << self.width)


class IfValid(Coding[T | None]):
    """A status bit, then a field that counts only when that bit is set."""

    def __init__(self, inner: Coding[T]) -> None:
        super().__init__(inner.width + 1)
        self.inner = inner
        self.valid = 1 << inner.width

    def encode(self, value: T | None) -> int:
        if value is None:
            return 0
        code = self.inner.encode(value)
        if not 0 <= code < self.valid:
            raise ValueError(f"the field has {self.inner.width} bits")
        return self.valid | code

    def decode(self, code: int) -> T | None:
        return self.inner.decode(code ^ self.valid) if code & self.valid else None


class Nested(Coding[R]):
    """A whole record as one field of another."""

    def __init__(self, kind: type[R]) -> None:
        super().__init__(kind.bit_width())
        self.kind = kind

    def encode(self, value: R) -> int:
        return value.pack()

    def decode(self, code: int) -> R:
        return self.kind.unpack(code)


class Record(msgspec.Struct, frozen=True, gc=False):
    """A run of bit fields, the most significant first."""

    @classmethod
    def bit_width(cls) -> int:
        return sum(coding.width for coding in _codings(cls).values())

    def pack(self) -> int:
        try:
            return _packer(type(self))(self)
        except (ValueError, OverflowError):
            raise _misfit(self) from None

    @classmethod
    def unpack(cls, bits: int) -> Self:
        record: Self = _unpacker(cls)(bits)
        return record

    def to_bytes(self) -> bytes:
        return self.pack().to_bytes(_byte_count(type(self)))

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        if len(data) != _byte_count(cls):
            raise FieldError(f"{cls.__name__} has {_byte_count(cls)} bytes, not {len(data)}")
        return cls.unpack(int.from_bytes(data))


@functools.cache
def _codings(kind: type[Record]) -> dict[str, Coding[Any]]:
    hints = get_type_hints(kind, include_extras=True)
    return {name: hints[name].__metadata__[0] for name in kind.__struct_fields__}


def _fields(kind: type[Record]) -> Iterator[tuple[str, int, int, bool]]:
    """Each field's name, shift and width, and whether its value is its own code."""
    shift = kind.bit_width()
    for name, coding in _codings(kind).items():
        shift -= coding.width
        yield name, shift, coding.width, type(coding) is Unsigned and not coding.origin


def _compiled(kind: type[Record], argument: str, lines: list[str], **names: Any) -> Any:
    """A function written for one layout, as `dataclasses` writes `__init__`.

    Every burst passes through these, and a loop over the fields takes twice as long.
    """
    names["kind"] = kind
    for name, coding in _codings(kind).items():
        names |= {f"encode_{name}": coding.encode, f"decode_{name}": coding.decode}
    source = "\n    ".join([f"def function({argument}):", *lines])
    exec(compile(source, f"<layout of {kind.__name__}>", "exec"), names)
    return names["function"]


@functools.cache
def _packer(kind: type[Record]) -> Callable[[Record], int]:
    lines, excess, bits = [], ["0"], ["0"]
    for name, shift, width, plain in _fields(kind):
        plain = plain or type(_codings(kind)[name]) in (Flag, Enumerated)
        value = f"record.{name}" if plain else f"encode_{name}(record.{name})"
        lines.append(f"code_{name} = {value}")
        excess.append(f"code_{name} >> {width}")
        bits.append(f"code_{name} << {shift}")
    lines += [f"if {' or '.join(excess)}: raise ValueError", f"return {' | '.join(bits)}"]
    packer: Callable[[Record], int] = _compiled(kind, "record", lines)
    return packer


@functools.cache
def _unpacker(kind: type[Record]) -> Callable[[int], Any]:
    values, tables = [], {}
    for name, shift, width, plain in _fields(kind):
        code = f"bits >> {shift} & {(1 << width) - 1}"
        if not plain and width <= _MOST_TABLE_BITS:
            tables[f"table_{name}"] = tuple(map(_codings(kind)[name].decode, range(1 << width)))
            values.append(f"{name}=table_{name}[{code}]")
        else:
            values.append(f"{name}={code}" if plain else f"{name}=decode_{name}({code})")
    lines = [f"return kind({', '.join(values)})"]
    unpacker: Callable[[int], Any] = _compiled(kind, "bits", lines, **tables)
    return unpacker


def _misfit(record: Record) -> FieldError:
    """Name the first field that cannot hold its value."""
    for name, coding in _codings(type(record)).items():
        value = getattr(record, name)
        try:
            if coding.encode(value) >> coding.width:
                raise ValueError(f"the field has {coding.width} bits")
        except (ValueError, OverflowError) as error:
            return FieldError(f"{name} cannot be {value!r}: {error}")
    raise AssertionError("every field fits")


@functools.cache
def _byte_count(kind: type[Record]) -> int:
    count, spare_bits = divmod(kind.bit_width(), 8)
    if spare_bits:
        raise TypeError(f"{kind.__name__} is not a whole number of bytes")
    return count
