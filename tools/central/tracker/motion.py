"""How aircraft move over the ground: the modes of the horizontal filter.

A state is x, y, two numbers for the velocity, and the strength of the manoeuvre in standard
deviations. The velocity is speed and direction, since a turn changes only one of those and the
filter then keeps the other. A new or slow track has no direction to speak of, so until it is
`polar` its velocity is in x and y.
"""

from typing import NamedTuple

import numpy as np

from tools.central.tracker import imm
from tools.central.tracker.earth import Array
from tools.central.tracker.imm import Bank


class Mode(NamedTuple):
    every_s: float  # of straight flight
    lasts_s: float
    along: float  # white acceleration, m²/s³
    across: float
    unsteered: float  # the same on either axis, standing in for the manoeuvre until `polar`
    turn: float = 0  # in usual rates of turn
    turn_sigma: float = 0
    push_sigma_m_s2: float = 0


_TURN = Mode(every_s=4500, lasts_s=90, along=0.05, across=2, unsteered=10, turn_sigma=0.3)
MODES = (
    Mode(every_s=np.inf, lasts_s=np.inf, along=0.005, across=0.005, unsteered=0.01),
    Mode(every_s=1500, lasts_s=200, along=0.1, across=0.05, unsteered=1, push_sigma_m_s2=0.5),
    _TURN._replace(turn=0.9),
    _TURN._replace(turn=-0.9),
    Mode(every_s=30_000, lasts_s=40, along=1, across=20, unsteered=50, turn_sigma=2.5),
    Mode(every_s=100_000, lasts_s=20, along=100, across=400, unsteered=400),
)
SIZE = 5
_TURNS = slice(2, 4)
# Under a slow radar a turn is half flown before it shows, so turns are suspected more readily.
_SUSPICION = (5, 10), (1, 17)  # scan times, and what multiplies the rate of turns
_FIRST_WEIGHTS = (0.8, 0.1, 0.04, 0.04, 0.015, 0.005)
_FIRST_SPEED_SIGMA_M_S = 180.0
_STRENGTH_LASTS_S = 300.0
# Pilots turn at 3°/s, or at about 25° of bank if that is gentler.
_USUAL_TURN_RAD_S, _USUAL_TURN_M_S2 = np.radians(3), 4.6


def _rates_per_s() -> Array:
    """Manoeuvres start from straight flight and end in it. The last may break in on any."""
    rates = np.zeros((len(MODES), len(MODES)))
    rates[:-1, -1] = 1 / MODES[-1].every_s
    rates[0] = [1 / mode.every_s for mode in MODES]
    rates[:, 0] = [1 / mode.lasts_s for mode in MODES]
    return rates


_RATES_PER_S = _rates_per_s()
_EACH = Mode(*np.array(MODES).T)


def started(covariance: Array) -> Bank:
    """Tracks at the origin, of which only the position is known."""
    count, modes = len(covariance), len(MODES)
    covariances = np.zeros((count, modes, SIZE, SIZE))
    covariances[:] = np.diag([0, 0, _FIRST_SPEED_SIGMA_M_S**2, _FIRST_SPEED_SIGMA_M_S**2, 1])
    covariances[..., :2, :2] = covariance[:, None]
    return Bank(np.tile(_FIRST_WEIGHTS, (count, 1)), np.zeros((count, modes, SIZE)), covariances)


