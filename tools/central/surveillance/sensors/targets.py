"""Target records as the rows that the tracker and the traffic service take."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from firmware.asterix.cat021 import EMITTERS
from firmware.geodesy.arrays import METRES_PER_DEGREE, displace
from firmware.quality import NACV_BOUNDS_M_S, nacp_of, nic_of
from firmware.units import METRES_PER_NM, METRES_PER_SECOND_PER_KT
from tools.central.surveillance.rows import FIX, NONE, PLOT, SYSTEM_TRACK_IDS, TRACK, Rows, blank
from tools.central.surveillance.sensors.decoder import Floats, Ints, Mask, Records
from tools.central.surveillance.sensors.layouts import Doubt
from tools.central.surveillance.sensors.settings import System

DEFAULT_FIX_SIGMA_M = 50
TRACK_LIFE_S = 60  # after which a track number that comes again is another aircraft's
CHARACTERS = b"?ABCDEFGHIJKLMNOPQRSTUVWXYZ????? ???????????????0123456789??????"

_NUMBER_BITS = 16  # of a system's track number
_PRIMARY_ONLY = 1
_ON_THE_GROUND = (1, 3)  # Mode S flight status
_SERVICE_VEHICLE = 18
_ALTITUDES_FT = (-1500, 101_325)
_CATEGORIES = np.zeros(256, np.uint8)
_CATEGORIES[list(EMITTERS.values())] = list(EMITTERS)

# A circular normal error exceeds σ √(−2 ln p) with probability p.
SIGMAS_95 = math.sqrt(-2 * math.log(0.05))
_SIGMAS_CONTAINED, _SIL = math.sqrt(-2 * math.log(1e-5)), 2  # E5206's default, and E5208


def is_test(records: Records) -> Mask:
    """E3191: the records that the sensor itself marks as not being aircraft."""
    return records.doubted(Doubt.TARGET) | records.any_of("simulated", "test", "fixed", "ghost")


def plots(records: Records, who: Ints) -> tuple[Rows, Mask]:
    """The PLOT rows, and a mask of those that hold a measurement."""
    rows = _identified(PLOT, records)
    rows["radar"] = who
    rows["range_m"] = records["range_nm"] * METRES_PER_NM
    rows["azimuth_deg"] = records["azimuth_deg"]
    rows["beacon"] = records["detection"] != _PRIMARY_ONLY
    return rows, (rows["range_m"] > 0) & (records["detection"] != 0) & ~records.any_of("far")


class Systems:
    """Arguments named `which` hold an index into the systems for each record."""

    def __init__(self, systems: Sequence[System]) -> None:
        self._origins = np.array([(each.latitude, each.longitude) for each in systems], float)
        self._sigmas_m = np.array([each.sigma_m for each in systems], float)

    def fixes(self, records: Records, which: Ints) -> tuple[Rows, Mask]:
        rows, fit = self._located(FIX, records, which)
        rows["sigma_m"] = _first(self._sigma_m(records, rows, which), DEFAULT_FIX_SIGMA_M)
        return rows, fit

    def tracks(self, records: Records, which: Ints) -> tuple[Rows, Mask]:
        """E5212 to E5214, E5237 to E5241: the state and its quality are the source's own."""
        rows, fit = self._located(TRACK, records, which)
        rows["heading_deg"] = records["heading_deg"]
        sigmas_m, each = np.unique(self._sigma_m(records, rows, which), return_inverse=True)
        quality = [
            (nacp_of(SIGMAS_95 * s), nic_of(_SIGMAS_CONTAINED * s, 0)) for s in sigmas_m.tolist()
        ]
        rows["nacp"], rows["nic"] = np.array(quality)[each].T
        rows["sil"] = _SIL * (rows["nic"] > 0)
        sigma_m_s = _stated(records["sigma_east_m_s"], records["sigma_north_m_s"])
        rows["nacv"] = (SIGMAS_95 * sigma_m_s[:, None] < np.array(NACV_BOUNDS_M_S)).sum(axis=1)
        return rows, fit & ~records.any_of("tentative")

    def _located(
        self, dtype: np.dtype[np.void], records: Records, which: Ints
    ) -> tuple[Rows, Mask]:
        rows = _identified(dtype, records)
        lat, lon = records["lat"], records["lon"]
        if np.isnan(lat).any():
            north_m, east_m = _components(records["range_m"], records["azimuth_deg"])
            north_m, east_m = _first(records["y_m"], north_m), _first(records["x_m"], east_m)
            local = displace(self._origins[which, 0], self._origins[which, 1], north_m, east_m)
            lat, lon = _first(lat, local[0]), _first(lon, local[1])
        rows["lat"], rows["lon"] = lat, lon
        north_kt, east_kt = _components(records["speed_nm_s"] * 3600, records["course_deg"])
        rows["north_kt"] = _first(north_kt, records["north_m_s"] / METRES_PER_SECOND_PER_KT)
        rows["east_kt"] = _first(east_kt, records["east_m_s"] / METRES_PER_SECOND_PER_KT)
        rows["vertical_fpm"] = records["vertical_fpm"]
        # E008: a coasted position holds no new measurement.
        return rows, (abs(lat) <= 90) & (abs(lon) <= 180) & ~records.any_of("coasted")

    def _sigma_m(self, records: Records, rows: Rows, which: Ints) -> Floats:
        """The larger error is used for both axes (E015, note 1)."""
        across_deg = records["sigma_lon"] * np.cos(np.radians(rows["lat"]))
        geographic_m = _stated(records["sigma_lat"], across_deg) * METRES_PER_DEGREE
        stated_m = _first(_stated(records["sigma_x_m"], records["sigma_y_m"]), geographic_m)
        return _first(stated_m, self._sigmas_m[which])


