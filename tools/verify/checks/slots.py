"""Checks UAT data channels and their rotation through the uplink slots (§3.2.2.2.4.4)."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

from firmware.units import SECOND
from tools.air import Clock
from tools.verify import standard
from tools.verify.channels import FEWEST_TOGETHER, spacing_of, usual_spacing
from tools.verify.evidence import Evidence, time_of
from tools.verify.findings import Finding, Rule, Tally, remarked
from tools.verify.stations import SlottedUplink, Station, stated_slot

ROTATION = Rule("slot-rotation", "E099, E100", "Each channel moves on by one slot a second")
ALIGNMENT = Rule("slot-alignment", "E101", "Channel and slot numbers agree at UTC midnight")
SPACING = Rule("channel-spacing", "E103", "One to five channels, with four unused between them")
EVERY_SECOND = Rule("uplink-every-second", "E104", "Each channel carries an uplink every second")

# Shares of a log's uplinks that are strays. A step of its clock can displace up to about half.
_CLOCK_MAY_HAVE_STEPPED = 1 / 4
_NOT_ROTATING = 2 / 3


def check(station: Station, evidence: Evidence, assigned: Sequence[int]) -> Iterator[Finding]:
    if not station.slotted:
        reason = f"{station.why_unslotted}, and missed uplinks could explain any order of slots"
        yield from (rule.not_checked(reason) for rule in (ROTATION, ALIGNMENT, EVERY_SECOND))
        guess = f"; {_guess(station)}" if station.uplinks else ""
        yield SPACING.not_checked(station.why_unslotted + guess)
        return
    strays = [each for each in station.slotted if each.channel not in station.channels]
    yield _rotation(station, evidence, strays)
    if 2 * len(strays) > len(station.slotted):
        reason = "the uplinks keep to no set of channels"
        yield from (rule.not_checked(reason) for rule in (ALIGNMENT, SPACING))
    else:
        yield _alignment(station, evidence, assigned)
        yield _spacing(station, evidence)
    yield _every_second(station, evidence, assigned)


def listed(numbers: Sequence[int]) -> str:
    return ", ".join(map(str, numbers))


def _guess(station: Station) -> str:
    spacing = usual_spacing([stated_slot(each) for each in station.uplinks])
    guess = f"the slots suggest steps of {listed(spacing)}"
    fielded = standard.CHANNELS_OF_SITE_ID.get(station.site_id)
    if fielded and spacing_of(fielded) == spacing:
        return f"{guess}, as of channels {listed(fielded)}, which go with its site id in SRT-047"
    return guess


def _coarse(station: Station, evidence: Evidence) -> bool:
    whole = all(time_of(each.message) % SECOND == 0 for each in station.slotted)
    return evidence.clock is Clock.LOGGED and whole


def _rotation(station: Station, evidence: Evidence, strays: list[SlottedUplink]) -> Finding:
    if len({(each.second, each.channel) for each in station.slotted}) <= len(station.channels):
        return ROTATION.not_checked("no channel was heard in two seconds")
    excused = set(map(id, _explained_by_timestamps(station, evidence, strays)))
    tally = Tally(ROTATION, "uplinks")
    for each in station.slotted:
        if each.channel in station.channels:
            tally.judge(each.message.place, None)
        elif id(each) in excused:
            tally.doubt(each.message.place, "either the slot or the log's time is wrong")
        else:
            due = sorted(standard.slot_of(channel, each.second) for channel in station.channels)
            tally.judge(each.message.place, f"slot {each.slot}, in a second that has {listed(due)}")
    return tally.finding(remarked(f"over {station.span_s:,} s", evidence.remark_if_stated))


def _explained_by_timestamps(
    station: Station, evidence: Evidence, strays: list[SlottedUplink]
) -> list[SlottedUplink]:
    """The strays that timestamps may explain: one second's error shifts the channel by one."""
    share = len(strays) / len(station.slotted)
    if _coarse(station, evidence):
        return strays
    if evidence.clock is not Clock.LOGGED or share > _NOT_ROTATING:
        return []
    if share > _CLOCK_MAY_HAVE_STEPPED:
        return strays
    seconds = {c: [p.second for p in station.slotted if p.channel == c] for c in station.channels}

    def across_a_step(stray: SlottedUplink) -> bool:
        near = (each for c, each in seconds.items() if standard.too_close(c, stray.channel))
        return any(not each[0] < stray.second < each[-1] for each in near)

    return [*filter(across_a_step, strays), *_misdated(station)]


