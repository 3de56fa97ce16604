"""The evidence that a track and an ADS-B target are one aircraft, and not two that fly together.

Evidence is the logarithm of the odds. A pair earns support by lasting, and loses it for each way in
which the two differ. One plot cannot tell a neighbour 300 m away from noise, so what is judged is
the mean of the recent differences. Variances in two dimensions are rows of xx, yy and xy.
"""

from typing import NamedTuple

import numpy as np

from firmware.geodesy import arrays as geodesy
from firmware.geodesy.arrays import Array
from firmware.units import METRES_PER_FOOT
from tools.central.surveillance.correlation.targets import expected
from tools.central.surveillance.rows import NONE, Rows

# Support, by the number of sightings. With the last, normal errors part an aircraft's track from
# its own ADS-B on one update in e^8, or 3,000.
_SUPPORT = np.array([0, 3, 6.5, 8.5, 8])
_STARTING_SUPPORT, _STARTING_SCANS = 11.0, 3
_SAME_ADDRESS, _OTHER_ADDRESS, _OTHER_CODE, _OTHER_SURFACE = 30.0, 12.0, 5.0, 4.0
_USUAL_DRIFT, _DRIFT_SIGMA_M_S = 4.0, 10.0  # a velocity's misfit that costs nothing, and its floor

_ELSEWHERE = -7.0  # the evidence below which a sighting is clearly of another aircraft
_PER_ELSEWHERE, _TRACKLESS_S = 2.5, 60.0
_BRIEFLY_ELSEWHERE, _LONGEST_ELSEWHERE, _RETURN = 1.5, 12.0, 0.4  # in sightings

_FADING, _QUICK_GAIN = 0.97, 0.25  # for each sighting: of the position's mean, and of the others
_USUAL_SURPRISE, _MOST_SURPRISE, _FREE_UNREST, _RESTART_UNREST = 3.0, 8.0, 2.0, 7.0
_SCATTER_GAIN, _STEADY_SCATTER = 0.15, 1.5
_TRANSPONDER_SIGMA_M = 25.0  # its reply delay may be out by 0.5 µs, which is 75 m of range
_LATENCY_SIGMA_S = 0.25  # that ADS-B leaves uncompensated
_GROUND_SIGMA_M = 16.0  # at most, since aircraft queue 50 m apart
_VAGUE_SIGMA_M = 500.0  # beyond which a fit proves less and less

_SIGMA_FT, _STEADY_SIGMA_FT = 50.0, 35.0  # of one altitude, and of what does not average away
_WRONG_ENCODER, _WRONG_ENCODER_FT = 3.1, 650.0  # its cost, and how wrong it may be
_EXCUSED = 0.7  # the share of that cost that is waived once a second altitude has shown the same
_NEAR_MISS_FT = 400.0  # a smaller difference is never excused: a neighbour so near must be shown
# The share that counts of a difference between two geometric altitudes, whose datums may differ,
# and between a geometric altitude and a pressure altitude.
_GEOMETRIC_SHARE, _MIXED_SHARE = 0.6, 0.1

# A match is doubtful beyond this mean offset, which goes with the radar's scan time; this mean
# difference in altitude; or this share of codes that differ.
_DOUBTFUL_SCANS_S, _DOUBTFUL_M = (5, 10), (250.0, 800.0)
_DOUBTFUL_FT, _DOUBTFUL_CODES = 150.0, 0.5

PAIR = np.dtype(
    [
        ("key", "i4"),
        ("sightings", "i4"),
        ("weight", "f4"),
        ("offset", "f4", 2),  # the mean of the track's sightings less the target, east and north
        ("noise", "f4", 3),  # of that mean
        ("systematic", "f4", 3),
        ("unrest", "f4"),  # a cumulative sum, which grows while the offset is changing
        ("scatter", "f4"),  # of recent sightings about the offset: 1 if that is only noise
        ("elsewhere", "f4"),  # for how many sightings the track has clearly been another aircraft
        ("altitudes", "f4"),
        ("above_m", "f4"),
        ("codes", "f4"),
        ("other_code", "f4"),  # the share of the recent codes that differ
        ("evidence", "f4"),
        ("rank", "f4"),  # decides between rivals
    ]
)


class Sightings(NamedTuple):
    """What a sensor has just measured of each track. No track is there twice."""

    track: Array  # a number that it keeps for life
    born_s: Array
    time_s: Array
    scan_s: Array
    point: Array
    axes: Array
    noise: Array  # variances along `axes`
    systematic: Array
    unshared: Array  # the part of `systematic` that the track's earlier sightings did not have
    velocity: Array
    velocity_variance: Array
    altitude_m: Array
    geometric_m: Array
    code: Array
    address: Array
    on_ground: Array

    def where(self, chosen: Array) -> "Sightings":
        return Sightings(*(column[chosen] for column in self))


def discrete(code: Array) -> Array:
    """A code that does not end in 00 is usually one aircraft's, though any code can be shared."""
    return np.asarray((code != NONE) & (code & 0o77 != 0))


