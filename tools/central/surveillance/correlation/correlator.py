"""Gives each ADS-B target to the one track with the best evidence, if any has enough.

A track that gets no target is another aircraft, and is shown.
"""

import numpy as np

from firmware.geodesy.arrays import Array
from tools.central.surveillance.correlation.evidence import (
    PAIR,
    Sightings,
    is_doubtful,
    is_level,
    weigh,
)
from tools.central.surveillance.correlation.targets import OWNERSHIP, Targets
from tools.central.surveillance.rows import NONE, Rows

FRESH_S = 10.0  # older ADS-B is no evidence either way

_PAIRS, _SEARCHED = 4, 8  # for each track
_FAR_ABOVE_M = 500.0
_SILENT_S, _SILENCE_PER_S, _SUREST = 2.5, 3.0, 14.0
_OWNERS_LEAD, _LEAD_LOST_PER_SCAN = 0.5, 1.5
_STEADY_SIGHTINGS, _STEADY_EVIDENCE = 5, -50.0

MATCH = np.dtype(
    [
        ("key", "i4"),  # of the track's ADS-B target, which is its first pair; or NONE
        ("doubtful", "?"),  # whether the track may be a neighbour of that target instead
        ("firm", "?"),  # whether that rests on more than one sighting, or on an address
        ("steady", "i4"),  # that key, or else a free target that keeps its distance from the track
        ("pairs", PAIR, _PAIRS),
    ],
    align=True,
)
"""What the owner of a track keeps for the correlator."""


def unmatched(count: int) -> Rows:
    matches = np.zeros(count, MATCH)
    matches["key"] = matches["steady"] = matches["pairs"]["key"] = NONE
    return matches


def correlate(targets: Targets, seen: Sightings, before: Rows) -> Rows:
    """Each track's MATCH after this sighting."""
    matches = unmatched(len(before))
    if not len(targets.keys):
        return matches
    row, at = _candidates(targets, seen, before["key"])
    if not len(row):
        return matches
    theirs, seen = targets.rows.take(at), seen.where(row)
    pairs = _continued(before["pairs"], row, targets.keys[at], theirs["predecessor"])
    age_s = np.abs(seen.time_s - theirs["time_s"])
    if (fresh := age_s < FRESH_S).all():
        weigh(pairs, seen, theirs)
    else:
        weighed = pairs.compress(fresh)
        weigh(weighed, seen.where(fresh), theirs.compress(fresh))
        pairs[fresh] = weighed
    # An aircraft that has changed its address leaves a silent target behind.
    silence = _SILENCE_PER_S * np.maximum(age_s - _SILENT_S, 0)
    won = _award(targets.rows, row, at, seen, pairs, silence)

    steady = (targets.rows["owner"][at] == NONE) & (pairs["sightings"] >= _STEADY_SIGHTINGS)
    steady &= pairs["evidence"] > _STEADY_EVIDENCE
    addressed = (seen.address != NONE) & (seen.address == theirs["address"])
    firm = won & ((pairs["sightings"] > 1) | addressed)
    for name, chosen in (("key", won), ("steady", steady), ("steady", firm)):
        matches[name][row[chosen][::-1]] = pairs["key"][chosen][::-1]
    matches["firm"][row[firm]] = True
    matches["doubtful"][row[won & ~addressed & is_doubtful(pairs, seen, theirs)]] = True
    order = np.lexsort((~won, row))
    matches["pairs"][row, _places(row)] = pairs.take(order)
    return matches


def release(targets: Targets, ended: Array) -> None:
    """Free the targets of tracks that have ended."""
    targets.rows["owner"][np.isin(targets.rows["owner"], ended)] = NONE


def _candidates(targets: Targets, seen: Sightings, keys: Array) -> tuple[Array, Array]:
    """For each track in turn: the target with its address, its present one, and the nearest."""
    row, at = targets.nearest(seen.point, _SEARCHED)
    present, addressed = targets.find(keys), targets.find(seen.address)
    wanted = ~(np.abs(seen.altitude_m[row] - targets.rows["altitude_m"][at]) > _FAR_ABOVE_M)
    wanted &= (at != present[row]) & (at != addressed[row])
    present[present == addressed] = NONE
    each = np.arange(len(keys))
    row = np.concatenate([each, each, row[wanted]])
    at = np.concatenate([addressed, present, at[wanted]])
    order = np.argsort(row, kind="stable")
    order = order[at[order] != NONE]
    order = order[_places(row[order]) < _PAIRS]
    return row[order], at[order]


def _continued(before: Rows, row: Array, keys: Array, predecessors: Array) -> Rows:
    """The evidence so far of each pair, which a new target takes from its predecessor."""
    known = before["key"][row]
    likeness = 2 * (known == keys[:, None]) + ((known == predecessors[:, None]) & (known != NONE))
    pairs: Rows = before[row, likeness.argmax(axis=1)]
    pairs[~likeness.any(axis=1)] = np.zeros((), PAIR)
    pairs["key"] = keys
    return pairs


def _award(
    targets: Rows, row: Array, at: Array, seen: Sightings, pairs: Rows, silence: Array
) -> Array:
    """Which pairs are matches. An owner has a lead, which it loses as it misses its plots."""
    rank, owner = pairs["rank"], targets["owner"][at]
    own = owner == seen.track
    late = np.maximum(seen.time_s - targets["owner_due_s"][at], 0) / seen.scan_s
    to_beat = targets["owner_rank"][at] + _OWNERS_LEAD - _LEAD_LOST_PER_SCAN * late
    able = (pairs["evidence"] > 0) & (own | (owner == NONE) | (rank > to_beat))
    order = np.argsort(silence - np.minimum(rank, _SUREST) - _OWNERS_LEAD * own, kind="stable")
    won = np.zeros(len(row), bool)
    while len(order := order[able[order]]):
        best = order[_firsts(row[order]) & _firsts(at[order])]
        won[best] = True
        able &= ~np.isin(row, row[best]) & ~np.isin(at, at[best])

    targets["owner"][at[own]] = NONE
    level_track = np.where(is_level(pairs), seen.track, targets["level_track"][at])
    values = seen.track, rank, seen.time_s + 1.5 * seen.scan_s, level_track
    for name, value in zip(OWNERSHIP, values, strict=True):
        targets[name][at[won]] = value[won]
    return won


def _places(row: Array) -> Array:
    """Each one's place among its equals, in a sorted array."""
    return np.asarray(np.arange(len(row)) - np.searchsorted(row, row))


def _firsts(labels: Array) -> Array:
    first = np.zeros(len(labels), bool)
    first[np.unique(labels, return_index=True)[1]] = True
    return first
