"""Judges each part of a running central, and says what to do about it."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence

from firmware.maintenance.records import Level
from station.backhaul.trust import certificate_expires_s
from station.common.prometheus import LEVELS
from station.common.text import printable
from station.pki.credentials import Credentials
from tools.central.config import Config
from tools.central.core import Central
from tools.central.stations.fleet.health import WorkerRow
from tools.central.stations.fleet.leases import SENSORS, stations_key
from tools.central.stations.fleet.worker_messages import WorkerHealth
from tools.central.stations.session import StationSession
from tools.central.status.records import CentralStatus, Part
from tools.central.surveillance.sensors.health import SensorHealth, SensorState
from tools.central.weather.evidence import CLAIM_S, NEVER_READ
from tools.central.weather.service import SourceHealth, WeatherHealth

_QUIET_STATION_S = 20  # four of its `status` messages
_QUIET_WORKER_S = 5
_CERTIFICATE_ALERT_DAYS = 30
_MAX_TEXT_CHARS = 1000
_AT_THE_STATION = "run skymast status on the station"
_CHECK_CERTIFICATES = "check the certificates at both ends against skymast pki list"
_SENSOR_REMEDIES = {
    SensorState.UNHEARD | SensorState.SILENT: "check its feed, sensors.listen, and its sac and sic",
    SensorState.MISTIMED: "check the sensor's clock, and this machine's",
    SensorState.MISPLACED: "correct its latitude and longitude in the configuration",
}
_COUNTS = {"track_updates": "tracks", "adsb_reports": "reports", "bad_adsb_reports": "bad reports"}


def survey(
    central: Central,
    worker: str,
    weather: WeatherHealth | None,
    *,
    uptime_s: float,
    settings_problem: str | None = None,
    standby: bool = False,
    credentials: Credentials | None = None,
    workers: Sequence[Part] = (),
) -> CentralStatus:
    now_s, sensors = central.clock.now_s(), central.surveillance.sensors
    groups = {
        "checks": [
            _clock(central),
            _traffic(central),
            *_weather(central, weather),
            _settings(settings_problem),
            *([_certificate(credentials, now_s)] if credentials else ()),
        ],
        "sources": [_source(each) for each in weather.sources] if weather else [],
        "sensors": [_sensor(each, now_s) for each in sensors.health()] if sensors else [],
        "stations": [
            _station(each, central, weather is not None, standby)
            for each in central.sessions.values()
        ],
        "workers": list(workers),
    }
    levels = (part.level for parts in groups.values() for part in parts)
    counts = {name: central.counts[key] for name, key in _COUNTS.items()}
    counts |= {key: central.traffic.counts[key] for key in ("tisb", "adsr")}
    return CentralStatus(
        worker=worker,
        time=round(now_s, 3),
        uptime_s=round(uptime_s, 1),
        health=max(levels, key=LEVELS.__getitem__),
        counts=counts | {"shed": central.shedder.shed},
        **groups,  # type: ignore[arg-type]
    )


def _judged(
    name: str,
    normal: str,
    *troubles: tuple[Level, str | None, str],
    age_s: float | None = None,
    **figures: float,
) -> Part:
    """Each trouble is a level, its reading if it holds, and a remedy. The first that holds wins."""
    level, reading, remedy = next((x for x in troubles if x[1]), (Level.NORMAL, normal, None))
    return Part(
        name=name,
        level=level,
        reading=reading or normal,
        remedy=remedy,
        age_s=round(max(age_s, 0), 1) if age_s is not None and math.isfinite(age_s) else None,
        figures=figures,
    )


def worker_parts(
    config: Config, own: str, heard: Mapping[str, tuple[float, WorkerHealth]]
) -> list[Part]:
    """`heard` has each worker's last health message, with its monotonic time."""
    now_s = time.monotonic()
    ages_s = {name: now_s - at_s for name, (at_s, _) in heard.items()}
    live = {name: heard[name][1] for name, age_s in ages_s.items() if age_s < _QUIET_WORKER_S}
    held = {key for health in live.values() for key in health.leases or ()}
    parts = []
    for name in config.workers:
        if health := live.get(name):
            share = f"feeds {health.connected:,} of {_counted(health.stations, 'station')}"
            share += ", and has the sensors" * (SENSORS in (health.leases or ()))
            trouble = WorkerRow.of(name, health).trouble
            fixed = "none would take over from it" * (config.heals and health.leases is None)
            troubles = [
                (
                    Level.ALERT,
                    fixed and f"{share}; {fixed}",
                    "run skymast fleet broker-config again",
                ),
                (Level.ALERT, trouble and f"{share}; {trouble}", "run skymast fleet status"),
            ]
            figures = {"stations": health.stations, "connected": health.connected}
        else:
            share, figures = "", {"stations": 0, "connected": 0}
            unfed = bool(config.stations_of(name)) and stations_key(name) not in held
            troubles = [
                (Level.ALARM, "no broker can be reached" * (name == own), "check fleet.brokers"),
                (Level.ALARM, "not heard, and none feeds its stations" * unfed, "start it again"),
                (Level.ALERT, "not heard; its stations are fed", "start it again"),
            ]
        parts.append(_judged(name, share, *troubles, age_s=ages_s.get(name), **figures))
    return parts


