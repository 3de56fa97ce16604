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
from collections.abc import Callable
from enum import IntEnum
from typing import Any, Generic, Self, TypeVar, get_type_hints

import msgspec

T = TypeVar("T")
E = TypeVar("E", bound=IntEnum)
R = TypeVar("R", bound="Record")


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
        bits = 0
        values = iter(msgspec.structs.astuple(self))
        for name, width, encode in _encoders(type(self)):
            code = value = next(values)
            if encode is not None:
                try:
                    code = encode(value)
                except (ValueError, OverflowError) as error:
                    raise FieldError(f"{name} cannot be {value!r}: {error}") from None
            if code >> width:
                raise FieldError(f"{name} cannot be {value!r}: the field has {width} bits")
            bits = bits << width | code
        return bits

    @classmethod
    def unpack(cls, bits: int) -> Self:
        fields = _decoders(cls)
        return cls(**{name: decode(bits >> shift & mask) for name, shift, mask, decode in fields})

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


@functools.cache
def _encoders(kind: type[Record]) -> list[tuple[str, int, Callable[[Any], int] | None]]:
    return [
        (name, coding.width, None if _is_own_code(coding) else coding.encode)
        for name, coding in _codings(kind).items()
    ]


def _is_own_code(coding: Coding[Any]) -> bool:
    """Whether a value is its own code, which saves a call. A subclass may code it otherwise."""
    return type(coding) in (Flag, Enumerated) or (type(coding) is Unsigned and not coding.origin)


@functools.cache
def _decoders(kind: type[Record]) -> list[tuple[str, int, int, Callable[[int], Any]]]:
    fields: list[tuple[str, int, int, Callable[[int], Any]]] = []
    shift = kind.bit_width()
    for name, coding in _codings(kind).items():
        shift -= coding.width
        fields.append((name, shift, (1 << coding.width) - 1, coding.decode))
    return fields


@functools.cache
def _byte_count(kind: type[Record]) -> int:
    count, spare_bits = divmod(kind.bit_width(), 8)
    if spare_bits:
        raise TypeError(f"{kind.__name__} is not a whole number of bytes")
    return count
