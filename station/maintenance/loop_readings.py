"""The monitored parameters that come from the frame loop: radio, time, FIS-B load and discards."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from msgspec.structs import replace

from firmware.link import Link
from firmware.loop import FrameLoop
from firmware.maintenance.monitor import Ranges, Reading
from firmware.maintenance.records import Function, Level, Parameter
from firmware.schedule.carousel import Carousel
from firmware.schedule.evidence import FISB, NO_CENTRAL, TRACKS_STOPPED, TRAFFIC_STARTING
from firmware.timing import TimeState
from firmware.units import SECOND
from station.maintenance.modes import LINK_NAMES, TRANSMITTING
from station.maintenance.outside_readings import trouble
from station.protocol.notices import Status

_ACQUIRE_S = 60  # a fresh lock takes a quarter of this
_HOLDOVER_S = 20  # longer than a plain crystal lasts, so that one fault is one event
_DISCARD_WINDOW_NS = 10 * SECOND
_DISCARD_RANGES = Ranges(alert=1, margin=0.9)


class _Flow(NamedTuple):
    """Messages whose discards are watched together."""

    name: str
    link: Link
    functions: tuple[Function, ...]
    what: str
    remedy: str

    def totals(self, status: Status) -> tuple[int, int]:
        counts = [status.counts[self.link][function] for function in self.functions]
        return sum(each["sent"] for each in counts), sum(each["discarded"] for each in counts)


_TRAFFIC = (Function.TISB, Function.ADSR)
_FISB = frozenset({(Function.FISB, Link.UAT)})
_SENSORS_START_S = 15  # a central that has just started needs a scan of its slowest radar
_TRAFFIC_START_S = 60  # traffic that keeps starting afresh is a fault
_RENEWAL_S = 5  # a station that has just found the time waits this long for an assurance
_ASK_THE_CENTRAL = "run skymast central status at the central"
_SEND_LESS = "have the central send fewer targets, or send them sooner"
_FLOWS = (
    _Flow("uplinks", Link.UAT, (Function.FISB,), "uplinks", "run skymast doctor on the radio"),
    _Flow("traffic_uat", Link.UAT, _TRAFFIC, "UAT traffic messages", _SEND_LESS),
    _Flow("traffic_1090", Link.ES, _TRAFFIC, "1090 traffic messages", _SEND_LESS),
)


class LoopReadings:
    def __init__(self) -> None:
        self._counts: deque[tuple[int, dict[_Flow, tuple[int, int]]]] = deque()

    def read(self, loop: FrameLoop, status: Status, now_ns: int) -> Iterator[Reading]:
        """The caller holds the runner's lock."""
        yield _radio(loop, status)
        if not loop.radio_problem:  # a failed radio also loses time, and needs only one alarm
            yield _time(loop, status)
        if Link.UAT in loop.scheduler.links:
            yield _fisb_load(status)
            yield _fisb_sources(status)
            yield _fisb_replaced(loop.scheduler.carousel)
        yield _service_status(loop, status)
        yield _central_alerts(loop)
        yield from self._discards(loop, status, now_ns)

    def _discards(self, loop: FrameLoop, status: Status, now_ns: int) -> Iterator[Reading]:
        flows = [flow for flow in _FLOWS if flow.link in loop.scheduler.links]
        totals = {flow: flow.totals(status) for flow in flows}
        if not status.on_air or (self._counts and self._counts[0][1].keys() != totals.keys()):
            self._counts.clear()  # silence has its own alarm
        self._counts.append((now_ns, totals))
        while self._counts[0][0] < now_ns - _DISCARD_WINDOW_NS:
            self._counts.popleft()
        for flow, (sent, discarded) in totals.items():
            sent_before, discarded_before = self._counts[0][1][flow]
            lost = discarded - discarded_before
            percent = 100 * lost / max(1, lost + sent - sent_before)
            parameter = Parameter(
                name=flow.name,
                level=Level.NORMAL,
                reading=f"{percent:.0f}% of {flow.what} are discarded",
                value=round(percent, 1),
                unit="%",
                remedy=flow.remedy,
            )
            degrades = frozenset((function, flow.link) for function in flow.functions)
            yield Reading(
                parameter=parameter, ranges=_DISCARD_RANGES, raise_s=12, degrades=degrades
            )


