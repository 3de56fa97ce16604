import math
from typing import Annotated

import pytest

from firmware.bits import (
    Bearing,
    FieldError,
    Flag,
    IfValid,
    Quantity,
    Record,
    SignedQuantity,
    Unsigned,
)


class Sample(Record, frozen=True, kw_only=True):
    flag: Annotated[bool, Flag()] = False
    slot: Annotated[int, Unsigned(3, origin=1)] = 1
    height: Annotated[float | None, Quantity(4, step=25, origin=-100)] = None
    speed: Annotated[float | None, SignedQuantity(4, step=2)] = None
    heading: Annotated[float | None, IfValid(Bearing(3))] = None


def test_fields_go_out_in_the_order_declared_most_significant_first():
    sample = Sample(flag=True, slot=3, height=-50, speed=-4, heading=90)
    assert sample.pack() == 0b1_010_0011_1011_1010
    assert Sample.from_bytes(bytes([0b1_010_0011, 0b1011_1010])) == sample


def test_absent_values_are_code_zero():
    assert Sample().pack() == 0
    assert Sample.unpack(0) == Sample()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("slot", 0),
        ("slot", 9),
        ("height", -113),
        ("height", math.nan),
        ("speed", math.inf),
        ("heading", -1),
        ("heading", 361),
    ],
)
def test_nothing_wraps_round(name, value):
    with pytest.raises(FieldError, match=f"^{name} cannot be"):
        Sample(**{name: value}).pack()


def test_the_top_code_stands_for_anything_larger():
    assert Sample(height=1e6, speed=-1e6).pack() == 0b0_000_1111_1111_0000


def test_the_wrong_number_of_bytes_is_refused():
    with pytest.raises(FieldError, match="2 bytes, not 3"):
        Sample.from_bytes(b"abc")
