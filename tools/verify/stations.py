"""Sorts uplinks by station, and works out the second and the channel of each."""

import cmath
import math
from collections import Counter
from collections.abc import Sequence

from msgspec import Struct

from firmware.units import SECOND
from tools.air import AirMessage, Clock
from tools.verify import standard
from tools.verify.channels import infer_channels
from tools.verify.evidence import Evidence, time_of
from tools.verify.standard import bits
from tools.verify.waveform import POSITION_BYTES

MOST_STATIONS = 200

_DEGREES_A_STEP = 360 / 2**24
_STEADY_NS = SECOND // 4
_STEADY_SHARE = 0.9
_EARLIEST_STAMP_S = -0.3  # a stamp is more often late than early


class SlottedUplink(Struct, frozen=True, gc=False):
    """`slot` is where the uplink was, if its time shows that, or else where it says it was."""

    message: AirMessage
    second: int
    slot: int

    @property
    def channel(self) -> int:
        return standard.channel_of(self.slot, self.second)


class Station(Struct, frozen=True, kw_only=True):
    """One ground station, as its uplinks show it.

    `slotted` are the uplinks whose second is known; if there are none, `why_unslotted` says why.
    `watched` are the seconds in which the input cannot have missed an uplink.
    """

    name: str
    lat: float
    lon: float
    site_id: int
    uplinks: list[AirMessage]
    slotted: list[SlottedUplink] = []
    why_unslotted: str = ""
    channels: tuple[int, ...] = ()
    watched: frozenset[int] = frozenset()

    @property
    def span_s(self) -> int:
        seconds = [each.second for each in self.slotted]
        return max(seconds) - min(seconds) + 1 if seconds else 0


def stated_slot(uplink: AirMessage) -> int:
    return bits(uplink.payload, 52, 56) + 1


def site_id_of(uplink: AirMessage) -> int:
    return bits(uplink.payload, 57, 60)


def group_uplinks(evidence: Evidence) -> list[list[AirMessage]]:
    """Group uplinks by the position in their header, the largest group first."""
    groups: dict[int, list[AirMessage]] = {}
    for uplink in evidence.uplinks:
        groups.setdefault(bits(uplink.payload, 1, 8 * POSITION_BYTES - 1), []).append(uplink)
    return sorted(groups.values(), key=len, reverse=True)


def describe_station(name: str, uplinks: list[AirMessage], evidence: Evidence) -> Station:
    header = uplinks[0].payload
    lat, lon = bits(header, 1, 23) * _DEGREES_A_STEP, bits(header, 24, 47) * _DEGREES_A_STEP
    slotted, delay_ns = _assign_slots(uplinks, evidence)
    why_unslotted = ""
    if evidence.clock is Clock.NONE:
        why_unslotted = "the log has no times"
    elif len(slotted) < _STEADY_SHARE * len(uplinks):
        slotted, why_unslotted = (
            [],
            "the input's times are too unsteady to give each uplink's second",
        )
    slots = {(each.second, each.slot) for each in slotted}
    channels = infer_channels(sorted(slots), complete=evidence.cabled) if slots else ()
    counts = Counter(second for second, _ in slots)
    watched = {second for second, count in counts.items() if count >= len(channels)}
    if slotted:
        watched |= seconds_watched(evidence, delay_ns)
    return Station(
        name=name,
        lat=lat - 180 * (lat > 90),
        lon=lon - 360 * (lon > 180),
        site_id=Counter(map(site_id_of, uplinks)).most_common(1)[0][0],
        uplinks=uplinks,
        slotted=slotted,
        why_unslotted=why_unslotted,
        channels=channels,
        watched=frozenset(watched),
    )


def seconds_watched(evidence: Evidence, delay_ns: int = 0) -> set[int]:
    """The seconds in which a cabled station was on the air throughout, and nothing was lost.

    A station or a recording may start or stop in the middle of a second.
    """
    on_air = _seconds_on_air(evidence, delay_ns) if evidence.cabled else set()
    return {
        second
        for second in on_air
        if {second - 1, second + 1} <= on_air
        and not evidence.has_gap((second - 1) * SECOND + delay_ns, (second + 1) * SECOND + delay_ns)
    }


def _seconds_on_air(evidence: Evidence, delay_ns: int) -> set[int]:
    times = (each.time_ns for each in evidence.bursts if each.time_ns is not None)
    return {(time_ns - delay_ns) // SECOND for time_ns in times}


def _assign_slots(
    uplinks: Sequence[AirMessage], evidence: Evidence
) -> tuple[list[SlottedUplink], int]:
    """The uplinks with a usable time, and by how much such times are late."""
    if evidence.on_utc:
        return [
            SlottedUplink(each, time_of(each) // SECOND, _actual_slot(each)) for each in uplinks
        ], 0
    epochs = [
        (each, each.time_ns - standard.slot_start_ns(stated_slot(each)))
        for each in uplinks
        if each.time_ns is not None
    ]
    mean = sum(cmath.rect(1, math.tau * (epoch % SECOND) / SECOND) for _, epoch in epochs)
    delay_s = (cmath.phase(mean) / math.tau - _EARLIEST_STAMP_S) % 1 + _EARLIEST_STAMP_S
    delay_ns = round(delay_s * SECOND)
    slotted = []
    for uplink, epoch_ns in epochs:
        second, rest_ns = divmod(epoch_ns - delay_ns + _STEADY_NS, SECOND)
        if rest_ns <= 2 * _STEADY_NS:
            slotted.append(SlottedUplink(uplink, second, stated_slot(uplink)))
    return slotted, delay_ns


def _actual_slot(uplink: AirMessage) -> int:
    mso, _ = standard.nearest_mso(time_of(uplink))
    slot = round(mso / standard.MSOS_PER_SLOT) + 1
    return slot if 1 <= slot <= standard.SLOTS else stated_slot(uplink)