def _clock(central: Central) -> Part:
    clock, remedy = central.clock, "set this machine's clock by NTP, such as with chrony"
    stations = _counted(clock.measured_by, "station")
    normal = f"{abs(clock.error_s):.2f} s from the GNSS time of {stations}"
    return _judged(
        "clock",
        normal if clock.measured_by else "no station has given the time",
        (Level.ALARM, clock.fault, remedy),
        (Level.ALERT, clock.alert, remedy),
        clock_error_seconds=round(clock.error_s, 3),
        clock_stations=clock.measured_by,
    )


def _traffic(central: Central) -> Part:
    traffic = central.traffic
    targets, clients = len(traffic.aircraft_table), len(traffic.client_set.clients)
    no_tracks = central.surveillance_problem
    where = "each sensor" if central.surveillance.sensors else "the worker that has the sensors"
    return _judged(
        "traffic",
        f"{_counted(targets, 'ADS-B target')}; {_counted(clients, 'client')}, "
        f"{traffic.status.in_service:,} in service; no overload",
        (Level.ALARM, central.shedder.problem, "give the central more CPU, or add a worker"),
        (Level.ALARM, no_tracks, f"see the status of {where}; no client is in service"),
        adsb_targets=targets,
        clients=clients,
        clients_in_service=traffic.status.in_service,
    )


def _weather(central: Central, health: WeatherHealth | None) -> Iterator[Part]:
    if health is None:
        return
    given = (each.product_sync.weather for each in central.sessions.values())
    checked_s = max((each.checked_s for each in given if each), default=None)
    age_s = None if checked_s is None else central.clock.now_s() - checked_s
    stalled = age_s is not None and age_s > CLAIM_S and not central.clock.fault
    unread = age_s is None and central.sessions and not central.clock.fault
    yield _judged(
        "weather",
        f"{_counted(health.files, 'file')}, with {_counted(health.faults, 'fault')}"
        + " that the log names" * bool(health.faults),
        (Level.ALARM, "its processing is stalled" * stalled, "see the log; restart the central"),
        (Level.ALERT, "the folder has not been read yet" if unread else None, "wait for it"),
        age_s=age_s,
        weather_files=health.files,
        weather_file_faults=health.faults,
    )


def _settings(problem: str | None) -> Part:
    remedy = "check the file with skymast central check, and restart if that is needed"
    return _judged("settings", "as saved", (Level.ALERT, problem, remedy))


def _certificate(own: Credentials, now_s: float) -> Part:
    end_s = certificate_expires_s(own.certificate, *own.authorities)
    days, renew = (end_s - now_s) / 86_400, "renew it, or its CA, with skymast pki"
    expires = f"it expires in {days:,.0f} days"
    return _judged(
        "certificate",
        expires,
        (Level.ALARM, "it has expired" * (days <= 0), renew),
        (Level.ALERT, "; ".join(own.warnings()), "put the files of [tls] right"),
        (Level.ALERT, expires * (days < _CERTIFICATE_ALERT_DAYS), renew),
        certificate_expiry_timestamp_seconds=end_s,
    )


