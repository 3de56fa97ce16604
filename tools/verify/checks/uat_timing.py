"""Checks the start times of UAT bursts against the MSOs and slots (§3.2.2.2.4)."""

from collections.abc import Iterator, Sequence

from firmware.units import SECOND
from tools.air import AirMessage, Clock
from tools.verify import chance, standard
from tools.verify.checks.uat_fields import stated_mso
from tools.verify.evidence import Evidence, time_of
from tools.verify.findings import Example, Finding, Rule, Tally, remarked
from tools.verify.stations import SlottedUplink, Station

ON_MSO = Rule("mso-timing", "E108, E147", "A burst starts within 500 ns of an MSO")
SLOT_START = Rule("slot-start", "E098, E102", "An uplink begins at the start of a slot")
EVEN = Rule("mso-parity", "E105", "Traffic uses even MSOs")
SEGMENT = Rule("adsb-segment", "E106", "Traffic stays within the ADS-B segment")
UNCORRELATED = Rule("mso-choice", "E107", "The MSOs of traffic differ, or are uncorrelated")

_MEASURING_NS = 50  # five times the receiver's error at 15 dB
_WANDER_NS = 500  # of a free-running receiver's clock, from a straight line
_LONGEST_INTERPOLATION_NS = 5 * SECOND
_SAME_MSO_CHANCE = 1 / 4
_FEWEST_PAIRS = 20


def check(evidence: Evidence, stations: Sequence[Station]) -> Iterator[Finding]:
    yield _on_mso(evidence) if evidence.on_utc else _on_one_grid(evidence, stations)
    if evidence.on_utc:
        yield _slot_start(evidence.uplinks)
        yield _segment(evidence.traffic)
    else:
        yield from (rule.not_checked(evidence.why_untimed()) for rule in (SLOT_START, SEGMENT))
    msos = [
        (each, mso)
        for each in evidence.traffic
        if (mso := _mso(each) if evidence.on_utc else stated_mso(each)) is not None
    ]
    yield _even(msos, evidence)
    yield _uncorrelated(msos, evidence)


def slot_error_ns(slotted: SlottedUplink) -> int:
    """How late an uplink is by the input's clock."""
    return time_of(slotted.message) - slotted.second * SECOND - standard.slot_start_ns(slotted.slot)


def _mso(burst: AirMessage) -> int:
    return standard.nearest_mso(time_of(burst))[0]


def _on_mso(evidence: Evidence) -> Finding:
    measured = evidence.clock is Clock.SAMPLED
    margin_ns = _MEASURING_NS if measured else 0
    tally, worst_ns = Tally(ON_MSO, "UAT bursts"), 0
    bursts = evidence.uplinks + evidence.traffic
    for burst in bursts:
        mso, late_ns = standard.nearest_mso(time_of(burst))
        worst_ns = max(worst_ns, abs(late_ns))
        problem = f"{abs(late_ns):,} ns {'after' if late_ns > 0 else 'before'} MSO {mso}"
        if abs(abs(late_ns) - standard.TOLERANCE_NS) < margin_ns:
            tally.doubt(burst.place, f"{problem}, too near the limit to call")
        else:
            tally.judge(burst.place, problem if abs(late_ns) > standard.TOLERANCE_NS else None)
    finding = tally.finding(f"the worst is {worst_ns} ns off")
    if bursts and not measured and not finding.violations:
        return ON_MSO.not_checked("every planned time is an MSO, but only I/Q shows the true one")
    return finding