def weigh(pairs: Rows, seen: Sightings, targets: Rows) -> None:
    """Add a sighting to each pair's evidence, in place."""
    point, variance, altitude_m = expected(targets, seen.time_s)
    misfit = _position_misfit(pairs, seen, targets, seen.point - point, variance)
    misfit += _code_misfit(pairs, seen, targets) + _velocity_misfit(seen, targets)
    misfit += _OTHER_SURFACE * (seen.on_ground != targets["on_ground"])
    above_m, geometric = _above_m(seen, targets, altitude_m)
    # An aircraft's Mode C may be steadily wrong, unless another track has shown that it is right.
    proved = (targets["level_track"] != NONE) & (targets["level_track"] != seen.track)
    excusable = ~(proved | geometric) & (pairs["other_code"] < _DOUBTFUL_CODES)
    above = _altitude_misfit(pairs, above_m, excusable)
    excused = np.minimum(above, _WRONG_ENCODER) * _EXCUSED * (pairs["altitudes"] > 1)
    misfit += above - excused * excusable

    # When ADS-B starts on an aircraft that is already tracked, the track is held back while the
    # match is undecided: the pair has full support at once, which its sightings must then keep.
    starting = seen.born_s < targets["first_s"]
    starting &= seen.time_s - targets["first_s"] < _STARTING_SCANS * seen.scan_s
    support = np.where(starting, _STARTING_SUPPORT, _SUPPORT.take(pairs["sightings"], mode="clip"))
    evidence = support - misfit

    # A track that has been elsewhere is another aircraft, even as it crosses the target, unless the
    # target has lately had a track with which it may have changed places.
    steps = np.where(evidence < _ELSEWHERE, 1, -_RETURN * (pairs["scatter"] < _STEADY_SCATTER))
    pairs["elsewhere"] = (pairs["elsewhere"] + steps).clip(0, _LONGEST_ELSEWHERE)
    trackless = seen.time_s > targets["owner_due_s"] + _TRACKLESS_S
    evidence -= trackless * _PER_ELSEWHERE * np.maximum(pairs["elsewhere"] - _BRIEFLY_ELSEWHERE, 0)

    addressed = (seen.address != NONE) & (targets["address"] != NONE)
    # An address outweighs all else, since a position is what faulty ADS-B usually has wrong.
    pairs["evidence"] = np.where(
        addressed & (seen.address == targets["address"]),
        _SAME_ADDRESS + np.maximum(evidence, -_OTHER_ADDRESS),
        evidence - _OTHER_ADDRESS * addressed,
    )
    pairs["rank"] = pairs["evidence"] - 2 * excused


def is_level(pairs: Rows) -> Array:
    """Whether each pair's altitudes have been seen to agree."""
    near = np.abs(pairs["above_m"]) < 2 * _SIGMA_FT * METRES_PER_FOOT
    return np.asarray(near & (pairs["altitudes"] >= 1 / _QUICK_GAIN))


def is_doubtful(pairs: Rows, seen: Sightings, targets: Rows) -> Array:
    """Whether each pair differs as it would if the sensor had missed the target, and seen another.

    A bias, a wrong encoder or a transponder without Mode C gives the same sightings.
    """
    aside = np.hypot(*pairs["offset"].T) > np.interp(seen.scan_s, _DOUBTFUL_SCANS_S, _DOUBTFUL_M)
    above = np.abs(pairs["above_m"]) > _DOUBTFUL_FT * METRES_PER_FOOT
    above |= (pairs["altitudes"] == 0) & np.isfinite(targets["altitude_m"])
    above |= np.isnan(targets["altitude_m"]) & np.isfinite(seen.altitude_m)
    return np.asarray(aside | (above & ~seen.on_ground) | (pairs["other_code"] >= _DOUBTFUL_CODES))


def _position_misfit(
    pairs: Rows, seen: Sightings, targets: Rows, miss: Array, extrapolation: Array
) -> Array:
    axes = targets["axes"]
    turned = geodesy.to_axes(axes[:, None], seen.axes)
    noise = _turned(turned, seen.noise + extrapolation[:, None])
    steady = (targets["variance"] + _TRANSPONDER_SIGMA_M**2)[:, None]
    systematic = _turned(turned, seen.systematic + steady)
    latency = _outer(geodesy.to_axes(axes, targets["velocity"]) * _LATENCY_SIGMA_S)
    systematic += latency
    wander = _turned(turned, 2 * seen.unshared + seen.systematic / 4 + steady) + latency

    # One wild plot counts for little. After a second, the mean starts again from there.
    change = geodesy.to_axes(axes, miss) - pairs["offset"]
    surprise = _half_squared(change, noise + pairs["noise"] + wander)
    counted = np.minimum(surprise, _MOST_SURPRISE)
    unrest = pairs["unrest"] + counted - _USUAL_SURPRISE
    going = (pairs["sightings"] > 0) & (unrest < _RESTART_UNREST)
    change *= np.sqrt(_MOST_SURPRISE / np.maximum(surprise * going, _MOST_SURPRISE))[:, None]
    pairs["scatter"] += going * _SCATTER_GAIN * (counted - pairs["scatter"])
    pairs["unrest"] = np.maximum(unrest, 0) * going
    pairs["sightings"] = pairs["sightings"] * going + 1

    weight = 1 / (noise[:, 0] + noise[:, 1])
    pairs["weight"] = total = _FADING * pairs["weight"] * going + weight
    gain = (weight / total)[:, None]
    pairs["offset"] += gain * change
    pairs["noise"] = (1 - gain) ** 2 * pairs["noise"] + gain**2 * noise
    pairs["systematic"] += gain * (systematic - pairs["systematic"])

    spread = (pairs["noise"] + pairs["systematic"]).astype(float)
    variance = (spread[:, 0] + spread[:, 1]) / 2
    queuing = targets["on_ground"] & seen.on_ground
    spread[queuing] *= np.minimum(_GROUND_SIGMA_M**2 / variance[queuing], 1)[:, None]
    vagueness = np.log(np.maximum(variance / _VAGUE_SIGMA_M**2, 1))
    unrest = np.maximum(pairs["unrest"] - _FREE_UNREST, 0)
    return np.asarray(_half_squared(pairs["offset"], spread) + vagueness + unrest)


