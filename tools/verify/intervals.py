"""Judges repetition intervals, from an input that may have missed some transmissions."""

import bisect
import itertools
from collections.abc import Collection, Sequence

from tools.verify.findings import Example, Finding, Rule

RATE_SLACK = 1.15
"""A "rate" has no stated tolerance. One of the FAA's own stations runs up to 11 % over."""


class Intervals:
    """An interval is on time up to `limit_s`, whatever else was missed.

    It is late only if it holds a stretch longer than `late_s` in which nothing can have been
    missed, and no outage was announced. Anything between is in doubt.
    """

    def __init__(
        self, limit_s: int, late_s: int, watched: Collection[int], outages_s: Sequence[int]
    ) -> None:
        self._limit_s, self._late_s, self._outages_s = limit_s, late_s, outages_s
        self._stretches = [each for each in _stretches(watched) if len(each) >= late_s]
        self._on_time = self._in_doubt = self._longest_s = 0
        self._late: list[Example] = []

    def add(
        self,
        what: str,
        place: str,
        from_s: int,
        to_s: int,
        *,
        open_ended: bool = False,
        excused: bool = False,
    ) -> None:
        """Count the interval from `from_s` to `to_s`.

        One that is `open_ended` was at least this long, so it never counts as on time. One that is
        `excused` may have a cause that the input does not show, so it never counts as late.
        """
        length_s = to_s - from_s
        outages = self._outages_s
        excused |= bisect.bisect_left(outages, from_s) < bisect.bisect_right(outages, to_s)
        unbroken_s = (
            min(to_s, each.stop) - max(from_s + 1, each.start) for each in self._stretches
        )
        if length_s > self._late_s and not excused and max(unbroken_s, default=0) >= self._late_s:
            self._late.append(Example(place, f"{what}: none for {length_s:,} s"))
        elif (open_ended and length_s <= self._late_s) or not length_s:
            return
        elif length_s <= self._limit_s:
            self._on_time += 1
        else:
            self._in_doubt += 1
        self._longest_s = max(self._longest_s, length_s)

    def finding(self, rule: Rule, span_s: int, *, share: float = 1.0) -> Finding:
        """`share` of this run's intervals must be on time."""
        late, count = len(self._late), self._on_time + self._in_doubt + len(self._late)
        longest = f"the longest is {self._longest_s:,} s"
        if late and count - late < share * count:
            detail = f"{late:,} of {count:,} intervals are late; {longest}"
            return rule.violated(detail, self._late, late)
        if span_s <= self._late_s + 1:
            return rule.not_checked(f"a run of {span_s:,} s is too short to show a late one")
        if not count:
            return rule.not_checked("none was heard twice")
        detail = f"{self._on_time:,} of {count:,} intervals are on time; {longest}"
        if self._on_time >= share * count:
            return rule.passed(detail)
        if self._longest_s <= self._late_s:
            return rule.not_checked(f"{detail}, and a rate counts as late only 15 % over")
        return rule.not_checked(f"{detail}, but a miss, an outage or an absence may explain that")


def _stretches(seconds: Collection[int]) -> list[range]:
    runs = itertools.groupby(enumerate(sorted(seconds)), key=lambda pair: pair[1] - pair[0])
    members = ([second for _, second in run] for _, run in runs)
    return [range(each[0], each[-1] + 1) for each in members]
