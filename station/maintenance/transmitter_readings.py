"""The monitored parameters that say whether the station hears its own bursts."""

from collections.abc import Iterator, Mapping

from firmware.link import Link
from firmware.maintenance.monitor import Reading
from firmware.transmit_monitor.summary import Fault, Hearing
from station.maintenance.modes import LINK_NAMES, TRANSMITTING
from station.maintenance.outside_readings import trouble

_RAISE_S = 2
_CAUSES = {
    Fault.MISSING: "no power is leaving: check this link's amplifier and cables, and the"
    " receiver's cable",
    Fault.DAMAGED: "bursts are cut short or distorted: check the amplifier's keying, drive and"
    " supply, and the radio's reference",
    Fault.WEAK: "the amplifier has lost gain, or only leakage is heard: check it, its supply and"
    " its connectors",
    Fault.MISTIMED: "a delay is wrong or the radio is slipping: run skymast calibrate, and check"
    " the receiver's delay_ns and 1PPS",
}
_BOTH_MISSING = (
    "no power is leaving on either link: check the amplifiers' supply and their enable line"
)


def likely_cause(link: Link, hearings: Mapping[Link, Hearing]) -> str | None:
    if sum(each.fault is Fault.MISSING for each in hearings.values()) == len(Link):
        return _BOTH_MISSING
    fault = hearings[link].fault
    return _CAUSES[fault] if fault else None


def transmitters(hearings: Mapping[Link, Hearing]) -> Iterator[Reading]:
    for link, hearing in hearings.items():
        problem = f"the {LINK_NAMES[link]} transmitter has a fault: {hearing.text}"
        yield trouble(
            f"transmitter_{link}",
            problem if hearing.fault else None,
            normal=hearing.text,
            remedy=likely_cause(link, hearings),
            raise_s=_RAISE_S,
            degrades=frozenset(channel for channel in TRANSMITTING if channel[1] is link),
        )