def _misdated(station: Station) -> Iterator[SlottedUplink]:
    """Strays that a wrong timestamp could explain; a log's order is more reliable than its times.

    Such a stray would be on an assigned channel at some second between the nearest good uplinks
    before and after it.
    """
    before, waiting = None, []
    for each in station.slotted:
        if each.channel not in station.channels:
            waiting.append(each)
            continue
        yield from (s for s in waiting if not before or _fits(s, before, each, station.channels))
        before, waiting = each, []
    yield from waiting


def _fits(
    stray: SlottedUplink, before: SlottedUplink, after: SlottedUplink, channels: Sequence[int]
) -> bool:
    first, last = (before.second, before.slot), (after.second, after.slot)
    if first >= last:  # one of those is misdated itself
        return True
    seconds = range(before.second, min(after.second, before.second + standard.SLOTS) + 1)
    return any(
        first < (second, stray.slot) < last and standard.channel_of(stray.slot, second) in channels
        for second in seconds
    )


def _alignment(station: Station, evidence: Evidence, assigned: Sequence[int]) -> Finding:
    """A rotation that is out of step looks just like other channels."""
    if evidence.clock is Clock.RELATIVE:
        return ALIGNMENT.not_checked(evidence.why_untimed())
    found = f"channels {listed(station.channels)}"
    if not assigned:
        return ALIGNMENT.not_checked(f"it uses {found}; give the assigned ones with --channels")
    used, wanted = set(station.channels), set(assigned)
    if used == wanted or (used < wanted and not evidence.cabled):
        return ALIGNMENT.passed(f"{found}, {'as' if used == wanted else 'of those'} assigned")
    detail = f"it uses {found}, and {listed(sorted(wanted))} are assigned"
    shifts = ({standard.slot_of(each, by) for each in used} for by in range(standard.SLOTS))
    if not evidence.on_utc and any(shifted <= wanted for shifted in shifts):
        return ALIGNMENT.not_checked(f"{detail}; an error in the input's clock would look the same")
    return ALIGNMENT.violated(detail)


def _spacing(station: Station, evidence: Evidence) -> Finding:
    channels = station.channels
    found = f"channels {listed(channels)}"
    if evidence.clock is Clock.RELATIVE:
        found = f"channels in steps of {listed(spacing_of(channels))}"
    close = [pair for pair in itertools.combinations(channels, 2) if standard.too_close(*pair)]
    if len(channels) <= standard.MOST_CHANNELS and not close:
        if not evidence.cabled and len({each.second for each in station.slotted}) < FEWEST_TOGETHER:
            return SPACING.not_checked(f"it takes uplinks in {FEWEST_TOGETHER} seconds")
        return SPACING.passed(found)
    if _coarse(station, evidence):
        return SPACING.not_checked(f"it seems to use {found}, but the log has only whole seconds")
    return SPACING.violated(
        f"{found}: {close[0][0]} and {close[0][1]} are too close" if close else f"{found}: too many"
    )


def _every_second(station: Station, evidence: Evidence, assigned: Sequence[int]) -> Finding:
    counts = Counter(second for second, _ in {(each.second, each.slot) for each in station.slotted})
    places = {each.second: each.message.place for each in station.slotted}
    inner = range(min(counts) + 1, max(counts))
    tally, place = Tally(EVERY_SECOND, "seconds"), places[min(counts)]
    for second in sorted(station.watched):
        place = places.get(second, place)
        short = counts[second] < len(station.channels)
        problem = f"{counts[second]} uplinks for {len(station.channels)} channels"
        tally.judge(f"near {place}", problem if short else None)
    finding = tally.finding()
    if finding.violations:
        return finding
    if len(assigned) > (used := len(station.channels)):
        return EVERY_SECOND.not_checked(f"only {used} of {len(assigned)} channels were heard")
    if not inner:
        return EVERY_SECOND.not_checked("the input is shorter than three seconds")
    if unseen := len(inner) - sum(second in inner for second in station.watched):
        if evidence.cabled:
            cause = "the input has a gap, or the station was silent, as E078 and E148 may require"
            return EVERY_SECOND.not_checked(f"in {unseen:,} of {len(inner):,} seconds {cause}")
        share = sum(counts.values()) / (station.span_s * len(station.channels))
        return EVERY_SECOND.not_checked(
            f"{share:.1%} of the uplinks were heard, and the receiver may have missed the rest"
        )
    return finding
