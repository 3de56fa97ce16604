"""The motion models of the horizontal IMM filter: straight flight, acceleration and turns.

A state is x, y, two numbers for the velocity, and the strength of the manoeuvre in standard
deviations. The velocity is speed and direction, since a turn changes only one of those and the
filter then keeps the other. A new or slow track has no reliable direction, so until it is
`polar` its velocity is in x and y.
"""

from typing import NamedTuple

import numpy as np

from firmware.geodesy.arrays import Array
from tools.central.surveillance.tracker import imm
from tools.central.surveillance.tracker.imm import FilterBank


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
# With a slow radar a turn is half flown before it shows, so the turn modes are entered more often.
_TURN_RATE_FACTOR = (5, 10), (1, 17)  # scan times, and what multiplies the rate of turns
_FIRST_WEIGHTS = (0.8, 0.1, 0.04, 0.04, 0.015, 0.005)
_FIRST_SPEED_SIGMA_M_S = 180.0
_STRENGTH_LASTS_S = 300.0
_SLOWEST_M_S = 10.0  # at which a direction means anything
# Pilots turn at 3°/s, or at about 25° of bank if that is gentler.
_USUAL_TURN_RAD_S, _USUAL_TURN_M_S2 = np.radians(3), 4.6


def _rates_per_s() -> Array:
    """Manoeuvres start from straight flight and end in it. The last mode can follow any other."""
    rates = np.zeros((len(MODES), len(MODES)))
    rates[:-1, -1] = 1 / MODES[-1].every_s
    rates[0] = [1 / mode.every_s for mode in MODES]
    rates[:, 0] = [1 / mode.lasts_s for mode in MODES]
    return rates


_RATES_PER_S = _rates_per_s()[..., None]
_EACH = Mode(*np.array(MODES).T[..., None])


def started(variances: Array) -> FilterBank:
    """Tracks at the origin, of which only the variances [axis, track] of position are known."""
    covariance = np.zeros((SIZE, SIZE, variances.shape[1]))
    for i, variance in enumerate([*variances, *[_FIRST_SPEED_SIGMA_M_S**2] * 2, 1]):
        covariance[i, i] = variance
    return imm.started(_FIRST_WEIGHTS, np.zeros(covariance.shape[1:]), covariance)


def predicted(bank: FilterBank, polar: Array, elapsed_s: Array, scan_s: Array) -> FilterBank:
    """`scan_s` is that of the fastest sensor that sees each track."""
    rates_per_s = _RATES_PER_S.repeat(len(polar), axis=2)
    rates_per_s[0, _TURNS] *= np.interp(scan_s, *_TURN_RATE_FACTOR)
    bank = imm.mixed(bank, rates_per_s, elapsed_s)
    x, y, speed, direction, strength = bank.states
    steered_s, pace = polar * elapsed_s, np.maximum(np.abs(speed), _SLOWEST_M_S)
    usual_turn = steered_s * np.minimum(_USUAL_TURN_RAD_S, _USUAL_TURN_M_S2 / pace)
    turn_sigma, push_sigma = usual_turn * _EACH.turn_sigma, steered_s * _EACH.push_sigma_m_s2
    turn, push = usual_turn * _EACH.turn + turn_sigma * strength, push_sigma * strength
    has_strength = _EACH.turn_sigma + _EACH.push_sigma_m_s2 > 0
    kept = has_strength * (polar * np.exp(-elapsed_s / _STRENGTH_LASTS_S))

    chord_s = elapsed_s * np.sinc(turn / (2 * np.pi))
    ahead_m, bearing = (speed + push / 2) * chord_s, polar * (direction + turn / 2)
    cos, sin = np.cos(bearing), np.sin(bearing)
    forward, sideways = np.array([cos, sin]), np.array([-sin, cos])
    x += ahead_m * cos
    y += ahead_m * sin + (elapsed_s - steered_s) * direction
    speed += push
    direction += turn
    strength *= kept

    # Uncertainty in direction also shortens the step, which the Jacobian below does not show.
    covariances = bank.covariances
    shortening = (polar * ahead_m * (covariances[3, 3] + turn_sigma**2 / 4)) ** 2 / 2
    by_speed, by_direction = chord_s * forward, np.where(polar, ahead_m, elapsed_s) * sideways
    slopes = np.array(
        [by_speed, by_direction, (push_sigma * by_speed + turn_sigma * by_direction) / 2]
    )
    for side in (covariances, covariances.swapaxes(0, 1)):
        side[:2] += np.einsum("kimn,kjmn->ijmn", slopes, side[2:])
        side[2] += push_sigma * side[4]
        side[3] += turn_sigma * side[4]
        side[4] *= kept

    along, across = (np.where(polar, q, _EACH.unsteered) for q in (_EACH.along, _EACH.across))
    _add_process_noise(covariances, 2, forward, along, elapsed_s, 1)
    _add_process_noise(covariances, 3, sideways, across, elapsed_s, np.where(polar, pace, 1))
    covariances[:2, :2] += shortening * forward[:, None] * forward
    covariances[4, 4] += 1 - kept**2
    return bank


