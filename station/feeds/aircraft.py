"""`aircraft.json`, with readsb's field names."""

import itertools
from pathlib import Path

import msgspec

from firmware.adsb.report import ReportFields
from firmware.adsb.targets import LIFE_NS, MAX_TARGETS
from firmware.link import Link
from firmware.track import AddressType
from firmware.units import SECOND
from station.formats.reports import EMERGENCIES

_ADDRESSES = 1 << 24


class AircraftList:
    """The latest report of each target heard in the last minute. The caller counts `messages`."""

    def __init__(self) -> None:
        self.messages = 0
        self._heard: dict[tuple[Link, int, int], tuple[ReportFields, int]] = {}

    def add(self, report: ReportFields) -> None:
        key = (report.link, report.address, report.qualifier)
        _, count = self._heard.pop(key, (None, 0))
        self._heard[key] = (report, count + 1)
        if len(self._heard) > MAX_TARGETS:
            del self._heard[next(iter(self._heard))]

    def to_json(self, now_ns: int) -> bytes:
        """An aircraft that uses both links appears once, by the link with the newer position."""
        self._heard = {
            key: heard
            for key, heard in self._heard.items()
            if abs(now_ns - heard[0].heard_ns) <= LIFE_NS
        }
        by_age = sorted(self._heard.values(), key=lambda heard: heard[0].time_ns or 0)
        entries = {
            (report.address, report.qualifier): _entry(report, count, now_ns)
            for report, count in by_age
        }
        _make_hex_unique(entries)
        aircraft = list(entries.values())
        now_s = round(now_ns / SECOND, 3)
        return msgspec.json.encode({"now": now_s, "messages": self.messages, "aircraft": aircraft})


def write_whole(path: Path, data: bytes) -> None:
    """Replace the file in one step, so that no reader meets half of it."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_bytes(data)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _make_hex_unique(entries: dict[tuple[int, int], dict[str, object]]) -> None:
    """Maps tell targets apart by `hex` alone, and it has one mark for three of UAT's qualifiers.

    Where those share an address, the lowest keeps it, and each other takes the next that is free.
    """
    taken = {address for address, qualifier in entries if qualifier}
    for (earlier, _), (address, qualifier) in itertools.pairwise(
        sorted(key for key in entries if key[1])
    ):
        if address == earlier:
            following = (each % _ADDRESSES for each in itertools.count(address))
            free = next(each for each in following if each not in taken)
            taken.add(free)
            stated = {"address": f"{address:06x}", "qualifier": qualifier}
            entries[address, qualifier] |= {"hex": f"~{free:06x}", **stated}


def _entry(report: ReportFields, messages: int, now_ns: int) -> dict[str, object]:
    icao = report.address_type is AddressType.ICAO
    category = report.category
    sil_type = "persample" if report.sil_per_sample else "perhour"
    fields = {
        "hex": f"{'' if icao else '~'}{report.address:06x}",
        "type": "adsb_icao" if icao else "adsb_other",
        "flight": report.callsign and report.callsign.ljust(8),
        "alt_baro": "ground" if report.on_ground else _whole(report.altitude_ft),
        "alt_geom": _whole(report.geometric_altitude_ft),
        "gs": _rounded(report.ground_speed_kt, 1),
        "ias": _whole(report.indicated_airspeed_kt),
        "tas": _whole(report.airspeed_kt),
        "track": _rounded(report.ground_track_deg, 2),
        "mag_heading": _rounded(report.magnetic_heading_deg, 2),
        "true_heading": _rounded(report.heading_deg, 2),
        "baro_rate" if report.vertical_is_barometric else "geom_rate": _whole(report.vertical_fpm),
        "squawk": report.squawk,
        "emergency": EMERGENCIES[report.emergency],
        "category": f"{'ABCD'[category // 8]}{category % 8}" if category else None,
        "uat_version" if report.link is Link.UAT else "version": report.version,
        "nic_baro": int(report.nic_baro),
        "nac_p": report.nacp,
        "nac_v": report.nacv,
        "sil": report.sil,
        "sil_type": sil_type if report.version >= 2 else "unknown",
        "sda": report.sda if report.version >= 2 else None,
        "spi": int(report.ident),
        "mlat": (),
        "tisb": (),
        "messages": messages,
        "seen": _age_s(report.heard_ns, now_ns),
        "rssi": _rounded(report.level_dbfs, 1),
    }
    if report.time_ns is not None:
        fields["lat"], fields["lon"] = _rounded(report.lat, 6), _rounded(report.lon, 6)
        fields["nic"], fields["seen_pos"] = report.nic, _age_s(report.time_ns, now_ns)
    return {name: value for name, value in fields.items() if value is not None}


def _age_s(time_ns: int, now_ns: int) -> float:
    return max(0, now_ns - time_ns) * 10 // SECOND / 10


def _whole(value: float | None) -> int | None:
    return None if value is None else round(value)


def _rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(value, digits)
