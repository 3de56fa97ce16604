"""The vertical IMM filter: pressure altitude and its rate, steady or changing (E175 to E178)."""

import numpy as np

from firmware.geodesy.arrays import Array
from firmware.units import METRES_PER_FOOT
from tools.central.surveillance.rows import Rows
from tools.central.surveillance.tracker import imm
from tools.central.surveillance.tracker.imm import FilterBank

SIGMA_M = 50 * METRES_PER_FOOT  # Table A-1
FASTEST_M_S = 6000 * METRES_PER_FOOT / 60  # E178
GEOMETRIC_SIGMA_M = 200.0  # from pressure altitude, as the weather changes
_STALE_S, _STALE_GEOMETRIC_S = 30.0, 15.0
_MAX_REJECTIONS = 3  # after this many rejected altitudes in a row, the filter restarts
_NOISE_M2_S3 = np.array([[0.003], [4.0]])
_RATES_PER_S = np.array([[0, 1 / 150], [1 / 10, 0]])[..., None]
_FIRST_WEIGHTS, _FIRST = (0.8, 0.2), np.diag([SIGMA_M**2, 10.0**2])[..., None]

FIELDS = [
    ("altitude_s", "f8"),
    ("altitude_m", "f8"),
    ("climb_m_s", "f8"),
    ("climb_variance", "f8"),
    ("geometric_s", "f8"),
    ("geometric_m", "f8"),  # the latest that the aircraft reported, which is not filtered
    ("geometric_climb_fpm", "f8"),
    ("altitudes_refused", "i8"),
    ("vertical", imm.layout(2, 2)),
]


def expected_m(tracks: Rows, which: Array | slice, time_s: Array) -> Array:
    """NaN for a track that has had no recent altitude."""
    elapsed_s = time_s - tracks["altitude_s"][which]
    altitude_m = tracks["altitude_m"][which] + tracks["climb_m_s"][which] * elapsed_s
    return np.where(elapsed_s < _STALE_S, altitude_m, np.nan)


def geometric_m(tracks: Rows, which: Array | slice, time_s: Array) -> Array:
    """NaN for a track that has had no recent geometric altitude."""
    fresh = time_s - tracks["geometric_s"][which] < _STALE_GEOMETRIC_S
    return np.where(fresh, tracks["geometric_m"][which], np.nan)


def either_m(tracks: Rows, which: Array, time_s: Array) -> Array:
    """The geometric altitude if there is one, and otherwise the pressure altitude."""
    own_m = geometric_m(tracks, which, time_s)
    return np.where(np.isnan(own_m), expected_m(tracks, which, time_s), own_m)


def note_geometric(tracks: Rows, measurements: Rows) -> None:
    given = np.isfinite(measurements["geometric_m"])
    if given.any():
        given &= measurements["time_s"] >= tracks["geometric_s"]
        for name, source in (("s", "time_s"), ("m", "geometric_m"), ("climb_fpm", "climb_fpm")):
            np.copyto(tracks[f"geometric_{name}"], measurements[source], where=given)


def update(tracks: Rows, time_s: Array, measured_m: Array) -> None:
    elapsed_s = time_s - tracks["altitude_s"]
    given, fresh = np.isfinite(measured_m), elapsed_s < _STALE_S
    reach_m = FASTEST_M_S * np.abs(elapsed_s) + 5 * SIGMA_M
    possible = given & fresh & (np.abs(measured_m - tracks["altitude_m"]) <= reach_m)
    tracks["altitudes_refused"] += given & ~possible
    restart = given & ~possible & (~fresh | (tracks["altitudes_refused"] >= _MAX_REJECTIONS))
    if restart.any():
        state = np.outer([1, 0], measured_m[restart])
        _store(tracks, restart, imm.started(_FIRST_WEIGHTS, state, _FIRST.repeat(restart.sum(), 2)))
    if possible.any():
        bank = imm.loaded(tracks["vertical"][possible])
        _store(tracks, possible, _filtered(bank, elapsed_s[possible], measured_m[possible]))
    np.copyto(tracks["altitude_s"], time_s, where=restart | (possible & (elapsed_s > 0)))


def _filtered(bank: FilterBank, elapsed_s: Array, measured_m: Array) -> FilterBank:
    t = np.maximum(elapsed_s, 0)
    _, states, covariances = bank = imm.mixed(bank, _RATES_PER_S, t)
    states[0] += states[1] * t
    shared, rate = covariances[0, 1], covariances[1, 1]
    covariances[0, 0] += t * (2 * shared + t * (rate + _NOISE_M2_S3 * t / 3))
    covariances[0, 1] = covariances[1, 0] = shared + t * (rate + _NOISE_M2_S3 * t / 2)
    covariances[1, 1] += _NOISE_M2_S3 * t
    axes = np.array([[np.ones_like(t), elapsed_s - t]])
    imm.observe(bank, axes, measured_m[None], np.array([SIGMA_M**2]))
    return bank


def _store(tracks: Rows, which: Array, bank: FilterBank) -> None:
    imm.store(tracks["vertical"], bank, which)
    altitude_m, climb_m_s = mean = imm.mean(bank)
    tracks["altitudes_refused"][which], tracks["altitude_m"][which] = 0, altitude_m
    tracks["climb_m_s"][which] = climb_m_s.clip(-FASTEST_M_S, FASTEST_M_S)
    tracks["climb_variance"][which] = (bank.weights * imm.moments(bank, mean)[1, 1]).sum(axis=0)
