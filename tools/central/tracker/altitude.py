"""The vertical filter: pressure altitude and its rate, steady or changing (E175 to E178)."""

import numpy as np

from firmware.units import METRES_PER_FOOT
from tools.central.surveillance import Rows
from tools.central.tracker import imm
from tools.central.tracker.earth import Array
from tools.central.tracker.imm import Bank

SIGMA_M = 50 * METRES_PER_FOOT  # Table A-1
FASTEST_M_S = 6000 * METRES_PER_FOOT / 60  # E178
_STALE_S = 30.0
_OUTVOTED = 3  # refusals in a row, after which it is the track that is taken to be wrong
_NOISE_M2_S3 = np.array([0.003, 4.0])
_RATES_PER_S = np.array([[0, 1 / 150], [1 / 10, 0]])
_FIRST = np.diag([SIGMA_M**2, 10.0**2])

FIELDS = [
    ("altitude_s", "f8"),
    ("altitude_m", "f8"),
    ("climb_m_s", "f8"),
    ("climb_variance", "f8"),
    ("altitudes_refused", "i8"),
    ("vertical_weights", "f8", 2),
    ("vertical_states", "f8", (2, 2)),
    ("vertical_covariances", "f8", (2, 2, 2)),
]


def expected_m(tracks: Rows, which: Array | slice, time_s: Array) -> Array:
    """NaN for a track that has had no altitude of late."""
    elapsed_s = time_s - tracks["altitude_s"][which]
    altitude_m = tracks["altitude_m"][which] + tracks["climb_m_s"][which] * elapsed_s
    return np.where(elapsed_s < _STALE_S, altitude_m, np.nan)


def update(tracks: Rows, time_s: Array, measured_m: Array) -> None:
    elapsed_s = time_s - tracks["altitude_s"]
    given, fresh = np.isfinite(measured_m), elapsed_s < _STALE_S
    reach_m = FASTEST_M_S * np.abs(elapsed_s) + 5 * SIGMA_M
    possible = given & fresh & (np.abs(measured_m - tracks["altitude_m"]) <= reach_m)
    tracks["altitudes_refused"] += given & ~possible
    restart = given & ~possible & (~fresh | (tracks["altitudes_refused"] >= _OUTVOTED))
    bank = Bank(
        tracks["vertical_weights"], tracks["vertical_states"], tracks["vertical_covariances"]
    )
    if restart.any():
        bank.weights[restart], bank.covariances[restart] = (0.8, 0.2), _FIRST
        bank.states[restart] = measured_m[restart, None, None] * [1, 0]
    if possible.any():
        before = Bank(*(part[possible] for part in bank))
        after = _filtered(before, elapsed_s[possible], measured_m[possible])
        for part, value in zip(bank, after, strict=True):
            part[possible] = value
    used = possible | restart
    mean = imm.mean(bank)
    tracks["altitudes_refused"][used] = 0
    tracks["altitude_s"][used] = np.maximum(time_s, tracks["altitude_s"])[used]
    tracks["altitude_m"] = mean[:, 0]
    tracks["climb_m_s"] = np.clip(mean[:, 1], -FASTEST_M_S, FASTEST_M_S)
    tracks["climb_variance"] = imm.scatter(bank, mean)[:, 1, 1]


def _filtered(bank: Bank, elapsed_s: Array, measured_m: Array) -> Bank:
    forward_s = np.maximum(elapsed_s, 0)
    weights, states, covariances = imm.mixed(bank, imm.switching(_RATES_PER_S, forward_s))
    t = forward_s[:, None]
    states[..., 0] += states[..., 1] * t
    shared, rate = covariances[..., 0, 1].copy(), covariances[..., 1, 1]
    covariances[..., 0, 0] += t * (2 * shared + t * (rate + _NOISE_M2_S3 * t / 3))
    covariances[..., 0, 1] = covariances[..., 1, 0] = shared + t * (rate + _NOISE_M2_S3 * t / 2)
    covariances[..., 1, 1] += _NOISE_M2_S3 * t
    axes = np.stack([np.ones_like(t), np.minimum(elapsed_s, 0)[:, None]], axis=2)
    ahead = Bank(weights, states, covariances)
    return imm.observed(ahead, axes, measured_m[:, None], np.full_like(t, SIGMA_M**2))
