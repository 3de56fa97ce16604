"""A scenario file, and where its aircraft are at any time."""

from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from firmware.geodesy.arrays import surface_ecef_m
from firmware.link import Link
from firmware.settings import SettingError, Settings
from firmware.track import AddressType
from firmware.units import METRES_PER_SECOND_PER_KT
from station.common.config_file import read_toml
from station.common.errors import InputError
from station.common.validation import InvalidError, convert_file
from station.protocol.adsb import AdsbReport
from tools.central.stations.settings import Latitude, Longitude
from tools.central.surveillance.rows import NONE, SYSTEM_TRACK_IDS, TRACK, Rows, blank
from tools.central.traffic.settings import Code, HexAddress, UpTo11

MAX_AIRCRAFT = 1000

_Waypoint = tuple[Latitude, Longitude, Annotated[float, Meta(ge=-1000, le=60_000)]]
_Links = Annotated[tuple[Link, ...], Meta(max_length=2)]
_STEP_S = 0.5  # over which velocity is taken


class Flight(Settings, frozen=True, kw_only=True):
    """One aircraft. It flies its route, returns to the first point, and repeats that for ever."""

    address: HexAddress
    """Its 24-bit ICAO address, as six hexadecimal digits. No two aircraft may share one."""
    route: Annotated[tuple[_Waypoint, ...], Meta(min_length=1, max_length=1000)]
    """The points that it flies through, each as `[latitude, longitude, altitude in feet]`."""
    speed_kt: Annotated[float, Meta(ge=0, le=1000)] = 120
    """Its ground speed."""
    callsign: Annotated[str, Meta(pattern=r"\A[A-Z0-9]{0,8}\Z")] = ""
    """The call sign in its ADS-B: up to eight letters and digits."""
    code: Code = "1200"
    """Its Mode A code (squawk): four octal digits."""
    category: Annotated[int, Meta(ge=0, le=31)] = 1
    """The emitter category in its ADS-B. 1 is a light aircraft."""
    on_ground: bool = False
    """Whether it is on the ground."""
    transponder: Literal["none", "mode_c", "mode_s"] = "mode_s"
    """What a radar learns of it: with Mode S its address, code and altitude, and with Mode C the
    last two. With none it gets no track."""
    adsb_out: _Links = ()
    """The links on which it transmits ADS-B."""
    adsb_in: _Links = ()
    """The links that it says it can receive. It needs `adsb_out` too to be a client."""
    version: Literal[0, 1, 2] = 2
    """The version of its ADS-B. Version 0 is never a client."""
    nacp: UpTo11 = 9
    """The navigation accuracy category for position (NACp) in its ADS-B."""
    anonymous: bool = False
    """Whether its ADS-B has a self-assigned address and no call sign."""
    tcas: bool = False
    """Whether its ADS-B says that it has a collision avoidance system (TCAS)."""


class ScenarioFile(Settings, frozen=True, kw_only=True):
    """A scenario file: made-up aircraft and their routes."""

    aircraft: Annotated[tuple[Flight, ...], Meta(min_length=1, max_length=MAX_AIRCRAFT)]
    """The aircraft."""
    format: Literal[1] = 1
    """The version of this file's format."""
    start: datetime | None = None
    """When each aircraft leaves its first point: a TOML date and time, in UTC unless it has an
    offset. By default it is when the central starts. A fleet's workers need this to agree on where
    the aircraft are."""

    def __post_init__(self) -> None:
        addresses = [int(flight.address, 16) for flight in self.aircraft]
        if twice := {each for each in addresses if addresses.count(each) > 1}:
            raise SettingError("aircraft", f"two have the address {min(twice):06X}")


class _Loop:
    def __init__(self, flight: Flight) -> None:
        lat, lon, altitude_ft = np.array([*flight.route, flight.route[0]]).T
        legs_m = np.linalg.norm(np.diff(surface_ecef_m(lat, lon), axis=0), axis=1)
        self._along_m = np.concatenate([[0], np.cumsum(legs_m)])
        self._columns = (lat, np.unwrap(lon, period=360), altitude_ft)
        self._speed_m_s = flight.speed_kt * METRES_PER_SECOND_PER_KT

    def at(self, elapsed_s: float) -> list[list[float]]:
        """Latitude, longitude and altitude, each for now and for a step later."""
        flown_m = (elapsed_s + np.array([0, _STEP_S])) * self._speed_m_s % (self._along_m[-1] or 1)
        return [np.interp(flown_m, self._along_m, column).tolist() for column in self._columns]