def _on_one_grid(evidence: Evidence, stations: Sequence[Station]) -> Finding:
    """Compare each uplink's time with its neighbours', when delay and clock rate are unknown.

    An uplink may be 500 ns late while its neighbours are 500 ns early. Two pairs of neighbours must
    agree, so that one mistimed uplink does not make those beside it fail too.
    """
    if not evidence.finely_timed:
        return ON_MSO.not_checked(evidence.why_untimed())
    limit_ns = 2 * standard.TOLERANCE_NS + _WANDER_NS
    strays, offsets_ns = [], []
    for station in stations:
        slotted = station.slotted
        for at in range(2, len(slotted) - 2):
            first_ns, last_ns = time_of(slotted[at - 2].message), time_of(slotted[at + 2].message)
            if last_ns - first_ns > _LONGEST_INTERPOLATION_NS or evidence.has_gap(
                first_ns, last_ns
            ):
                continue
            off_ns = min(
                _interpolation_error_ns(*slotted[at - by : at + by + 1 : by]) for by in (1, 2)
            )
            offsets_ns.append(off_ns)
            if off_ns > limit_ns:
                problem = f"{off_ns:,} ns out of line with the uplinks around it"
                strays.append(Example(slotted[at].message.place, problem))
    if strays:
        return ON_MSO.violated(
            f"{len(strays):,} of {len(offsets_ns):,} uplinks", strays, len(strays)
        )
    agreement = f"; uplinks agree among themselves to {max(offsets_ns)} ns" if offsets_ns else ""
    return ON_MSO.not_checked(evidence.why_untimed() + agreement)


def _interpolation_error_ns(
    before: SlottedUplink, middle: SlottedUplink, after: SlottedUplink
) -> int:
    start_ns = time_of(before.message)
    share = (time_of(middle.message) - start_ns) / max(time_of(after.message) - start_ns, 1)
    expected_ns = share * (slot_error_ns(after) - slot_error_ns(before))
    return round(abs(slot_error_ns(middle) - slot_error_ns(before) - expected_ns))


def _slot_start(uplinks: list[AirMessage]) -> Finding:
    starts = range(0, standard.SLOTS * standard.MSOS_PER_SLOT, standard.MSOS_PER_SLOT)
    tally = Tally(SLOT_START, "uplinks")
    for uplink in uplinks:
        mso = _mso(uplink)
        tally.judge(uplink.place, None if mso in starts else f"MSO {mso} begins no slot")
    return tally.finding()


def _segment(traffic: list[AirMessage]) -> Finding:
    tally = Tally(SEGMENT, "UAT traffic messages")
    for burst in traffic:
        mso = _mso(burst)
        tally.judge(burst.place, None if mso in standard.ADSB_SEGMENT else f"MSO {mso}")
    return tally.finding()


def _even(msos: list[tuple[AirMessage, int]], evidence: Evidence) -> Finding:
    on_utc = evidence.on_utc
    tally = Tally(EVEN, "UAT traffic messages" if on_utc else "long UAT traffic messages")
    for burst, mso in msos:
        problem = f"MSO {mso}" if on_utc else f"the MSO's low six bits are {mso}"
        tally.judge(burst.place, problem if mso % 2 else None)
    return tally.finding(evidence.remark_if_stated)


def _uncorrelated(msos: list[tuple[AirMessage, int]], evidence: Evidence) -> Finding:
    """Two stations that each keep a target on one MSO would collide every time."""
    last: dict[bytes, tuple[AirMessage, int]] = {}
    taken: set[tuple[int, int]] = set()
    pairs, repeats, clashes = 0, [], []
    for burst, mso in msos:
        if evidence.on_utc:
            if (moment := (time_of(burst) // SECOND, mso)) in taken:
                clashes.append(Example(burst.place, f"a second burst on MSO {mso}"))
            taken.add(moment)
        target = burst.payload[1:4]
        before = last.get(target)
        # In a coarsely timed log, the same payload twice may be one burst that was logged twice.
        if before and (evidence.finely_timed or before[0].payload != burst.payload):
            pairs += 1
            if before[1] == mso:
                repeats.append(Example(burst.place, f"{target.hex()} is on the same MSO again"))
        last[target] = burst, mso
    if clashes:
        return UNCORRELATED.violated("bursts overlap", clashes, len(clashes))
    detail = f"{len(repeats):,} of {pairs:,} messages are on the MSO of their target's last"
    if chance.at_least(len(repeats), pairs, _SAME_MSO_CHANCE) < chance.FALSE_ALARM:
        return UNCORRELATED.violated(detail, repeats, len(repeats))
    if pairs < _FEWEST_PAIRS:
        return UNCORRELATED.not_checked(f"targets recur {pairs} times; it takes {_FEWEST_PAIRS}")
    if len(repeats) > _SAME_MSO_CHANCE * pairs:
        return UNCORRELATED.not_checked(f"{detail}, which could still be chance")
    return UNCORRELATED.passed(remarked(detail, evidence.remark_if_stated))
