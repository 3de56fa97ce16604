"""The claims that the central makes to one station (docs/reference/assurance.md)."""

import math
from collections.abc import Iterator

from firmware.link import Link
from firmware.schedule.evidence import FISB, TRAFFIC, TRAFFIC_STARTING
from station.common.text import printable
from tools.central.stations.product_sync import ProductSync
from tools.central.stations.settings import StationEntry
from tools.central.stations.transport import Message
from tools.central.weather.evidence import CLAIM_S, NEVER_READ, SourceEvidence

RENEW_S = 4
# A terminal radar is found silent 17 s after its last plot of a target, at worst.
TRAFFIC_CLAIM_S = 10
TRAFFIC_START_S = 15  # three of its scans, in which the tracker confirms a target

_MAX_REASON = 200


def claim(
    subject: str, good_at_s: float | None, problem: str | None, lasts_s: float = CLAIM_S
) -> Message:
    item: Message = {"subject": subject}
    if good_at_s is not None:
        item["until"] = good_at_s + lasts_s
    if problem:
        item["because"] = printable(problem, _MAX_REASON)  # a file's name need not be UTF-8
    return item


def traffic_claim(problem: str | None, now_s: float) -> Message:
    return claim(TRAFFIC, None if problem else now_s, problem, TRAFFIC_CLAIM_S)


class TrafficFlow:
    """Whether traffic has been reaching one station for long enough to hold every target.

    Otherwise a client could be told that it is in service before it had any of its traffic.
    """

    def __init__(self) -> None:
        self._since_s = math.inf
        self._checked_s = -math.inf

    def interrupt(self) -> None:
        self._since_s = math.inf

    def qualify(self, offered: Message, problem: str | None, monotonic_s: float) -> Message:
        """Call it at each renewal, with the central's claim and any problem of this station's."""
        is_good = "until" in offered and not problem
        if not is_good or monotonic_s - self._checked_s > 1.5 * RENEW_S:
            self.interrupt()
        self._checked_s = monotonic_s
        if not is_good:
            return claim(TRAFFIC, None, offered.get("because") or problem)
        self._since_s = min(self._since_s, monotonic_s)
        if monotonic_s - self._since_s < TRAFFIC_START_S:
            return claim(TRAFFIC, None, TRAFFIC_STARTING)
        return offered


def fisb_claims(
    site: StationEntry, sync: ProductSync, clock_fault: str | None, now_s: float
) -> Iterator[Message]:
    """Each kind is good as of the last evidence whose products the station has acknowledged."""
    weather = sync.weather
    if Link.UAT not in site.links:
        return
    if clock_fault or weather is None:
        yield claim(FISB, None, clock_fault or "the central has not read its weather yet")
        return
    stalled = now_s - weather.checked_s > CLAIM_S / 2
    yield claim(FISB, weather.checked_s, "the central's weather processing is stalled" * stalled)
    # A kind that the station holds was offered once, whatever the folder has now.
    sources = dict.fromkeys(sync.held_kinds, SourceEvidence(problem=NEVER_READ))
    for kind, source in (sources | dict(weather.sources)).items():
        if range_nm := weather.ranges_nm[kind]:
            problem = source.problem or sync.undelivered(kind)
            yield claim(kind.value, sync.delivered_s.get(kind), problem) | {"range_nm": range_nm}