def _code_misfit(pairs: Rows, seen: Sightings, targets: Rows) -> Array:
    code, said = seen.code, targets["code"]
    garbled = np.isnan(seen.altitude_m) & (code & said == said)
    # A UAT that cannot read its transponder's code may say 1200, so two discrete codes count twice.
    differs = (code != said) * (1 + (discrete(code) & discrete(said)))
    comparable = (code != NONE) & (said != NONE) & ~garbled
    _average(pairs, "other_code", "codes", np.where(comparable, differs, np.nan))
    return np.asarray(_OTHER_CODE * pairs["other_code"])


def _velocity_misfit(seen: Sightings, targets: Rows) -> Array:
    drift = seen.velocity - targets["velocity"]
    variance = seen.velocity_variance + targets["speed_sigma_m_s"] ** 2 + _DRIFT_SIGMA_M_S**2
    return np.asarray(np.fmax(geodesy.dot(drift, drift) / (2 * variance) - _USUAL_DRIFT, 0))


def _above_m(seen: Sightings, targets: Rows, altitude_m: Array) -> tuple[Array, Array]:
    """The difference in altitude, or NaN, and whether it rests on a geometric altitude."""
    own_m = np.where(np.isnan(seen.geometric_m), seen.altitude_m, seen.geometric_m)
    other_m = np.where(np.isnan(targets["geometric_m"]), altitude_m, targets["geometric_m"])
    above_m = seen.altitude_m - altitude_m
    mixed = np.isnan(seen.geometric_m - targets["geometric_m"])
    roughly_m = np.where(mixed, _MIXED_SHARE, _GEOMETRIC_SHARE) * (own_m - other_m)
    geometric = np.isnan(above_m) & np.isfinite(roughly_m)
    return np.where(geometric, roughly_m, above_m), geometric


def _altitude_misfit(pairs: Rows, above_m: Array, excusable: Array) -> Array:
    most_m = np.where(pairs["altitudes"] > 0, 6 * _SIGMA_FT * METRES_PER_FOOT, np.inf)
    above_m = above_m.clip(pairs["above_m"] - most_m, pairs["above_m"] + most_m)
    _average(pairs, "above_m", "altitudes", above_m)
    above_ft = pairs["above_m"].astype(float) / METRES_PER_FOOT
    variance = _STEADY_SIGMA_FT**2 + _SIGMA_FT**2 / pairs["altitudes"].clip(1, 2 / _QUICK_GAIN)
    wrong_encoder = _WRONG_ENCODER + (above_ft / _WRONG_ENCODER_FT) ** 6
    wrong_encoder[~excusable | (np.abs(above_ft) < _NEAR_MISS_FT)] = np.inf
    return np.asarray(np.minimum(above_ft**2 / (2 * variance), wrong_encoder))


def _average(pairs: Rows, mean: str, count: str, value: Array) -> None:
    """A NaN leaves the mean as it is."""
    given = np.isfinite(value)
    pairs[count] += given
    gain = 1 / pairs[count].clip(1, 1 / _QUICK_GAIN)
    pairs[mean] += np.where(given, gain * (value - pairs[mean]), 0)


def _turned(axes: Array, variances: Array) -> Array:
    return np.asarray(np.einsum("nk,nki->ni", variances, _outer(axes)))


def _outer(vectors: Array) -> Array:
    return np.asarray(vectors[..., [0, 1, 0]] * vectors[..., [0, 1, 1]])


def _half_squared(miss: Array, variance: Array) -> Array:
    """Half the squared Mahalanobis distance."""
    (x, y), (xx, yy, xy) = miss.T, variance.T
    determinant = np.maximum(xx * yy - xy**2, 1e-6 * xx * yy)
    return np.asarray((yy * x**2 - 2 * xy * x * y + xx * y**2) / (2 * determinant))
