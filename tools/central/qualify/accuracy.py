"""Tracker accuracy.

Position, heading and speed are judged against Table 3-9 (E168, E169, E171 to E174). Altitude and
vertical rate are measured on the scenarios of §A.2.1 (E175 to E177).
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from firmware.geodesy.arrays import Array
from firmware.units import METRES_PER_FOOT
from tools.central.qualify import paths
from tools.central.qualify.flights import LONG, NM, SHORT, Layout, fleet, flown, three_radars
from tools.central.qualify.paths import Paths
from tools.central.qualify.results import Result, judged
from tools.central.qualify.table import Row
from tools.central.qualify.trial import Errors, Feed, errors, run
from tools.central.qualify.world import World

QUANTITIES = (("position", "NM"), ("heading", "°"), ("speed", "kt"))
_ALTITUDE_SETTLED_S = 60


class Case(NamedTuple):
    """The trials of one row of the table at one speed. Times count from the end of settling."""

    row: Row
    speed_kt: int
    manoeuvre_s: float
    errors: Errors
    time_s: Array
    rms: Array  # [quantity, time], each of as many consecutive updates as there are trials

    def figures(self) -> Array:
        if not len(self.time_s):
            return np.full(len(QUANTITIES), np.nan)
        if self.row.steady:
            return np.array([self.errors.position_m.mean() / NM, *self.rms[1:].mean(axis=1)])
        return np.asarray(self.rms.max(axis=1))


def paths_of(row: Row, speed_kt: int, trials: int, turn_g: float) -> Paths:
    if row.shape == "acceleration":
        return paths.accelerating(row.radar, trials)
    if row.shape == "turn":
        return paths.turning(row.radar, trials, speed_kt, paths.turn_rate_deg_s(speed_kt, turn_g))
    return paths.straight(row.radar, trials, speed_kt, row.range_nm, 90 * (row.shape != "radial"))


def fly(
    rng: np.random.Generator,
    row: Row,
    speed_kt: int,
    trials: int,
    turn_g: float,
    *,
    aligned: bool = True,
) -> Case:
    flights = paths_of(row, speed_kt, trials, turn_g)
    world = World(
        rng, three_radars(row.radar)[: row.radars], fleet(flights.places), aligned=aligned
    )
    plots = world.plots()
    feed = Feed(rng, plots.plus(world.clutter_near(plots.rows)))
    found = errors(world, run(world, feed))
    found = found._replace(time_s=found.time_s - flights.from_s)
    found = found.where(np.argsort(found.time_s)[np.sum(found.time_s < 0) :])
    columns = np.array([found.time_s, found.position_m / NM, found.heading_deg, found.speed_kt])
    groups = columns[:, : len(found.time_s) // trials * trials].reshape(4, -1, trials)
    rms = np.sqrt(np.mean(groups[1:] ** 2, axis=2))
    return Case(row, speed_kt, flights.manoeuvre_s, found, groups[0].mean(axis=1), rms)


def limits(row: Row) -> tuple[float | None, ...]:
    return row.position_nm, row.heading_deg, row.speed_kt


def cells(cases: Sequence[Case]) -> Iterator[Result]:
    for row in dict.fromkeys(case.row for case in cases):
        worst = np.max([case.figures() for case in cases if case.row == row], axis=0)
        for (quantity, unit), limit, measured in zip(QUANTITIES, limits(row), worst, strict=True):
            statistic = "peak RMS" if not row.steady else "mean" if unit == "NM" else "mean RMS"
            if limit is not None:
                name = f"Table 3-9: {row.name}: {statistic} {quantity} error"
                yield judged(name, measured, "<=", limit, unit)


def altitude_results(rng: np.random.Generator, trials: int) -> Iterator[Result]:
    for name, climbing, limit_fpm in (("level flight", False, 387), ("manoeuvre", True, 422)):
        found = _altitude_errors(rng, trials, climbing=climbing)
        error_m = np.percentile(np.abs(found.altitude_ft), 95) * METRES_PER_FOOT
        yield judged(f"Altitude: {name}: 95th percentile error (E175)", error_m, "<=", 45, "m")
        rms_fpm, requirement = np.sqrt(np.mean(found.climb_fpm**2)), 176 + climbing
        name = f"Altitude: {name}: RMS vertical rate error (E{requirement})"
        yield judged(name, rms_fpm, "<=", limit_fpm, "ft/min")


def _altitude_errors(rng: np.random.Generator, trials: int, *, climbing: bool) -> Errors:
    seconds = 240 if climbing else 600
    heading_deg = rng.uniform(0, 360, (trials, 1)).repeat(seconds, axis=1)
    middle = rng.uniform(-200, 200, (trials, 2)) @ [NM, 1j * NM]
    path = flown(rng.uniform(250, 500, (trials, 1)), heading_deg, middle, seconds // 2)
    first_ft = 20_000 if climbing else rng.uniform(10_000, 20_000, (trials, 1))
    climb_fpm = climbing * rng.uniform(0, 3000, trials) * (-1) ** np.arange(trials)
    minutes = np.maximum(np.arange(seconds + 1) - _ALTITUDE_SETTLED_S, 0) / 60
    traffic = fleet(path, site=np.zeros(trials, int))
    world = World(
        rng, _radar_grid(rng), traffic._replace(altitude_ft=first_ft + np.outer(climb_fpm, minutes))
    )
    found = errors(world, run(world, Feed(rng, world.plots(blip_scan=0.98))))
    return found.where(found.time_s >= _ALTITUDE_SETTLED_S)


def _radar_grid(rng: np.random.Generator) -> Layout:
    """In place of Figure A-9: one somewhere in each square of a grid of 8 by 8."""
    squares = np.indices((8, 8)).reshape(2, -1).T
    places = ((squares + rng.random((64, 2))) * 125 - 500) @ [NM, 1j * NM]
    return [
        (SHORT if draw < 19 else LONG, place)
        for draw, place in zip(rng.permutation(64), places, strict=True)
    ]