class Scenario:
    """Each aircraft is at its first waypoint at the file's `start`, or else at `now_s`."""

    def __init__(self, path: Path, now_s: float) -> None:
        try:
            file = convert_file(read_toml(path), ScenarioFile)
        except InvalidError as error:
            raise InputError(f"{path}: {error}") from None
        self.flights = file.aircraft
        start = file.start
        self._start_s = start.replace(tzinfo=start.tzinfo or UTC).timestamp() if start else now_s
        self._loops = [_Loop(flight) for flight in self.flights]

    def truth(self, numbers: Iterable[int], time_s: float) -> Rows:
        """These aircraft as TRACK rows, known as a radar would know them."""
        numbers = list(numbers)
        rows = blank(TRACK, len(numbers))
        if not numbers:
            return rows
        states = np.array([self._loops[n].at(time_s - self._start_s) for n in numbers])
        (lat, lat_after), (lon, lon_after), (altitude_ft, altitude_after) = states.transpose(
            1, 2, 0
        )
        here, per_kt = surface_ecef_m(lat, lon), _STEP_S * METRES_PER_SECOND_PER_KT
        for name, moved, change in (
            ("north_kt", surface_ecef_m(lat_after, lon), lat_after - lat),
            ("east_kt", surface_ecef_m(lat, lon_after), (lon_after - lon + 180) % 360 - 180),
        ):
            rows[name] = np.sign(change) * np.linalg.norm(moved - here, axis=1) / per_kt
        rows["vertical_fpm"] = (altitude_after - altitude_ft) / _STEP_S * 60
        rows["lat"], rows["lon"], rows["altitude_ft"] = lat, (lon + 180) % 360 - 180, altitude_ft
        rows["time_s"] = rows["received_s"] = time_s
        rows["nic"], rows["nacp"], rows["nacv"], rows["sil"] = 6, 7, 1, 2
        for row, number in zip(rows, numbers, strict=True):
            flight = self.flights[number]
            row["icao"] = flight.transponder == "mode_s"
            row["address"] = (
                int(flight.address, 16) if row["icao"] else SYSTEM_TRACK_IDS[-1 - number]
            )
            row["code"] = NONE if flight.transponder == "none" else int(flight.code, 8)
            row["on_ground"] = flight.on_ground
        return rows

    def reports(self, numbers: Iterable[int], time_s: float) -> list[AdsbReport]:
        """The ADS-B reports of these aircraft."""
        senders = [number for number in numbers if self.flights[number].adsb_out]
        return [
            _report(self.flights[number], link, row)
            for number, row in zip(senders, self.truth(senders, time_s), strict=True)
            for link in self.flights[number].adsb_out
        ]


def _report(flight: Flight, link: Link, row: np.void) -> AdsbReport:
    address = int(flight.address, 16)
    return AdsbReport(
        link=link,
        address=address ^ 0x5A5A5A if flight.anonymous else address,
        address_type=AddressType.ANONYMOUS if flight.anonymous else AddressType.ICAO,
        qualifier=int(flight.anonymous),
        time=float(row["time_s"]),
        lat=float(row["lat"]),
        lon=float(row["lon"]),
        altitude_ft=None if flight.on_ground else float(row["altitude_ft"]),
        on_ground=flight.on_ground,
        north_kt=float(row["north_kt"]),
        east_kt=float(row["east_kt"]),
        vertical_fpm=float(row["vertical_fpm"]),
        callsign=None if flight.anonymous else flight.callsign or None,
        category=flight.category,
        squawk=flight.code,
        version=flight.version,
        nic=min(flight.nacp, 8),
        nacp=flight.nacp,
        nacv=2,
        sil=3,
        sda=2 * (flight.version == 2),
        uat_in=Link.UAT in flight.adsb_in,
        es_in=Link.ES in flight.adsb_in,
        tcas=flight.tcas,
    )
