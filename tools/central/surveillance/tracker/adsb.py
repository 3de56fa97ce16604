"""The tracker's use of ADS-B: to name tracks, to choose between plots, and to find radars' biases.

ADS-B never updates a track's state, so a wrong report cannot corrupt it.
"""

from typing import NamedTuple

import numpy as np

from firmware.geodesy import arrays as geodesy
from firmware.geodesy.arrays import Array
from tools.central.surveillance.correlation import correlator
from tools.central.surveillance.correlation.evidence import Sightings
from tools.central.surveillance.correlation.targets import Targets, expected
from tools.central.surveillance.rows import NONE, Rows
from tools.central.surveillance.tracker.bias import Biases
from tools.central.surveillance.tracker.measurements import is_radar
from tools.central.surveillance.tracker.tracks import noise as noise_against_track

_PRIMARY_DOUBT = 9  # times the variance of a primary plot, which may be clutter
# Scan times, and what multiplies the variance of an unknown bias. Each is the least with which
# Table A-1's largest biases for that radar leave a match, since more would hide a neighbour.
_BOUNDED_BIAS = (5, 10), (0.75, 1.0)
_VELOCITY_DOUBT = 4  # times the variance of a track's velocity, which lags in a turn
_OFFSET_SIGMA_M, _OFFSET_ABOVE_M = 150.0, 100.0  # smaller offsets are more likely a neighbour's
_OWN_CHANCE, _BESIDE_CHANCE = 0.995, 0.95
_BESIDE_SIGHTINGS, _BESIDE_RANK, _PER_SCATTER = 3, 7.0, 3.0
_AGREEING_CODES = 0.2
_BIAS_SIGMA_M, _BIAS_AGE_S, _BIAS_NEAREST_M = 100.0, 3.0, 10_000.0


class Guide(NamedTuple):
    """Where the ADS-B of some tracks says that their plots should lie."""

    which: Array
    chance: Array  # that it is right
    point: Array
    variance: Array
    altitude_m: Array


def linked(tracks: Rows) -> Array:
    return np.where(tracks["adsb"]["firm"], tracks["adsb"]["key"], NONE)


def correlate(targets: Targets, tracks: Rows, which: Array, measurements: Rows) -> None:
    """Review the ADS-B target of each track just updated. `which` are their table rows."""
    noise = measurements["variance"] - measurements["systematic"]
    bounded = np.interp(measurements["scan_s"], *_BOUNDED_BIAS)
    measured = ("time_s", "scan_s", "point", "axes", "altitude_m", "geometric_m", "code")
    seen = Sightings(
        track=which,
        born_s=tracks["born_s"],
        noise=noise * np.where(measurements["beacon"], 1, _PRIMARY_DOUBT)[:, None],
        systematic=bounded[:, None] * measurements["systematic"],
        unshared=noise_against_track(tracks, slice(None), measurements) - noise,
        velocity=tracks["velocity"],
        velocity_variance=_VELOCITY_DOUBT * tracks["velocity_variance"],
        address=tracks["address"],
        on_ground=tracks["on_ground"],
        **{name: measurements[name] for name in measured},
    )
    tracks["adsb"] = correlator.correlate(targets, seen, tracks["adsb"])
    if len(targets.keys):
        at = targets.find(linked(tracks))
        tracks["anonymous"] |= (at != NONE) & (targets.rows["address"][at] == NONE)


def codes(targets: Targets, tracks: Rows, t: Array) -> Array:
    """The code to expect of the tracks `t`. ADS-B that has agreed tells first of a change."""
    code = tracks["code"][t]
    at = targets.find(tracks["adsb"]["key"][t])
    which = np.flatnonzero(at != NONE)
    said = targets.rows["code"][at[which]]
    agreed = tracks["adsb"]["pairs"]["other_code"][t[which], 0] < _AGREEING_CODES
    code[which] = np.where(agreed & (said != NONE), said, code[which])
    return np.asarray(code)


def guide(targets: Targets, tracks: Rows, t: Array, time_s: Array) -> Guide:
    """For those of the tracks `t` that are an ADS-B target, or that keep their place beside one."""
    pairs, own = tracks["adsb"]["pairs"][t, 0], tracks["adsb"]["key"][t] != NONE
    beside = (pairs["sightings"] >= _BESIDE_SIGHTINGS) & (pairs["rank"] < _BESIDE_RANK)
    at = targets.find(pairs["key"])
    which = np.flatnonzero((at != NONE) & (own | beside))
    which = which[np.abs(time_s[which] - targets.rows["time_s"][at[which]]) < correlator.FRESH_S]
    theirs, pairs, own = targets.rows.take(at[which]), pairs.take(which), own[which]
    point, variance, altitude_m = expected(theirs, time_s[which])
    # An aircraft's own offset is believed only as far as biases explain it.
    steady = pairs["systematic"][:, :2].max(axis=1)
    share = np.where(own, steady / (steady + _OFFSET_SIGMA_M**2), 1)
    point += geodesy.from_axes(theirs["axes"], pairs["offset"] * share[:, None])
    variance += steady * (1 - share) + share**2 * pairs["noise"][:, :2].mean(axis=1)
    altitude_m += pairs["above_m"] * (~own | (np.abs(pairs["above_m"]) > _OFFSET_ABOVE_M))
    moving = pairs["unrest"] + _PER_SCATTER * np.maximum(pairs["scatter"] - 1, 0)
    chance = np.where(own, _OWN_CHANCE, _BESIDE_CHANCE * np.exp(-moving))
    return Guide(which, chance, point, variance, altitude_m)


def measure_bias(targets: Targets, tracks: Rows, plots: Rows, biases: Biases) -> None:
    """Tell `biases` how far each plot lies from its aircraft's own good report.

    A large bias prevents the match, so it is enough that a target keeps its distance from a track.
    """
    if not len(targets.keys):
        return
    key = tracks["adsb"]["steady"]
    at = targets.find(key)
    theirs = targets.rows.take(at)
    good = (at != NONE) & is_radar(plots["sensor"]) & (plots["altitude_m"] > -np.inf)
    good &= np.abs(plots["time_s"] - theirs["time_s"]) < _BIAS_AGE_S
    good &= plots["lever"][:, 1] > _BIAS_NEAREST_M
    good &= theirs["variance"] + theirs["speed_sigma_m_s"] ** 2 < _BIAS_SIGMA_M**2
    miss = plots["point"] - expected(theirs, plots["time_s"]).point
    residual = geodesy.to_axes(plots["axes"], miss)[good] / plots["lever"][good]
    biases.note(plots["sensor"][good], key[good], residual)
