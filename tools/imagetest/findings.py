"""The image test's results, each printed when it is found and again at the end."""

import threading
import traceback
from collections.abc import Callable

import click

from tools.bench.report import BenchmarkReport, Relation


class Findings(BenchmarkReport):
    def check(
        self, name: str, measured: float, relation: Relation, target: float, unit: str = ""
    ) -> None:
        click.echo(f"  {name}: {measured:g} {unit}")
        super().check(name, measured, relation, target, unit)

    def holds(self, name: str, fact: object) -> None:
        self.check(name, bool(fact), "==", 1)

    def run_in_parallel(self, *stages: Callable[[], None]) -> None:
        """Run each stage on a thread. One that raises counts as a failure, and the others go on."""
        threads = [threading.Thread(target=self._run, args=(x,), daemon=True) for x in stages]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()

    def _run(self, stage: Callable[[], None]) -> None:
        try:
            stage()
        except Exception:
            traceback.print_exc()
            self.holds(f"{stage.__name__} ran to its end", False)
