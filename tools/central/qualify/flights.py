"""True flights, and the radars that watch them.

A place is a complex number of metres from its site: north is real and east is imaginary, so that
its angle is a bearing. PROJ puts places on the globe, so the truth shares no geodesy with the
tracker.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pyproj import Geod

from firmware.geodesy.arrays import Array
from firmware.units import METRES_PER_NM, METRES_PER_SECOND_PER_KT
from tools.central.surveillance.rows import NONE

NM, KT, G = METRES_PER_NM, METRES_PER_SECOND_PER_KT, 9.80665
GEOD = Geod(ellps="WGS84")
VFR = 0o1200


class RadarModel(NamedTuple):
    """A column of Table A-1."""

    scan_s: tuple[float, float]
    range_nm: float
    range_sigma_nm: float
    primary_range_sigma_nm: float
    range_step_nm: float
    largest_bias_nm: float

    @property
    def mean_scan_s(self) -> float:
        return sum(self.scan_s) / 2


SHORT = RadarModel((4, 5), 60, 0.04, 0.04, 0.0156, 0.125)
LONG = RadarModel((10, 12), 250, 0.12, 0.08, 0.125, 0.5)
Layout = Sequence[tuple[RadarModel, complex]]


def toward(bearing_deg: Array | float) -> Array:
    return np.asarray(np.exp(1j * np.radians(bearing_deg)))


def three_radars(central: RadarModel) -> Layout:
    """Figures A-1 and A-2."""
    first_nm = 40 if central is SHORT else 100
    return [(central, 0), (central, complex(toward(315)) * first_nm * NM), (LONG, -100 * NM)]


class Fleet(NamedTuple):
    """Aircraft, a row each. Paths have a column for each second."""

    site: Array
    path: Array
    altitude_ft: Array  # NaN for an aircraft that reports none
    code: Array
    address: Array

    @property
    def seconds(self) -> int:
        return int(self.path.shape[1] - 1)


def fleet(path: Array, site: Array | None = None) -> Fleet:
    """Discrete codes, level at 10,000 ft, and each at a site of its own unless told."""
    each = np.arange(len(path))
    code = each // 63 % 56 * 64 + 0o1000 + each % 63 + 1
    level_ft = np.full(path.shape, 10_000.0)
    return Fleet(each if site is None else site, path, level_ft, code, np.full(len(path), NONE))


def flown(speed_kt: Array | float, heading_deg: Array, through: Array | float, at_s: int) -> Array:
    """Paths from the speed and heading in each second, placed so as to pass a point at a time."""
    steps = speed_kt * KT * toward(heading_deg)
    path = np.cumsum(np.pad(steps, ((0, 0), (1, 0))), axis=1)
    return np.asarray(path - path[:, at_s, None] + np.reshape(through, (-1, 1)))


def wandering(rng: np.random.Generator, start: Array, seconds: int, site: Array) -> Fleet:
    """Mixed traffic at 20 to 700 kt (E170), of which a quarter is turning at any time.

    A third of it has Mode S. A third shares the code 1200, and one in five of those has no Mode C.
    """
    count = len(start)

    def spells(share: float, length_s: int) -> Array:
        shape = (count, seconds // length_s + 2)
        values = rng.uniform(-1, 1, shape) * (rng.random(shape) < share)
        spell = (np.arange(seconds) + rng.integers(length_s, size=(count, 1))) // length_s
        return np.take_along_axis(values, spell, axis=1)

    speed_kt = rng.triangular(20, 150, 700, (count, 1)) + np.cumsum(1.5 * spells(0.2, 60), axis=1)
    speed_kt = speed_kt.clip(20, 700)
    turn_deg = spells(0.25, 40) * np.minimum(4, np.degrees(0.7 * G / (speed_kt * KT)))
    heading_deg = rng.uniform(0, 360, (count, 1)) + np.cumsum(turn_deg, axis=1)
    traffic = fleet(flown(speed_kt, heading_deg, start, seconds // 2), site)
    climb_ft = np.cumsum(np.pad(50 * spells(0.3, 90), ((0, 0), (1, 0))), axis=1)
    altitude_ft = (rng.uniform(1000, 3000 + 50 * speed_kt[:, :1]) + climb_ft).clip(500)
    draw = rng.random(count)
    altitude_ft[draw < 1 / 15] = np.nan
    return traffic._replace(
        altitude_ft=altitude_ft,
        code=np.where(draw < 1 / 3, VFR, traffic.code),
        address=np.where(draw > 2 / 3, 0xA00000 + np.arange(count), NONE),
    )


def scattered(rng: np.random.Generator, count: int, radius_nm: float) -> Array:
    return np.asarray(
        np.sqrt(rng.random(count)) * radius_nm * NM * toward(rng.uniform(0, 360, count))
    )


def sites(count: int) -> Array:
    """Latitudes and longitudes, spread evenly from pole to pole on a Fibonacci lattice."""
    each = np.arange(count)
    lat = np.degrees(np.arcsin((2 * each + 1) / count - 1))
    return np.stack([lat, each * 180 * (3 - np.sqrt(5)) % 360 - 180], axis=-1)


def on_globe(site: Array, place: Array) -> tuple[Array, Array]:
    lon, lat, _ = GEOD.fwd(site[:, 1], site[:, 0], np.angle(place, deg=True), np.abs(place))
    return lat, lon


def sampled(paths: Array, aircraft: Array, time_s: Array) -> Array:
    second = np.clip(time_s.astype(int), 0, paths.shape[1] - 2)
    before, after = paths[aircraft, second], paths[aircraft, second + 1]
    return np.asarray(before + (after - before) * (time_s - second))
