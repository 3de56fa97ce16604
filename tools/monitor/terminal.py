"""The last picture of a file, as text or JSON."""

import math
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime

import msgspec

from firmware.link import Service
from station.common.text import printable
from tools.monitor import documents
from tools.monitor.live import Monitor
from tools.monitor.picture import Picture
from tools.monitor.traffic.plot import SOURCE_NAMES
from tools.monitor.traffic.service import ServiceState
from tools.monitor.traffic.targets import Target
from tools.monitor.weather.images import ImageStatus
from tools.monitor.weather.lists import Completeness

FORMAT_VERSION = 1

_MOST_LISTED = 20
_STATUS_TIMEOUT_S, _STATUS_MEMORY_S = 40, 600
_SERVICE = {
    ServiceState.IN_SERVICE: "Traffic complete",
    ServiceState.OUT_OF_SERVICE: "Traffic Incomplete: the ground reports no service",
    ServiceState.TIMED_OUT: "Traffic Incomplete: no service status for 40 s",
    ServiceState.UNHEARD: "Traffic Incomplete: no service status has come",
    ServiceState.TCAS: "Own aircraft has TCAS, so service status does not apply",
}


def as_json(monitor: Monitor) -> bytes:
    document = {
        "version": FORMAT_VERSION,
        "summary": monitor.summary(),
        "traffic": monitor.picture(),
        "weather": documents.weather_status(monitor.cockpit, monitor.clock.now_ns()),
        "texts": documents.texts(monitor.cockpit),
    }
    return msgspec.json.format(msgspec.json.encode(document), indent=2)


def lines(monitor: Monitor) -> Iterator[str]:
    picture = monitor.picture()
    weather = documents.weather_status(monitor.cockpit, monitor.clock.now_ns())
    moment = f"{datetime.fromtimestamp(picture.time, UTC):%Y-%m-%d %H:%M:%S} UTC"
    yield f"At {moment}" if picture.dated else f"About {picture.time:,.0f} s into an undated input"
    yield f"Messages: {_counts(picture.messages)}"
    if picture.viewpoint.own_address is None and not picture.viewpoint.airport:
        yield f"{_service_at_place(picture)} (--own chooses an aircraft)"
    else:
        yield _SERVICE[picture.service]
    yield from (printable(notice, 400) for notice in picture.outages)
    if picture.viewpoint.own_address is not None:
        yield f"Own aircraft: {_target(picture.own).strip() if picture.own else 'no position'}"
    yield f"\nTargets: {len(picture.targets):,}"
    yield from map(_target, picture.targets[:_MOST_LISTED])
    if len(picture.targets) > _MOST_LISTED:
        yield f"  and {len(picture.targets) - _MOST_LISTED:,} further away"
    yield f"\nProducts: {_counts(weather.products)}"
    if weather.lists:
        yield "\nReport lists"
        yield from map(_list, weather.lists)
    if weather.images:
        yield "\nImages"
        yield from map(_image, weather.images)


def _service_at_place(picture: Picture) -> str:
    """A station serves aircraft and not places. The page's service.js has the same rules."""
    states = Counter(target.service for target in picture.targets)
    silent_s = picture.silent_s.get(Service.STATUS, math.inf)
    if served := states[ServiceState.IN_SERVICE]:
        return f"TIS-B and ADS-R are serving {served} aircraft"
    if dropped := states[ServiceState.OUT_OF_SERVICE] + states[ServiceState.TIMED_OUT]:
        return f"Traffic Incomplete: service has ended for {dropped} aircraft"
    if silent_s < _STATUS_TIMEOUT_S:
        return "Service status is being sent to other aircraft"
    if silent_s < _STATUS_MEMORY_S:
        return f"No service status for {silent_s:.0f} s"
    return "No aircraft is known to be in TIS-B or ADS-R service"


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items()) or "none"


def _target(target: Target) -> str:
    altitude = "" if target.altitude_ft is None else f"{target.altitude_ft:,} ft"
    speed = "" if target.ground_speed_kt is None else f"{target.ground_speed_kt:.0f} kt"
    source = f"{SOURCE_NAMES[target.source]} {target.link.upper()}"
    names = f"{target.id:8} {printable(target.callsign or '')}"
    return (
        f"  {names:18} {source:11}"
        f"{target.lat:8.4f} {target.lon:9.4f} {'ground' if target.on_ground else altitude:>10}"
        f" {speed:>7}{f'  hides {target.shadow}' if target.shadow else ''}"
    ).rstrip()


def _list(listing: Completeness) -> str:
    faults = ["overflows"] * listing.overflow + ["old"] * listing.stale
    if listing.missing:
        more = ", ..." * (len(listing.missing) > 5)
        faults.append(f"missing {', '.join(listing.missing[:5])}{more}")
    held = f"{listing.listed - len(listing.missing)} of {listing.listed}"
    station = "{:.2f}, {:.2f}".format(*listing.station)
    return f"  {listing.product:9} {station} {held:>11}  {'; '.join(faults) or 'complete'}"


def _image(image: ImageStatus) -> str:
    name = image.product + (f" {image.altitude_ft:,} ft" if image.altitude_ft else "")
    faults = [f"partial: {image.missing:,} missing"] * image.partial + ["stale"] * image.stale
    return f"  {name:21} {image.time} {image.blocks:5,} blocks  {'; '.join(faults)}".rstrip()
