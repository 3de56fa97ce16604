"""Reads traffic that is already decoded: dump978-fa's JSON, `aircraft.json` and BaseStation."""

import math
import re
from collections.abc import Iterator
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict, replace

from firmware.adsb import target
from firmware.adsb.motion_validation import surface_motion
from firmware.adsb.report import Report, Update
from firmware.link import Link
from firmware.track import AddressType
from firmware.units import SECOND
from station.common.text import printable
from station.common.validation import convert
from station.formats.air_message import LATEST_NS

EMERGENCIES = ("none", "general", "lifeguard", "minfuel", "nordo", "unlawful", "downed", "reserved")
BASESTATION_COLUMNS = (
    *("callsign", "altitude", "speed", "track", "lat", "lon"),
    *("vertical", "squawk", "alert", "emergency", "ident", "ground"),
)

_MEMORY_NS = 60 * SECOND
_MOST_TARGETS = 4000  # beyond which the longest silent is forgotten
_DECIMAL = re.compile(r"[-+]?\d{1,9}(\.\d+)?", re.ASCII)
_WHOLE = re.compile(r"[-+]?\d{1,9}(\.0)?H?", re.ASCII)  # "36.000" has a thousands separator
_RANGES = {
    "address": (0, 0xFFFFFF),
    "lat": (-90, 90),
    "lon": (-180, 180),
    "heading_deg": (0, 360),
    "category": (0, 39),
    **dict.fromkeys(("nic", "nacp", "emergency"), (0, 15)),
    **dict.fromkeys(("time_ns", "heard_ns"), (0, LATEST_NS)),
    **dict.fromkeys(("north_kt", "east_kt", "ground_speed_kt"), (-10_000, 10_000)),
    **dict.fromkeys(("altitude_ft", "geometric_altitude_ft", "vertical_fpm"), (-200_000, 200_000)),
}
# UAT's address qualifiers, as dump978-fa names them. readsb has the same names, and three more.
_QUALIFIERS = {
    **dict.fromkeys(("adsb_icao", "adsb_icao_nt"), 0),
    "adsb_other": 1,
    **dict.fromkeys(("tisb_icao", "adsr_icao"), 2),
    **dict.fromkeys(("tisb_trackfile", "tisb_other"), 3),
    "vehicle": 4,
    "fixed_beacon": 5,
    "adsr_other": 6,
}
_ADDRESS_TYPES = {0: AddressType.ICAO, 2: AddressType.ICAO, 3: AddressType.TRACK}
_EMERGENCY_CODES = {name: code for code, name in enumerate(EMERGENCIES)} | {"medical": 2}
# A report's field, and its names in dump978-fa's JSON and in `aircraft.json`.
_NAMES = {
    "lat": ("lat",),
    "lon": ("lon",),
    "altitude_ft": ("pressure_altitude", "alt_baro"),
    "geometric_altitude_ft": ("geometric_altitude", "alt_geom"),
    "north_kt": ("north_velocity",),
    "east_kt": ("east_velocity",),
    "ground_speed_kt": ("ground_speed", "gs"),
    "vertical_fpm": (
        *("vertical_velocity_barometric", "baro_rate"),
        *("vertical_velocity_geometric", "geom_rate"),
    ),
    "heading_deg": ("true_heading",),
    "magnetic_heading_deg": ("magnetic_heading", "mag_heading"),
    "callsign": ("callsign", "flight"),
    "squawk": ("flightplan_id", "squawk"),
    "version": ("mops_version", "uat_version", "version"),
    "nacp": ("nac_p",),
    "nacv": ("nac_v",),
    "level_dbfs": ("rssi",),
    **{name: (name,) for name in ("nic", "sil", "sda", "uat_in", "es_in")},
    "tcas": ("tcas_operational",),
    "ident": ("ident_active",),
}


class _Entry(Struct):
    """The keys of either JSON that take more than a change of name."""

    address: str = ""
    hex: str = ""
    address_qualifier: str | None = None
    qualifier: int | None = None
    type: str = "adsb_icao"
    seen: float = 0
    seen_pos: float = 0
    track: float | None = None
    true_track: float | None = None
    category: str = "A0"
    emitter_category: str | None = None
    emergency: str | None = None
    position: dict[str, float] = {}
    metadata: dict[str, float] = {}
    capability_codes: dict[str, bool] = {}
    operational_modes: dict[str, bool] = {}


class _AircraftList(Struct):
    now: float
    aircraft: list[dict[str, Any]]


def checked_report(fields: dict[str, Any]) -> Report:
    """Raises `ValueError` unless the fields are those of a report, and in range."""
    report = convert(fields, Report)
    for name, (least, most) in _RANGES.items():
        if not least <= (getattr(report, name) or 0) <= most:
            raise ValueError(f"{name}: is not within {least} to {most}")
    return replace(report, callsign=target.usable_callsign((report.callsign or "").strip()[:8]))