def _radio(loop: FrameLoop, status: Status) -> Reading:
    level, reading = Level.NORMAL, "simulated" if status.simulated else "answering"
    remedy = "check its power and cables; skymast doctor says more"
    if loop.radio_problem:
        level, reading = Level.ALARM, loop.radio_problem
    elif not loop.gate.authorised:
        level, reading = Level.ALARM, "the radio is not authorised to transmit"
        remedy = "set radio.licence or radio.cabled_test, and restart"
    return Reading(parameter=Parameter(name="radio", level=level, reading=reading, remedy=remedy))


def _time(loop: FrameLoop, status: Status) -> Reading:
    state, reason = status.clock.state, loop.timekeeper.reason
    level, raise_s, reading = {
        TimeState.LOCKED: (Level.NORMAL, 0, f"locked, within {status.clock.error_bound_ns} ns"),
        TimeState.HOLDOVER: (Level.ALERT, _HOLDOVER_S, f"time is in holdover: {reason}"),
        TimeState.LOST: (Level.ALARM, 0, f"time is lost: {reason}"),
        TimeState.ACQUIRING: (Level.ALARM, _ACQUIRE_S, f"no time yet: {reason}"),
    }[state]
    parameter = Parameter(
        name="time",
        level=level,
        reading=reading,
        value=status.clock.error_bound_ns,
        unit="ns",
        remedy="check the GNSS antenna's view of the sky, and the 1PPS cable",
    )
    return Reading(parameter=parameter, raise_s=raise_s, degrades=frozenset(TRANSMITTING))


def _fisb_load(status: Status) -> Reading:
    fisb = status.fisb
    reading = f"FIS-B asks for {fisb.load:.0%} of its channels"
    if fisb.stretched:
        first = fisb.stretched[0]
        reading += f"; priority {first.priority} repeats {first.factor:.3g} times slower"
    parameter = Parameter(
        name="fisb_load",
        level=Level.ALERT if fisb.stretched else Level.NORMAL,
        reading=reading,
        value=round(100 * fisb.load, 1),
        unit="%",
        remedy="have the central send less, or assign more channels",
    )
    return Reading(parameter=parameter, raise_s=2, clear_s=10, degrades=_FISB)


def _fisb_sources(status: Status) -> Reading:
    """The loss of the central has a parameter of its own, and so has silence."""
    subjects: dict[str, list[str]] = {}
    for subject, why in status.fisb.unavailable.items():
        if why != NO_CENTRAL and status.on_air:
            subjects.setdefault(why, []).append("all FIS-B" if subject == FISB else subject)
    causes = "; ".join(f"{', '.join(names)}: {why}" for why, names in subjects.items())
    return trouble(
        "fisb_sources",
        causes and f"pilots are told of an outage of {causes}",
        normal="no outage of a source",
        remedy=_ASK_THE_CENTRAL,
        raise_s=_RENEWAL_S,
        degrades=_FISB,
    )


def _fisb_replaced(carousel: Carousel) -> Reading:
    name, carousel.outpaced = carousel.outpaced, None
    reading = trouble(
        "fisb_replaced",
        name and f"product {name!r} is replaced faster than it can be sent",
        normal="every product has time to be sent",
        remedy="have the central send it less often, or assign more channels",
        degrades=_FISB,
    )
    return replace(reading, clear_s=60)


def _service_status(loop: FrameLoop, status: Status) -> Reading:
    """With no clients, an end to tracks is only an empty sky."""
    unserved = loop.scheduler.unserved
    links = [
        link
        for link in loop.scheduler.links
        if unserved.get(link, NO_CENTRAL) != NO_CENTRAL
        and (unserved[link] != TRACKS_STOPPED or loop.scheduler.client_count(link))
    ]
    problem = None
    if links and status.on_air:  # silence has its own alarm
        names = " and ".join(LINK_NAMES[link] for link in links)
        problem = f"no client on {names} is told that it is in service: {unserved[links[0]]}"
    return trouble(
        "service_status",
        problem,
        normal="nothing keeps clients out of service",
        remedy=_ASK_THE_CENTRAL,
        raise_s=_TRAFFIC_START_S if TRAFFIC_STARTING in unserved.values() else _SENSORS_START_S,
        degrades=frozenset((function, link) for function in _TRAFFIC for link in links),
    )


def _central_alerts(loop: FrameLoop) -> Reading:
    evidence = loop.scheduler.evidence
    problem = None if evidence.disconnected else "; ".join(evidence.alerts)
    return trouble("central_alerts", problem, normal="none", remedy=_ASK_THE_CENTRAL)
