"""The frame loop's state as a `Status`."""

import math

from firmware.link import Link, Service
from firmware.loop import FrameLoop
from firmware.schedule.evidence import FISB
from firmware.tally import Event, Tally
from firmware.units import SECOND
from station.backhaul import LinkHealth
from station.broadcast.loop_runner import LoopRunner
from station.protocol.notices import (
    CentralStatus,
    ClockStatus,
    Counts,
    FisbStatus,
    Status,
    Stretch,
    TrafficStatus,
)

_TRAFFIC = (Event.SENT, Event.DISCARDED, Event.REPLACED)
_EVENTS: dict[Link, dict[Service, tuple[Event, ...]]] = {
    Link.UAT: {
        Service.TISB: _TRAFFIC,
        Service.ADSR: _TRAFFIC,
        Service.FISB: tuple(Event),
    },
    Link.ES: {
        Service.TISB: _TRAFFIC,
        Service.ADSR: _TRAFFIC,
        Service.STATUS: (Event.SENT, Event.DISCARDED),
    },
}


def loop_status(
    runner: LoopRunner, reported: Tally | None = None, *, latency: bool = True
) -> Status:
    """Counts are since the start; or since `reported`, which is then brought up to date."""
    with runner.lock:
        loop, scheduler = runner.loop, runner.loop.scheduler
        tally = scheduler.tally
        if reported is not None:
            reported.update(tally := tally - reported)
        return Status(
            station=scheduler.settings.site.name,
            time=None if loop.utc_ns is None else loop.utc_ns / SECOND,
            on_air=loop.silent_because is None,
            silent_because=loop.silent_because,
            simulated=runner.radio.simulated,
            alerts=[],
            clock=_clock(loop),
            counts=_counts(tally),
            traffic=TrafficStatus(
                unsent=scheduler.unsent_tracks,
                latency_median_ms=loop.latency.percentile_ms(50) if latency else None,
                latency_p99_ms=loop.latency.percentile_ms(99) if latency else None,
                clients={link.value: scheduler.client_count(link) for link in Link},
                unserved={link.value: why for link, why in scheduler.unserved.items()},
            ),
            fisb=_fisb(loop),
        )


def _counts(tally: Tally) -> Counts:
    return {
        link.value: {
            service.value: {event.value: tally[link, service, event] for event in events}
            for service, events in services.items()
        }
        for link, services in _EVENTS.items()
    }


def _clock(loop: FrameLoop) -> ClockStatus:
    bound_ns = math.inf if loop.now_ns is None else loop.timekeeper.error_bound_ns(loop.now_ns)
    return ClockStatus(
        state=loop.timekeeper.state,
        error_bound_ns=math.ceil(bound_ns) if bound_ns < SECOND else None,
        satellites=loop.timekeeper.satellites,
    )


def _fisb(loop: FrameLoop) -> FisbStatus:
    carousel, outages = loop.scheduler.carousel, loop.scheduler.evidence.outages(loop.utc_ns or 0)
    return FisbStatus(
        channels=loop.scheduler.settings.uat.channels,
        products=len(carousel),
        bytes=carousel.held_bytes,
        unsent=carousel.unsent,
        load=round(carousel.load, 3),
        stretched=[
            Stretch(priority=priority, factor=round(factor, 2))
            for priority, factor in carousel.stretches().items()
        ],
        outage=FISB in outages,
        unavailable={str(subject): why for subject, why in outages.items()},
    )


def central_status(link: LinkHealth) -> CentralStatus:
    return CentralStatus(
        listening=link.listening,
        connected=[central.name or central.address for central in link.centrals],
        refusals=link.refusals,
        resends=link.resends,
        unpublished=link.unpublished,
        certificate_expires=link.certificate_expires_s,
        broker=link.broker,
    )