class ReportReader:
    """A line gives only some of a target's fields, so the rest are kept from earlier lines."""

    def __init__(self) -> None:
        self._targets: dict[tuple[Link, int, int], tuple[Report, dict[str, int]]] = {}

    def from_dump978(self, fields: dict[str, Any]) -> Iterator[Report]:
        entry = convert(fields, _Entry)
        received_s = entry.metadata.get("received_at")
        heard_ns = None if received_s is None else _ns(received_s)
        yield from self._from_json(Link.UAT, entry, fields, heard_ns, heard_ns)

    def from_aircraft_json(self, document: dict[str, Any]) -> Iterator[Report]:
        """Targets known only by multilateration or from replies to radar are not ADS-B."""
        listing = convert(document, _AircraftList)
        entries = [(convert(fields, _Entry), fields) for fields in listing.aircraft]
        for entry, fields in sorted(entries, key=lambda each: -each[0].seen):
            link = Link.UAT if "uat_version" in fields else Link.ES
            times_ns = _ns(listing.now - entry.seen), _ns(listing.now - entry.seen_pos)
            yield from self._from_json(link, entry, fields, *times_ns)

    def from_basestation(self, columns: list[str], heard_ns: int | None) -> Iterator[Report]:
        values = dict(zip(BASESTATION_COLUMNS, columns[10:], strict=False))
        if len(values) < len(BASESTATION_COLUMNS) or any(columns[10 + len(values) :]):
            raise ValueError(f"a BaseStation line has 22 fields, not {len(columns)}")
        values = {name: text for name, text in values.items() if text}
        changes: dict[str, Any] = {
            name: _figure(values[name]) for name in ("lat", "lon") if name in values
        }
        changes |= {name: values[name] for name in ("callsign", "squawk") if name in values}
        if altitude := values.get("altitude"):  # readsb marks a geometric value with "H"
            name = "geometric_altitude_ft" if altitude.endswith("H") else "altitude_ft"
            changes[name] = _figure(altitude, _WHOLE)
        if "vertical" in values:
            changes["vertical_fpm"] = _figure(values["vertical"], _WHOLE)
        if "speed" in values:
            track_deg = _figure(values["track"]) if "track" in values else None
            changes |= _velocity(_figure(values["speed"]), track_deg)
        if "ground" in values:
            changes["on_ground"] = _figure(values["ground"]) != 0
        if "emergency" in values:
            changes["emergency"] = int(_figure(values["emergency"]) != 0)
        qualifier = int(columns[4].startswith("~"))
        yield self._updated(Link.ES, columns[4], qualifier, changes, heard_ns, heard_ns)

    def _from_json(
        self,
        link: Link,
        entry: _Entry,
        fields: dict[str, Any],
        heard_ns: int | None,
        position_ns: int | None,
    ) -> Iterator[Report]:
        qualifier = entry.qualifier or _QUALIFIERS.get(entry.address_qualifier or entry.type)
        if qualifier is None:
            return
        flat = fields | entry.position | entry.metadata
        flat |= entry.capability_codes | entry.operational_modes
        on_ground = "ground" in (flat.get("airground_state"), flat.get("alt_baro"))
        changes: dict[str, Any] = {
            ours: flat[name]
            for ours, names in _NAMES.items()
            for name in reversed(names)
            if flat.get(name) not in (None, "ground")
        }
        if "north_kt" not in changes and isinstance(changes.get("ground_speed_kt"), int | float):
            track_deg = entry.true_track if entry.track is None else entry.track
            changes |= _velocity(changes["ground_speed_kt"], track_deg)
        if "category" in fields or entry.emitter_category:
            if not re.fullmatch("[A-E][0-7]", category := entry.emitter_category or entry.category):
                raise ValueError(f"'{printable(category, 20)}' is not an emitter category")
            changes["category"] = 8 * "ABCDE".index(category[0]) + int(category[1])
        if entry.emergency:
            changes["emergency"] = _EMERGENCY_CODES.get(entry.emergency, 1)
        changes["on_ground"] = on_ground
        changes["vertical_is_barometric"] = any(name in flat for name in _NAMES["vertical_fpm"][:2])
        address = entry.address or entry.hex
        yield self._updated(link, address, qualifier, changes, heard_ns, position_ns)

    def _updated(
        self,
        link: Link,
        address: str,
        qualifier: int,
        changes: dict[str, Any],
        heard_ns: int | None,
        position_ns: int | None,
    ) -> Report:
        if not re.fullmatch("~?[0-9A-Fa-f]{6}", address):
            raise ValueError(f"'{printable(address, 20)}' is not an address")
        if heard_ns is None:
            raise ValueError("a decoded report needs a date and time")
        key = link, int(address[-6:], 16), qualifier
        last, renewed_ns = self._targets.get(key, (None, {}))
        fields = asdict(last) if last and abs(heard_ns - last.heard_ns) <= _MEMORY_NS else {}
        for group in (target.POSITION, target.ALTITUDE, target.VELOCITY):
            for name, default in group.defaults.items():
                if abs(heard_ns - renewed_ns.get(name, 0)) > group.life_ns:
                    fields[name] = default
        if has_position := "lat" in changes and "lon" in changes:
            changes["time_ns"] = position_ns
        elif "lat" in changes or "lon" in changes:
            raise ValueError("a position needs both latitude and longitude")
        fields |= changes | dict(zip(("link", "address", "qualifier"), key, strict=True))
        fields["address_type"] = _ADDRESS_TYPES.get(qualifier, AddressType.ANONYMOUS)
        fields["update"] = Update.POSITION if has_position else Update.STATUS
        report = checked_report(fields | {"heard_ns": heard_ns})
        self._targets.pop(key, None)
        self._targets[key] = report, renewed_ns | dict.fromkeys(changes, heard_ns)
        if len(self._targets) > _MOST_TARGETS:
            del self._targets[next(iter(self._targets))]
        return report


def _velocity(speed_kt: float, track_deg: float | None) -> dict[str, float | None]:
    motion = surface_motion(speed_kt, track_deg, is_heading=False, is_magnetic=False)
    return {name: getattr(motion, name) for name in ("ground_speed_kt", "north_kt", "east_kt")}


def _figure(text: str, form: re.Pattern[str] = _DECIMAL) -> float:
    if not form.fullmatch(text):
        raise ValueError(f"'{printable(text, 20)}' is not a {'whole ' * (form is _WHOLE)}number")
    return float(text.removesuffix("H"))


def _ns(seconds: float) -> int:
    if not math.isfinite(seconds * 1000):
        raise ValueError("a time is not a number")
    return round(seconds * 1000) * (SECOND // 1000)
