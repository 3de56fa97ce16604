"""The claims that the central makes to one station (docs/assurance.md)."""

from collections.abc import Iterator

from firmware.link import Link
from firmware.schedule.evidence import FISB, TRAFFIC
from tools.central.stations.product_sync import ProductSync
from tools.central.stations.settings import StationEntry
from tools.central.stations.transport import Message
from tools.central.weather.evidence import CLAIM_S, NEVER_READ, SourceEvidence

RENEW_S = 4


def claim(subject: str, good_at_s: float | None, problem: str | None) -> Message:
    item: Message = {"subject": subject}
    if good_at_s is not None:
        item["until"] = good_at_s + CLAIM_S
    if problem:
        item["because"] = problem
    return item


def traffic_claim(problem: str | None, now_s: float) -> Message:
    return claim(TRAFFIC, None if problem else now_s, problem)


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
