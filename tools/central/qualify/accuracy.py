"""Position, heading and speed against Table 3-9 (E168, E169, E171 to E174)."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from firmware.geodesy.arrays import Array
from tools.central.qualify import paths
from tools.central.qualify.flights import NM, fleet, three_radars
from tools.central.qualify.paths import Paths
from tools.central.qualify.results import Result, judged
from tools.central.qualify.table import Row
from tools.central.qualify.trial import Errors, Feed, errors, run
from tools.central.qualify.world import World

QUANTITIES = (("position", "NM"), ("heading", "°"), ("speed", "kt"))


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


def fly(rng: np.random.Generator, row: Row, speed_kt: int, trials: int, turn_g: float) -> Case:
    flights = paths_of(row, speed_kt, trials, turn_g)
    world = World(rng, three_radars(row.radar)[: row.radars], fleet(flights.places))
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
