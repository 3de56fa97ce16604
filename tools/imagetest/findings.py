"""What the test has found, said at once and again at the end."""

import click

from tools.bench.report import Relation, Report


class Findings(Report):
    def check(
        self, name: str, measured: float, relation: Relation, target: float, unit: str = ""
    ) -> None:
        click.echo(f"  {name}: {measured:g} {unit}")
        super().check(name, measured, relation, target, unit)

    def holds(self, name: str, fact: object) -> None:
        self.check(name, bool(fact), "==", 1)
