"""The results of commissioning, as `--json` prints them and the report shows them."""

from enum import StrEnum

from msgspec import Struct

FORMAT_VERSION = 1


class Outcome(StrEnum):
    FAILED = "failed"
    WARNING = "warning"
    NOT_CHECKED = "not checked"
    SIMULATED = "simulated"  # it passed, but on a device that does not exist
    PASSED = "passed"


class Check(Struct, frozen=True):
    name: str
    outcome: Outcome
    detail: str


class Commissioning(Struct, frozen=True, kw_only=True):
    """`files` gives the SHA-256 of the configuration and of each file beside the report."""

    format_version: int = FORMAT_VERSION
    software: str
    made: str
    station: str
    site: str
    radio: str
    checks: list[Check]
    by_other_means: list[str]
    files: dict[str, str]

    def having(self, outcome: Outcome) -> list[Check]:
        return [each for each in self.checks if each.outcome is outcome]

    @property
    def verdict(self) -> tuple[Outcome, str]:
        worst = next(outcome for outcome in Outcome if self.having(outcome))
        if worst is not Outcome.FAILED and self.having(Outcome.SIMULATED):
            return Outcome.SIMULATED, "A rehearsal on simulated devices"
        if worst is not Outcome.FAILED and self.having(Outcome.NOT_CHECKED):
            return Outcome.NOT_CHECKED, "Incomplete"
        words = {Outcome.FAILED: "Failed", Outcome.WARNING: "Passed with warnings"}
        return worst, words.get(worst, "Passed")

    @property
    def score(self) -> str:
        counts = ((outcome, len(self.having(outcome))) for outcome in Outcome)
        return ", ".join(f"{outcome}: {count}" for outcome, count in counts if count)