def cartesian(states: Array, covariances: Array, polar: Array) -> None:
    """Put every velocity in x and y, in place."""
    speed, direction = states[2].copy(), polar * states[3]
    cos, sin, lever = np.cos(direction), np.sin(direction), np.where(polar, speed, 1)
    states[2], states[3] = speed * cos, np.where(polar, speed * sin, states[3])
    _transform(covariances, cos, -lever * sin, sin, lever * cos)


def recast(bank: FilterBank, polar: Array, mean: Array, covariance: Array) -> Array:
    """Change, in place, the form of velocities that have gained or lost a direction."""
    first, second = covariance[2, 2], covariance[3, 3]
    fast_enough = np.maximum(9 * (first + second), 2 * _SLOWEST_M_S**2)
    gained = ~polar & (mean[2] ** 2 + mean[3] ** 2 > fast_enough)
    lost = polar & ((mean[2] < np.maximum(1.5 * np.sqrt(first), _SLOWEST_M_S)) | (second > 1.5))
    if lost.any():
        states, covariances = bank.states[..., lost], bank.covariances[..., lost]
        cartesian(states, covariances, np.array(True))
        bank.states[..., lost], bank.covariances[..., lost] = states, covariances
    if gained.any():
        states, covariances = bank.states[..., gained], bank.covariances[..., gained]
        velocity, common = states[2] + 1j * states[3], mean[2, gained] + 1j * mean[3, gained]
        states[2], states[3] = np.abs(velocity), np.angle(common) + np.angle(velocity / common)
        cos, sin, pace = np.cos(states[3]), np.sin(states[3]), np.maximum(states[2], _SLOWEST_M_S)
        _transform(covariances, cos, sin, -sin / pace, cos / pace)
        bank.states[..., gained], bank.covariances[..., gained] = states, covariances
    return np.asarray(polar ^ (gained | lost))


def _add_process_noise(
    covariances: Array, i: int, way: Array, density: Array, elapsed_s: Array, unit: Array | float
) -> None:
    """Add white acceleration along `way`, on which state `i` is the velocity in `unit`s."""
    gained = density * elapsed_s
    shared = way * (gained * (elapsed_s / 2) / unit)
    covariances[:2, :2] += gained * (elapsed_s**2 / 3) * way[:, None] * way
    covariances[:2, i] += shared
    covariances[i, :2] += shared
    covariances[i, i] += gained / unit**2


def _transform(covariances: Array, a: Array, b: Array, c: Array, d: Array) -> None:
    """Transform covariances for a change of velocity form with the Jacobian [[a, b], [c, d]]."""
    for side in (covariances, covariances.swapaxes(0, 1)):
        side[2], side[3] = a * side[2] + b * side[3], c * side[2] + d * side[3]
