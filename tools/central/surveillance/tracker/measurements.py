"""Plots and fixes in one form: an ECEF point on the ellipsoid, with errors on two level axes."""

from collections.abc import Sequence

import numpy as np

from firmware.geodesy import arrays as geodesy
from firmware.geodesy.arrays import Array
from firmware.units import METRES_PER_FOOT, METRES_PER_NM
from tools.central.surveillance.correlation.targets import altitude_m
from tools.central.surveillance.radars import Radar
from tools.central.surveillance.rows import NONE, Rows
from tools.central.surveillance.tracker.bias import Biases

MULTILATERATION = -1  # a radar's sensor number is its index, and the partial feeds' are below this
_PARTIAL_SCAN_S = 9.0  # their fixes come irregularly, and a new track must outlast a 20 s gap
MULTILATERATION_SCAN_S, _MULTILATERATION_COVERAGE_M = 1.0, 100_000.0
_MULTILATERATION_SIGMA_M = 150.0  # where the system gives none
_USUAL_HEIGHT_M = 3500.0  # above the radar, and as uncertain, for a target with no altitude
_COPIED = ("time_s", "received_s", "address", "code", "callsign", "category", "on_ground")

# The ids that are unique to a sender: its ICAO address, and its device id in up to three feeds.
# Above bit 32 of a device id is its feed, since only the ids of one feed can be compared.
SENDERS = ("senders", "i8", 4)

MEASUREMENT = np.dtype(
    [
        ("time_s", "f8"),
        ("received_s", "f8"),
        ("address", "i4"),
        SENDERS,
        ("code", "i2"),
        ("callsign", "S8"),
        ("category", "u1"),
        ("on_ground", "?"),
        ("beacon", "?"),
        ("reinforced", "?"),
        ("sensor", "i4"),
        ("scan_s", "f8"),
        ("coverage_m", "f8"),
        ("altitude_m", "f8"),
        ("geometric_m", "f8"),
        ("climb_fpm", "f8"),  # as the aircraft reports it
        ("polar", "f8", 2),  # range in metres and azimuth in radians, as measured
        ("lever", "f8", 2),  # metres on the ground for one unit of each
        ("point", "f8", 3),
        ("axes", "f8", (2, 3)),  # away from the radar, and clockwise
        ("variance", "f8", 2),
        ("systematic", "f8", 2),  # the part of that which more plots do not average away
    ],
    align=True,
)


def is_radar(sensor: Array) -> Array:
    return np.asarray(sensor > MULTILATERATION)


def is_partial(sensor: Array) -> Array:
    return np.asarray(sensor < MULTILATERATION)


def compare_senders(these: Array, those: Array) -> tuple[Array, Array]:
    """Whether each pair has a unique id in common, and whether it has two that conflict."""
    comparable = (these != NONE) & (these >> 32 == those >> 32)
    same = these == those
    return (comparable & same).any(axis=1), (comparable & ~same).any(axis=1)


def like_garble(measurements: Rows, code: Array) -> Array:
    """Whether each may be a garbled reply of `code`: it has all its pulses, and no altitude."""
    return np.asarray((measurements["code"] & code == code) & np.isnan(measurements["altitude_m"]))


def from_fixes(fixes: Rows) -> Rows:
    rows = _common_fields(fixes)
    axes = geodesy.enu_axes(fixes["lat"], fixes["lon"])
    rows["point"], rows["axes"] = geodesy.ecef_from_normal(axes[:, 2]), axes[:, :2]
    sigma_m = np.where(fixes["sigma_m"] > 0, fixes["sigma_m"], _MULTILATERATION_SIGMA_M)
    rows["variance"] = np.clip(sigma_m, 1, 1e5)[:, None] ** 2
    rows["systematic"] = rows["variance"] / 4  # the geometry of its receivers changes slowly
    rows["sensor"] = MULTILATERATION - fixes["partial"] * (1 + fixes["feed"].clip(0))
    rows["scan_s"] = np.where(fixes["partial"], _PARTIAL_SCAN_S, MULTILATERATION_SCAN_S)
    rows["climb_fpm"] = fixes["vertical_fpm"]
    known = np.flatnonzero(fixes["partial"] & (fixes["device"] != NONE))
    feed, device = fixes["feed"][known].clip(0).astype(int), fixes["device"][known]
    rows["senders"][known, 1 + feed % 3] = feed << 32 | device.astype(np.uint32)
    rows["geometric_m"] = altitude_m(fixes["geometric_altitude_ft"])
    rows["coverage_m"] = _MULTILATERATION_COVERAGE_M
    rows["beacon"] = rows["reinforced"] = True
    return rows


