"""The monitored parameters outside the frame loop: devices, receivers, central and host."""

from collections.abc import Iterator, Set

from drivers.host import HostHealth
from firmware.link import Link
from firmware.maintenance.monitor import Channel, Ranges, Reading
from firmware.maintenance.records import Function, Level, Parameter
from firmware.timing import TimeSettings
from station.maintenance.modes import LINK_NAMES, TRANSMITTING
from station.maintenance.settings import MonitorSettings
from station.protocol.notices import ReceiverStatus

TEMPERATURE = "temperature"

_DEVICE_SETTLE_S = 10  # at start-up, devices and processes take a moment to answer


def trouble(
    name: str,
    problem: str | None,
    *,
    normal: str,
    remedy: str | None = None,
    level: Level = Level.ALERT,
    raise_s: float = 0,
    degrades: frozenset[Channel] = frozenset(),
) -> Reading:
    """A parameter that is either normal or has a problem."""
    parameter = Parameter(
        name=name,
        level=level if problem else Level.NORMAL,
        reading=problem or normal,
        remedy=remedy,
    )
    return Reading(parameter=parameter, raise_s=raise_s, degrades=degrades)


def device(name: str, problem: str | None) -> Reading:
    """Drivers put the remedy in the problem."""
    return trouble(name, problem, normal="working", raise_s=_DEVICE_SETTLE_S)


def delay(links: Set[Link], settings: TimeSettings) -> Reading:
    """E147 holds at the antenna, and no default covers a site's amplifier and feeder."""
    keys = {Link.UAT: "time.uat_delay_ns", Link.ES: "time.es_delay_ns"}
    declared = settings.declared_delays_ns()
    unset = " and ".join(keys[link] for link in Link if link in links and link not in declared)
    return trouble(
        "delay",
        f"the radio's delay is neither measured nor declared ({unset})" if unset else None,
        normal="declared",
        remedy="measure it with skymast calibrate, set it in [time], and restart",
    )


def central(lost: bool, connected: bool) -> Reading:
    return trouble(
        "central",
        "no central is connected, so pilots are told of an outage" if lost else None,
        normal="connected" if connected else "waiting for a central",
        remedy="check the network and the central; refusals are in the log",
        degrades=frozenset(TRANSMITTING),
    )


def receiver(status: ReceiverStatus, missing: tuple[int, int, bool] | None) -> Reading:
    """E3255. If there is a self-test, only its result counts, so that one fault is one event."""
    link, name = status.link, LINK_NAMES[status.link]
    is_input = status.source.endswith("_input")
    missing = None if is_input else missing
    count, intervals, failed = missing or (0, 0, bool(status.problem))
    cause = status.problem or f"{count} of its last {intervals} test reports are missing"
    return trouble(
        status.source if is_input else f"receiver_{link}",
        f"the {name} receiver is deaf: {cause}" if failed else None,
        normal=cause if count or status.problem else "hearing",
        remedy="check the receiver and its cable; skymast doctor says more",
        raise_s=0 if missing else _DEVICE_SETTLE_S,
        degrades=frozenset((f, link) for f in (Function.ADSB, Function.TISB, Function.ADSR)),
    )


def loop_lateness(late_ms: float, slack_ms: int) -> Reading:
    parameter = Parameter(
        name="loop",
        level=Level.NORMAL,
        reading=f"the frame loop ran {late_ms:.0f} ms late, of {slack_ms} ms allowed",
        value=round(late_ms, 1),
        unit="ms",
        remedy="give it a core and a priority under [realtime], and look for a busy process",
    )
    return Reading(parameter=parameter, ranges=Ranges(alert=slack_ms), clear_s=60)


def certificate(days_left: float, settings: MonitorSettings) -> Reading:
    when = f"expires in {days_left:.0f} days" if days_left > 0 else "has expired"
    parameter = Parameter(
        name="certificate",
        level=Level.NORMAL,
        reading=f"a certificate {when}",
        value=round(days_left, 3),
        unit="days",
        remedy="renew it with skymast pki, then run skymast config reload",
    )
    ranges = Ranges(alert=settings.certificate_alert_days, alarm=0, margin=0.1, low_is_bad=True)
    return Reading(parameter=parameter, ranges=ranges)


def host(
    health: HostHealth, write_problem: str | None, settings: MonitorSettings
) -> Iterator[Reading]:
    free_mb = health.disk_free_mb
    disk = Parameter(
        name="disk",
        level=Level.ALERT if write_problem else Level.NORMAL,
        reading=write_problem or f"the disk has {free_mb or 0:,.0f} MB free",
        value=None if free_mb is None else round(free_mb),
        unit="MB",
        remedy="make room in the state folder's file system, or replace the card",
    )
    alert_mb = settings.disk_alert_mb
    yield Reading(parameter=disk, ranges=Ranges(alert_mb, margin=alert_mb / 4, low_is_bad=True))

    if health.temperature_c is not None:
        temperature = Parameter(
            name=TEMPERATURE,
            level=Level.NORMAL,
            reading=f"the CPU is at {health.temperature_c:.0f} C",
            value=health.temperature_c,
            unit="C",
            remedy="check the fan, the heat sink and the enclosure's shade",
        )
        ranges = Ranges(settings.temperature_alert_c, settings.temperature_alarm_c, margin=5)
        yield Reading(parameter=temperature, ranges=ranges, raise_s=5)

    if health.under_voltage is not None:
        supply = Parameter(
            name="supply",
            level=Level.ALERT if health.under_voltage else Level.NORMAL,
            reading="the supply voltage is too low" if health.under_voltage else "steady",
            remedy="use a stronger supply and a shorter cable",
        )
        yield Reading(parameter=supply, clear_s=60)
