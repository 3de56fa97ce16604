"""A qualification result: the specification's limit and the measured figure."""

import math
import operator
from typing import Literal

from msgspec import Struct

Relation = Literal["<", "<=", "==", ">=", ">"]
_HOLDS = {
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    ">=": operator.ge,
    ">": operator.gt,
}


class Result(Struct, frozen=True):
    name: str
    limit: float
    measured: float  # NaN, which is null in JSON and a miss, if there was nothing to measure
    passed: bool
    relation: Relation
    unit: str


def judged(name: str, measured: float, relation: Relation, limit: float, unit: str) -> Result:
    passed = math.isfinite(measured) and bool(_HOLDS[relation](measured, limit))
    return Result(name, limit, float(f"{measured:.5g}"), passed, relation, unit)
