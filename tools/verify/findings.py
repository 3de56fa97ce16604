"""Rules, verdicts and findings, and the merging of findings from several stations or inputs."""

import re
from collections.abc import Iterable, Sequence
from enum import StrEnum

from msgspec import Struct
from msgspec.structs import replace

MOST_EXAMPLES = 5


class Verdict(StrEnum):
    VIOLATED = "violated"
    PASSED = "passed"
    NOT_CHECKED = "not checked"


class Example(Struct, frozen=True):
    place: str
    problem: str


class Finding(Struct, frozen=True, kw_only=True):
    """`detail` says what was measured or, if nothing could be concluded, why not."""

    check: str
    requirements: tuple[str, ...]
    rule: str
    verdict: Verdict
    detail: str
    violations: int = 0
    examples: tuple[Example, ...] = ()


class Rule(Struct, frozen=True):
    """`requirements` are ids, separated by commas. `text` is our paraphrase."""

    check: str
    requirements: str
    text: str

    def passed(self, detail: str) -> Finding:
        return self._finding(Verdict.PASSED, detail)

    def not_checked(self, reason: str) -> Finding:
        return self._finding(Verdict.NOT_CHECKED, reason)

    def violated(self, detail: str, examples: Sequence[Example] = (), count: int = 1) -> Finding:
        finding = self._finding(Verdict.VIOLATED, detail)
        return replace(finding, violations=count, examples=tuple(examples[:MOST_EXAMPLES]))

    def _finding(self, verdict: Verdict, detail: str) -> Finding:
        return Finding(
            check=self.check,
            requirements=tuple(self.requirements.split(", ")),
            rule=self.text,
            verdict=verdict,
            detail=detail,
        )


def counted(count: int, things: str) -> str:
    """`things` is plural. A count of 1 drops its first plural s (not that of "status")."""
    return f"{count:,} " + (re.sub(r"(?<!u)s\b", "", things, count=1) if count == 1 else things)


def remarked(detail: str, remark: str) -> str:
    return f"{detail}; {remark}" if remark else detail


class Tally:
    """Judges things one by one. One fault violates the rule; one doubt keeps it from passing."""

    def __init__(self, rule: Rule, things: str) -> None:
        self._rule, self._things = rule, things
        self._count = self._faults = self._doubts = 0
        self._examples: dict[str, Example] = {}
        self._doubt = ""

    def judge(self, place: str, problem: str | None) -> None:
        self._count += 1
        if problem:
            self._faults += 1
            if len(self._examples) < MOST_EXAMPLES:
                self._examples.setdefault(problem, Example(place, problem))

    def doubt(self, place: str, reason: str) -> None:
        self._count += 1
        self._doubts += 1
        self._doubt = self._doubt or f"{place}: {reason}"

    def finding(self, remark: str = "") -> Finding:
        of_all = counted(self._count, self._things)
        if self._faults:
            examples = list(self._examples.values())
            return self._rule.violated(f"{self._faults:,} of {of_all}", examples, self._faults)
        if self._doubts:
            return self._rule.not_checked(f"{self._doubts:,} of {of_all} in doubt ({self._doubt})")
        if not self._count:
            return self._rule.not_checked(f"the input has no {self._things}")
        return self._rule.passed(remarked(of_all, remark))


def of_all_stations(named: Iterable[tuple[str, Finding]]) -> list[Finding]:
    """One finding a rule. It passes only if it passed at every station that it concerns."""
    by_check: dict[str, list[tuple[str, Finding]]] = {}
    for name, finding in named:
        by_check.setdefault(finding.check, []).append((name, finding))
    return [_joined(group) for group in by_check.values()]


def _joined(group: list[tuple[str, Finding]]) -> Finding:
    order = (Verdict.VIOLATED, Verdict.NOT_CHECKED, Verdict.PASSED)
    verdict = min((finding.verdict for _, finding in group), key=order.index)
    deciding = [(name, finding) for name, finding in group if finding.verdict is verdict]
    names_of: dict[str, list[str]] = {}
    for name, finding in deciding:
        names_of.setdefault(finding.detail, []).append(name)
    details = [
        f"{'every station' if len(names) == len(group) > 1 else ', '.join(names)}: {detail}"
        for detail, names in names_of.items()
    ]
    passes = sum(finding.verdict is Verdict.PASSED for _, finding in group)
    if passes and verdict is not Verdict.PASSED:
        details.append(f"it passed at {counted(passes, 'other stations')}")
    examples = [example for _, finding in deciding for example in finding.examples]
    return replace(
        deciding[0][1],
        detail="\n".join(details),
        violations=sum(finding.violations for _, finding in deciding),
        examples=tuple(examples[:MOST_EXAMPLES]),
    )


def of_signal_and_log(signal: Iterable[Finding], account: Iterable[Finding]) -> list[Finding]:
    """Merge the findings of a signal and its log. A violation in either wins, and then a pass."""
    order, best = list(Verdict), {finding.check: finding for finding in signal}
    for finding in account:
        rival = best.get(finding.check)
        if rival is None or order.index(finding.verdict) < order.index(rival.verdict):
            detail = remarked(finding.detail, "by the station's own account")
            best[finding.check] = replace(finding, detail=detail)
    return list(best.values())
