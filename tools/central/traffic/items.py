"""Targets as the protocol's tracks. No Mode A code is ever among the keys (E033)."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from firmware.link import Service
from station.protocol.adsb import AdsbReport
from tools.central.surveillance.rows import Rows

Item = dict[str, Any]

_MEASURES = ("altitude_ft", "north_kt", "east_kt", "vertical_fpm", "heading_deg")
_QUALITY = ("nic", "nacp", "nacv", "sil")
_RELAYED = (*_MEASURES, "geometric_altitude_ft", "airspeed_kt")
_FLAGS = ("sda", "sil_per_sample", "nic_baro", "emergency", "uat_in", "es_in", "tcas")
_HIGHEST = {"nic": 11, "nacp": 11, "nacv": 4, "sil": 3, "category": 31}
# A call sign of four octal digits may be a Mode A code, so it is not sent.
_CALLSIGN = re.compile("(?![0-7]{4} *$)[A-Z0-9][A-Z0-9 ]{0,7}")


def track_items(tracks: Rows) -> Iterator[Item]:
    optional = (*_MEASURES, *_QUALITY, "on_ground", "category")
    rows = tracks[["address", "icao", "time_s", "lat", "lon", "callsign", *optional]].tolist()
    # Table 3-3: geometric altitude goes only in place of pressure altitude.
    only_geometric = np.isnan(tracks["altitude_ft"])
    heights_ft = np.where(only_geometric, tracks["geometric_altitude_ft"], np.nan).tolist()
    for (address, icao, time_s, lat, lon, callsign, *values), height_ft in zip(
        rows, heights_ft, strict=True
    ):
        kind = "icao" if icao else "track"
        item = {"address": address, "address_type": kind, "time": time_s, "lat": lat, "lon": lon}
        # NaN is unequal to itself, so it is left out.
        item.update(pair for pair in zip(optional, values, strict=True) if pair[1] == pair[1])
        if not math.isnan(height_ft):
            item |= {"geometric_altitude_ft": height_ft, "vertical_is_geometric": True}
        if callsign and _CALLSIGN.fullmatch(text := callsign.decode("latin-1")):
            item["callsign"] = text
        yield item


def relayed_item(report: AdsbReport, service: Service) -> Item:
    item: Item = {
        "address": report.address,
        "address_type": report.address_type.value,  # E013
        "time": report.time,
        "lat": report.lat,
        "lon": report.lon,
    }
    for name in _RELAYED:
        if (value := getattr(report, name)) is not None:
            item[name] = value
    for name, highest in _HIGHEST.items():
        if 0 < (value := getattr(report, name)) <= highest:  # reserved values say nothing
            item[name] = value
    if report.vertical_fpm is not None and not report.vertical_is_barometric:
        item["vertical_is_geometric"] = True
    if report.on_ground:
        item["on_ground"] = True
    if report.callsign and _CALLSIGN.fullmatch(report.callsign):
        item["callsign"] = report.callsign
    if service is Service.ADSR:
        item |= {name: value for name in _FLAGS if (value := getattr(report, name))}
        item |= {"service": service.value, "version": min(report.version, 2)}
    return item