def predicted(bank: Bank, polar: Array, elapsed_s: Array, scan_s: Array) -> Bank:
    """`scan_s` is that of the fastest sensor that sees each track."""
    rates_per_s = np.tile(_RATES_PER_S, (len(polar), 1, 1))
    rates_per_s[:, 0, _TURNS] *= np.interp(scan_s, *_SUSPICION)[:, None]
    weights, states, covariances = imm.mixed(bank, imm.switching(rates_per_s, elapsed_s))
    t, polar = elapsed_s[:, None], polar[:, None]
    speed, direction, strength = states[..., 2], states[..., 3], states[..., 4]
    pace = np.maximum(np.abs(speed), 10)
    usual_turn = polar * t * np.minimum(_USUAL_TURN_RAD_S, _USUAL_TURN_M_S2 / pace)
    turn_sigma, push_sigma = usual_turn * _EACH.turn_sigma, polar * t * _EACH.push_sigma_m_s2
    turn, push = usual_turn * _EACH.turn + turn_sigma * strength, push_sigma * strength
    chord_s = t * np.sinc(turn / (2 * np.pi))
    ahead_m, aside_m = (speed + push / 2) * chord_s, np.where(polar, 0, direction * t)
    bearing = polar * (direction + turn / 2)
    cos, sin = np.cos(bearing), np.sin(bearing)
    steered = np.add(_EACH.turn_sigma, _EACH.push_sigma_m_s2) > 0
    kept = polar * steered * np.exp(-t / _STRENGTH_LASTS_S)

    moved = states.copy()
    moved[..., 0] += ahead_m * cos
    moved[..., 1] += ahead_m * sin + aside_m
    moved[..., 2] += push
    moved[..., 3] += turn
    moved[..., 4] *= kept

    swing = np.where(polar, ahead_m, t)
    slope = np.zeros_like(covariances)
    slope[:] = np.eye(SIZE)
    for row, (forward, sideways) in enumerate([(cos, -sin), (sin, cos)]):
        slope[..., row, 2], slope[..., row, 3] = chord_s * forward, swing * sideways
        slope[..., row, 4] = (push_sigma * chord_s * forward + turn_sigma * swing * sideways) / 2
    slope[..., 2, 4], slope[..., 3, 4], slope[..., 4, 4] = push_sigma, turn_sigma, kept

    along = np.sqrt(np.where(polar, _EACH.along, _EACH.unsteered) * t)
    across = np.sqrt(np.where(polar, _EACH.across, _EACH.unsteered) * t)
    # A doubt in direction also shortens the step, which the slope does not show.
    shortening_m = polar * ahead_m * (covariances[..., 3, 3] + turn_sigma**2 / 4) / np.sqrt(2)
    loose_m = np.hypot(along * t / np.sqrt(12), shortening_m), across * t / np.sqrt(12)
    noise = np.zeros_like(covariances)  # a row for each independent source
    for source, metres in enumerate([along * t / 2, loose_m[0]]):
        noise[..., source, 0], noise[..., source, 1] = metres * cos, metres * sin
    for source, metres in enumerate([across * t / 2, loose_m[1]], start=2):
        noise[..., source, 0], noise[..., source, 1] = -metres * sin, metres * cos
    noise[..., 0, 2], noise[..., 2, 3] = along, across / np.where(polar, pace, 1)
    noise[..., 4, 4] = np.sqrt(1 - kept**2)
    return Bank(weights, moved, _through(slope, covariances) + _flipped(noise) @ noise)


def cartesian(states: Array, covariances: Array, polar: Array) -> tuple[Array, Array]:
    """The same estimates with every velocity in x and y."""
    speed, direction = states[..., 2], polar * states[..., 3]
    cos, sin, lever = np.cos(direction), np.sin(direction), np.where(polar, speed, 1)
    states = states.copy()
    states[..., 2], states[..., 3] = speed * cos, np.where(polar, speed * sin, states[..., 3])
    return states, _through(_on_velocity(cos, -lever * sin, sin, lever * cos), covariances)


def recast(bank: Bank, polar: Array, mean: Array, covariance: Array) -> Array:
    """Change, in place, the form of velocities that have gained or lost a direction."""
    first, second = covariance[:, 2, 2], covariance[:, 3, 3]
    gained = ~polar & (mean[:, 2] ** 2 + mean[:, 3] ** 2 > np.maximum(9 * (first + second), 200))
    lost = polar & ((mean[:, 2] < np.maximum(1.5 * np.sqrt(first), 10)) | (second > 1.5))
    if lost.any():
        bank.states[lost], bank.covariances[lost] = cartesian(
            bank.states[lost], bank.covariances[lost], np.array(True)
        )
    if gained.any():
        states, common = bank.states[gained], mean[gained, 2:3] + 1j * mean[gained, 3:4]
        velocity = states[..., 2] + 1j * states[..., 3]
        states[..., 2] = np.abs(velocity)
        states[..., 3] = direction = np.angle(common) + np.angle(velocity / common)
        cos, sin, pace = np.cos(direction), np.sin(direction), np.maximum(states[..., 2], 10)
        slope = _on_velocity(cos, sin, -sin / pace, cos / pace)
        bank.states[gained] = states
        bank.covariances[gained] = _through(slope, bank.covariances[gained])
    return np.asarray(polar ^ (gained | lost))


def _on_velocity(a: Array, b: Array, c: Array, d: Array) -> Array:
    slope = np.empty((*a.shape, SIZE, SIZE))
    slope[:] = np.eye(SIZE)
    slope[..., 2, 2], slope[..., 2, 3], slope[..., 3, 2], slope[..., 3, 3] = a, b, c, d
    return slope


def _through(slope: Array, covariances: Array) -> Array:
    return np.asarray(slope @ covariances @ _flipped(slope))


def _flipped(matrices: Array) -> Array:
    """numpy multiplies small matrices several times as fast if they are contiguous."""
    return np.ascontiguousarray(matrices.swapaxes(-1, -2))