class SystemTrackIds:
    """A lasting address or track id for each of another system's tracks (E010, E011, E5203)."""

    def __init__(self) -> None:
        self._tracks: dict[int, tuple[int, float]] = {}  # ICAO address or NONE, and when last seen
        self._swept_s = 0.0

    def assign(self, tracks: Rows, which: Ints, numbers: Floats, last: Mask, sent: Mask) -> None:
        """Replace each `address`, as the source reported it, with the one to be sent.

        A track starts with its first update that is `sent`, and ends with its `last`, sent or not.
        """
        ids = SYSTEM_TRACK_IDS.start + (which << _NUMBER_BITS) + numbers.astype(int)
        names = []
        columns = (ids, tracks["address"], tracks["received_s"], last, sent)
        for track_id, address, now_s, ends, is_sent in zip(
            *(each.tolist() for each in columns), strict=True
        ):
            name, seen_s = (known := self._tracks.pop(track_id, None)) or (address, now_s)
            if now_s - seen_s > TRACK_LIFE_S or NONE not in (name, address):
                name = address
            if (is_sent or known) and not ends:
                self._tracks[track_id] = name, now_s
            names.append(name)
        tracks["adsb"] = tracks["address"]
        tracks["address"] = names
        tracks["icao"] = tracks["address"] != NONE
        tracks["adsb"][tracks["icao"]] = tracks["address"][tracks["icao"]]
        tracks["address"][~tracks["icao"]] = ids[~tracks["icao"]]

    def expire(self, now_s: float) -> None:
        if abs(now_s - self._swept_s) > TRACK_LIFE_S:
            self._swept_s = now_s
            self._tracks = {
                key: known
                for key, known in self._tracks.items()
                if now_s - known[1] <= TRACK_LIFE_S
            }


def callsigns(codes: Floats) -> NDArray[np.bytes_]:
    """Empty where there is none, or a character has no meaning."""
    sixes = _first(codes, 0).astype(np.int64)[:, None] >> np.arange(42, -1, -6) & 63
    letters = np.frombuffer(CHARACTERS, np.uint8)[np.where(sixes == 0, ord(" "), sixes)]
    letters[(letters == ord("?")).any(axis=1)] = 0
    return np.strings.strip(letters.view("S8")[:, 0])


def _identified(dtype: np.dtype[np.void], records: Records) -> Rows:
    rows = blank(dtype, len(records))
    address = np.where(records.doubted(Doubt.ADDRESS), NONE, records["address"])
    rows["address"] = np.where((address > 0) & (address < 0xFFFFFF), address, NONE)
    doubted = records.any_of("code_unchecked", "code_garbled") | records.doubted(Doubt.CODE)
    rows["code"] = np.where(doubted, NONE, _first(records["code"], NONE))
    rows["callsign"] = callsigns(_first(records["callsign"], records["other_callsign"]))
    vehicle = records["vehicle"] > 0  # 0 is "unknown", which some systems give to aircraft
    category = _CATEGORIES[_first(records["emitter"], 0).astype(np.int64)]
    rows["category"] = np.where(vehicle & (category == 0), _SERVICE_VEHICLE, category)
    landed = np.isin(records["flight_status"], _ON_THE_GROUND)
    rows["on_ground"] = records.any_of("ground") | landed | vehicle  # E027
    # E019, E5237: never an altitude that was corrected to the local pressure.
    tracked = np.where(records.any_of("qnh_applied"), np.nan, records["tracked_level"])
    altitude_ft = 100 * _first(records["flight_level"], tracked)
    credible = (altitude_ft >= _ALTITUDES_FT[0]) & (altitude_ft <= _ALTITUDES_FT[1])
    credible &= ~(records.any_of("level_unchecked", "level_garbled") | records.doubted(Doubt.LEVEL))
    rows["altitude_ft"] = np.where(credible, altitude_ft, np.nan)
    return rows


def _first(values: Floats, otherwise: Floats | float) -> Floats:
    return np.where(np.isnan(values), otherwise, values)


def _stated(one: Floats, other: Floats) -> Floats:
    """The larger of two deviations. Zero is what a source sends when it does not know."""
    larger = np.maximum(abs(one), abs(other))
    return np.where(larger > 0, larger, np.nan)


def _components(length: Floats, bearing_deg: Floats) -> tuple[Floats, Floats]:
    return length * np.cos(np.radians(bearing_deg)), length * np.sin(np.radians(bearing_deg))