class RadarNetwork:
    """The radars, as arrays."""

    def __init__(self, radars: Sequence[Radar]) -> None:
        def column(name: str) -> Array:
            return np.array([getattr(radar, name) for radar in radars], float)

        def polar(kind: str) -> Array:
            range_nm, azimuth_deg = (
                column(kind % "range" + "_nm"),
                column(kind % "azimuth" + "_deg"),
            )
            return np.stack([range_nm * METRES_PER_NM, np.radians(azimuth_deg)], axis=1)

        self._scan_s, self._coverage_m = column("scan_s"), column("range_nm") * METRES_PER_NM
        self._primary = column("primary") > 0
        self._axes = geodesy.enu_axes(column("latitude"), column("longitude"))
        self._height_m = column("elevation_ft") * METRES_PER_FOOT
        self._antenna = (
            geodesy.ecef_from_normal(self._axes[:, 2]) + self._axes[:, 2] * self._height_m[:, None]
        )
        self._sigmas = np.stack([polar("primary_%s_sigma"), polar("%s_sigma")], axis=1)
        self.biases = Biases(polar("%s_bias"), self._sigmas[:, 1], column("aligned") > 0)

    def from_plots(self, plots: Rows) -> Rows:
        rows = _common_fields(plots)
        radar = plots["radar"]
        rows["sensor"], rows["beacon"] = radar, plots["beacon"]
        rows["scan_s"], rows["coverage_m"] = self._scan_s[radar], self._coverage_m[radar]
        rows["reinforced"] = self._primary[radar]
        rows["geometric_m"] = rows["climb_fpm"] = np.nan
        rows["polar"][:, 0] = plots["range_m"]
        rows["polar"][:, 1] = np.radians(plots["azimuth_deg"])
        self._locate(rows, rows["altitude_m"])
        return rows

    def use_track_altitude(self, rows: Rows, track_m: Array) -> None:
        """Recompute the position of each plot that has no altitude, using its track's altitude."""
        no_altitude = np.isnan(rows["altitude_m"]) & np.isfinite(track_m)
        no_altitude &= is_radar(rows["sensor"])
        if no_altitude.any():
            plots = rows.compress(no_altitude)
            self._locate(plots, track_m[no_altitude])
            rows[no_altitude] = plots

    def _locate(self, rows: Rows, target_m: Array) -> None:
        """Place plots on WGS-84 (E014), allowing for the slant range's height error (E015)."""
        radar = rows["sensor"]
        range_m, azimuth = (rows["polar"] - self.biases.value[radar]).T
        range_m = np.maximum(range_m, 1)
        east, north, up = self._axes[radar].transpose(1, 0, 2)
        sin, cos = np.sin(azimuth)[:, None], np.cos(azimuth)[:, None]
        outward = east * sin + north * cos

        known = np.isfinite(target_m)
        usual_m = np.minimum(_USUAL_HEIGHT_M, range_m / 2)
        rise_m = np.where(known, target_m - self._height_m[radar], usual_m)
        # Pressure altitude is not height: the weather moves it, and more so higher up.
        rise_sigma_m = np.where(known, 100 + 0.02 * np.abs(rise_m), usual_m)
        centre_m = geodesy.curvature_radius_m(up[:, 2], cos[:, 0]) + self._height_m[radar]
        sin_elevation = np.clip(
            (rise_m * (2 * centre_m + rise_m) - range_m**2) / (2 * range_m * centre_m), -1, 1
        )
        cos_elevation = np.sqrt(1 - sin_elevation**2)
        level_m, above_m = range_m * cos_elevation, range_m * sin_elevation
        target = self._antenna[radar] + outward * level_m[:, None] + up * above_m[:, None]
        height_m = (rise_m + self._height_m[radar])[:, None]
        vertical = geodesy.normal_from_ecef(target - height_m * geodesy.normal_from_ecef(target))
        rows["point"] = target - height_m * vertical
        rows["axes"] = geodesy.transport_axes(
            np.stack([outward, east * cos - north * sin], 1), vertical
        )

        stretch = 1 / np.maximum(cos_elevation, 0.1)
        rows["lever"][:, 0], rows["lever"][:, 1] = stretch, np.maximum(level_m, 1000)
        rows["systematic"] = self.biases.variance[radar] * rows["lever"] ** 2
        rows["systematic"][:, 0] += (rise_sigma_m * rise_m / range_m * stretch) ** 2
        noise = self._sigmas[radar, rows["beacon"].astype(int)] * rows["lever"]
        rows["variance"] = noise**2 + rows["systematic"]


def _common_fields(source: Rows) -> Rows:
    rows = np.zeros(len(source), MEASUREMENT)
    for name in _COPIED:
        rows[name] = source[name]
    rows["altitude_m"] = altitude_m(source["altitude_ft"])
    # Annex 10 assigns neither all zeros nor all ones to an aircraft.
    rows["address"][(source["address"] <= 0) | (source["address"] >= 0xFFFFFF)] = NONE
    rows["senders"], rows["senders"][:, 0] = NONE, rows["address"]
    return rows