def _source(source: SourceHealth) -> Part:
    remedy = "check that file, and whatever writes or fetches it"
    if source.problem == NEVER_READ:
        remedy = "supply it in the weather folder, or take it out of weather.expected"
    outage = f"pilots are told of an outage: {source.problem or 'its evidence has lapsed'}"
    return _judged(
        source.name,
        f"{source.reports:,} in force",
        (Level.ALARM, outage * source.silent, remedy),
        (Level.ALERT, source.problem, remedy),
        age_s=source.age_s,
        reports=source.reports,
        outage=int(source.silent),
    )


def _sensor(sensor: SensorHealth, now_s: float) -> Part:
    remedies = (text for states, text in _SENSOR_REMEDIES.items() if states & sensor.conditions)
    remedy = next(remedies, "tell the sensor's maintainer")
    if partial := " as a partial source" * sensor.partial:
        remedy = "check the feed's server, and its entry in [sensors]"
    return _judged(
        sensor.name,
        f"in use{partial}; {_counted(sensor.counts.records, 'record')}",
        (Level.ALERT, sensor.reason and f"not used: {sensor.reason}", remedy),
        (Level.ALERT, sensor.warning and f"in use, but {sensor.warning}", remedy),
        age_s=None if sensor.heard_s is None else now_s - sensor.heard_s,
        usable=int(sensor.usable),
        records_total=sensor.counts.records,
    )


def _station(session: StationSession, central: Central, has_weather: bool, standby: bool) -> Part:
    status, unsent = session.status, session.product_sync.pending_changes or 0
    age_s = central.clock.monotonic() - session.status_s
    lost = f"not connected: {session.lost_because or 'it has not connected yet'}"
    refused = "certificate" in lost or "TLS" in lost
    reconnect = _CHECK_CERTIFICATES if refused else "check its power and its backhaul"
    if "Connection refused" in lost:  # its computer answered
        reconnect = "check that the station runs, and listens at its address in [[stations]]"
    elif "not the one expected" in lost:
        reconnect = "correct its name or its address in [[stations]]"
    troubles = [(Level.ALARM, lost * (not session.connected), reconnect)]
    normal = "connected, and has given no status yet"
    if standby and not (session.connected or refused):
        troubles, normal, status = [], "not connected to this standby", None
    if status:
        normal = "on the air" + " (simulated radio)" * status.simulated
        alerts = printable("; ".join(status.alerts), _MAX_TEXT_CHARS)
        silent = f"silent: {printable(str(status.silent_because), _MAX_TEXT_CHARS)}"
        quiet = f"no status for {age_s:,.0f} s" * (age_s > _QUIET_STATION_S)
        no_fisb = status.on_air and status.fisb.outage
        remedy = _AT_THE_STATION
        if "the central's entry" in alerts:
            remedy = "correct its entry in [[stations]], or its own [station] table"
        elif no_fisb and not has_weather:
            remedy = "this central has no [weather]: add it, or see to the central that has"
        troubles += [
            (Level.ALERT, quiet, "check its backhaul"),
            (Level.ALARM, (alerts or "an alarm") * (status.health is Level.ALARM), _AT_THE_STATION),
            (Level.ALERT, silent * (not status.on_air), _AT_THE_STATION),
            (Level.ALARM if no_fisb else Level.ALERT, alerts, remedy),
        ]
    failed_over = "it has failed over to this standby" * (standby and session.connected)
    outdated = "it takes no assurance, so it may list reports wrongly"
    return _judged(
        session.name,
        normal + f"; {unsent:,} products to send" * bool(unsent),
        *troubles,
        (Level.ALERT, session.fault, f"see the central's log, and {_AT_THE_STATION}"),
        (Level.ALERT, outdated * (not session.takes_assurance), "update its software"),
        (Level.ALERT, failed_over, "mend the other central, then restart this one"),
        age_s=age_s,
        connected=int(session.connected),
        unsent_products=unsent,
        tracks_total=session.counts["tracks"],
        rejected_total=session.counts["rejected"],
    )


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
