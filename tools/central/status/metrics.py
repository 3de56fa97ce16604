"""The central's status as Prometheus metrics."""

from collections.abc import Iterator

from station.common.prometheus import LEVELS, Family, Series, text_of
from tools.central.status.records import CentralStatus

# A station's metrics include some that begin `skymast_central_`.
_PREFIX = "skymast_worker_"
_UP = "1 if the central answers."
_MEANINGS = {
    "clock_error_seconds": "GNSS time less the system clock's.",
    "clock_stations": "Stations that have lately given their time.",
    "certificate_expiry_timestamp_seconds": "When the first of its certificates expires.",
    "adsb_targets": "Aircraft whose ADS-B is heard.",
    "clients": "Aircraft that are sent traffic.",
    "clients_in_service": "Clients that are told that they are in service.",
    "weather_files": "Files in the weather folder.",
    "weather_file_faults": "Faults in those files, as they now stand.",
    "source_reports": "Reports or images in force.",
    "source_outage": "1 while pilots are told of an outage.",
    "sensor_usable": "1 while the sensor's reports are used.",
    "sensor_records_total": "Records received.",
    "station_connected": "1 while the station is connected.",
    "station_unsent_products": "Products that are still to be sent or cancelled.",
    "station_tracks_total": "Track updates sent.",
    "station_rejected_total": "Items that the station has rejected.",
    "peer_stations": "Stations that a worker of the fleet has taken.",
    "peer_connected": "Those of them that are connected.",
    "track_updates_total": "Track updates taken in.",
    "adsb_reports_total": "ADS-B reports taken in.",
    "bad_adsb_reports_total": "ADS-B reports that were malformed, mistimed or out of range.",
    "shed_total": "Inputs that were dropped for being late.",
    "tisb_total": "TIS-B updates sent out.",
    "adsr_total": "ADS-R updates sent out.",
}


def exposition(status: CentralStatus | None) -> str:
    """`None` is a central that does not answer."""
    return text_of(_PREFIX, _families(status) if status else [("up", _UP, 0)])


def _families(status: CentralStatus) -> Iterator[Family]:
    yield "up", _UP, 1
    yield "info", "The worker's name.", [({"worker": status.worker}, 1)]
    yield "uptime_seconds", "The time since it started.", status.uptime_s
    yield "health_level", "The worst part: 0 normal, 1 alert, 2 alarm.", LEVELS[status.health]
    figures: dict[str, list[Series]] = {f"{k}_total": [({}, n)] for k, n in status.counts.items()}
    for group, parts in status.groups():
        kind = "peer" if group == "worker" else group
        levels = [({kind: each.name}, LEVELS[each.level]) for each in parts]
        yield f"{kind}_level", f"A {group}: 0 normal, 1 alert, 2 alarm.", levels
        ages = [({kind: each.name}, each.age_s) for each in parts]
        yield f"{kind}_age_seconds", f"The time since a {group} was last heard from.", ages
        for part in parts:
            prefix, labels = ("", {}) if kind == "check" else (f"{kind}_", {kind: part.name})
            for name, value in part.figures.items():
                figures.setdefault(prefix + name, []).append((labels, value))
    for name, series in figures.items():
        yield name, _MEANINGS[name], series
