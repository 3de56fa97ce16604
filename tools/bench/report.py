"""A benchmark's figures beside its targets."""

import operator
from collections.abc import Callable
from typing import Literal, NoReturn

from rich.console import Console
from rich.table import Table

Relation = Literal["<", "<=", "==", ">="]
_HOLDS: dict[Relation, Callable[[float, float], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    ">=": operator.ge,
}


class BenchmarkReport:
    def __init__(self, title: str) -> None:
        self._table = Table("Figure", "Measured", "Target", "", title=title, box=None)
        self._missed = False

    def check(
        self, name: str, measured: float, relation: Relation, target: float, unit: str = ""
    ) -> None:
        met = _HOLDS[relation](measured, target)
        self._missed |= not met
        verdict = "[green]met" if met else "[red]MISSED"
        self._table.add_row(
            name, _figure(measured, unit), f"{relation} {_figure(target, unit)}", verdict
        )

    def note(self, name: str, measured: float, unit: str = "") -> None:
        """A figure that has no target."""
        self._table.add_row(name, _figure(measured, unit))

    def finish(self) -> NoReturn:
        """Print the table and exit, with 1 if a target was missed."""
        Console().print(self._table)
        raise SystemExit(int(self._missed))


def _figure(value: float, unit: str) -> str:
    return f"{value:,.0f} {unit}" if abs(value) >= 1000 else f"{value:.4g} {unit}"
