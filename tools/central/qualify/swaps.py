"""Swaps (Table 3-10, E182) and losses (§A.4, E185) when two aircraft pass through one point."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from firmware.geodesy.arrays import Array
from tools.central.qualify.flights import NM, SHORT, VFR, fleet, flown, three_radars, toward
from tools.central.qualify.results import Result, judged
from tools.central.qualify.trial import EPOCH_S, Feed, TrialResult, run
from tools.central.qualify.world import World
from tools.central.surveillance.rows import NONE

_PAIRS, _RUNS = 16, 6
# The speed of each, and the angle between their headings.
_MEETINGS = {"overtake": (300, 400, 0), "head-on": (200, 200, 180), "30° crossing": (300, 300, 30)}
_SHARED, _DISCRETE, _MIXED = _CODES = (
    "same non-discrete code, no Mode C",
    "two discrete codes",
    "discrete and non-discrete codes",
)
_CELLS = tuple(product(_CODES, _MEETINGS))
_MEETING_S, _SECONDS = 120, 210
_SWAP_SCANS, _LOSS_SCANS = 5, 10


def swap_results(rng: np.random.Generator, radars: int, step_s: float) -> Iterator[Result]:
    world = _world(rng, radars)
    plots = world.plots()
    world.garble(plots, plots.aircraft ^ 1)
    feed = Feed(rng, plots)
    astray, uncoded = _longest_runs(world, feed, run(world, feed, step_s))
    swapped = astray.reshape(len(_CELLS), -1, 2).max(axis=2) >= _SWAP_SCANS
    where = "3 radars" if radars > 1 else "1 radar"
    for (codes, meeting), pairs in zip(_CELLS, swapped, strict=True):
        limit = 1.1 if (codes, meeting) == (_SHARED, "30° crossing") else 0
        name = f"Table 3-10: {codes}, {where}: swaps, {meeting}"
        yield judged(name, 100 * pairs.mean(), "<=", limit, "%")
    crossing = np.repeat([meeting == "30° crossing" for _, meeting in _CELLS], swapped[0].size * 2)
    lost = uncoded[crossing & (world.fleet.code != VFR)] >= _LOSS_SCANS
    yield judged(
        f"Track loss, {where}: discrete tracks lost (E185)", 100 * lost.mean(), "<=", 0, "%"
    )


def _world(rng: np.random.Generator, radars: int) -> World:
    """In place of Figures A-10 to A-12: pairs meet from 20 to 45 NM out, at every aspect."""
    pair = np.tile(np.arange(_PAIRS), _RUNS * len(_CELLS))
    meeting = np.interp(pair, (0, _PAIRS - 1), (20, 45)) * NM * toward(pair * 360 / _PAIRS)
    first_kt, second_kt, angle_deg = np.repeat(
        [_MEETINGS[name] for _, name in _CELLS], _PAIRS * _RUNS, axis=0
    ).T
    first_deg = rng.uniform(0, 360, len(pair))
    heading_deg = np.stack([first_deg, first_deg + angle_deg], axis=1).reshape(-1, 1)
    speed_kt = np.stack([first_kt, second_kt], axis=1).reshape(-1, 1)
    path = flown(speed_kt, heading_deg.repeat(_SECONDS, axis=1), meeting.repeat(2), _MEETING_S)
    traffic = fleet(path, site=np.arange(len(path)) // 2)
    codes = np.repeat([name for name, _ in _CELLS], _PAIRS * _RUNS * 2)
    traffic.code[:] = rng.permutation(traffic.code)
    traffic.code[(codes == _SHARED) | ((codes == _MIXED) & (np.arange(len(path)) % 2 == 1))] = VFR
    traffic.altitude_ft[codes == _SHARED] = np.nan
    return World(rng, three_radars(SHORT)[:radars], traffic)


def _longest_runs(world: World, feed: Feed, result: TrialResult) -> tuple[Array, Array]:
    """For each aircraft, the most scans running, after the meeting, in which its replies did not
    reach its first track; and in which they did not bring out that track with the right code."""
    count, plots = len(world.fleet.path), feed.plots
    own = np.full(count, NONE)
    started, first = np.unique(result.source, return_index=True)
    own[started] = result.name[first]
    right = result.name == own[result.source]
    coded = right & (result.tracks["code"] == world.fleet.code[result.source])

    aircraft = feed.source(plots)
    central = plots["radar"] % (len(world.radars) * 2 // count) == 0
    scans = np.flatnonzero(central & plots["beacon"] & (plots["time_s"] >= EPOCH_S + _MEETING_S))

    def longest(good: Array) -> Array:
        hit = np.isin(plots["received_s"][scans], result.tracks["received_s"][good])
        running, most = np.zeros(count, int), np.zeros(count, int)
        for each, reached in zip(aircraft[scans].tolist(), hit.tolist(), strict=True):
            running[each] = 0 if reached else running[each] + 1
            most[each] = max(most[each], running[each])
        return most

    return longest(right), longest(coded)
