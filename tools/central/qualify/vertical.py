"""Altitude and its rate, on the scenarios of §A.2.1 (E175 to E177)."""

from collections.abc import Iterator

import numpy as np

from firmware.units import METRES_PER_FOOT
from tools.central.qualify.flights import LONG, NM, SHORT, Layout, fleet, flown
from tools.central.qualify.results import Result, judged
from tools.central.qualify.trial import Errors, Feed, errors, run
from tools.central.qualify.world import World

_SETTLED_S = 60


def altitude_results(rng: np.random.Generator, trials: int) -> Iterator[Result]:
    for name, climbing, limit_fpm in (("level flight", False, 387), ("manoeuvre", True, 422)):
        found = _flown(rng, trials, climbing=climbing)
        error_m = np.percentile(np.abs(found.altitude_ft), 95) * METRES_PER_FOOT
        yield judged(f"Altitude: {name}: 95th percentile error (E175)", error_m, "<=", 45, "m")
        rms_fpm, requirement = np.sqrt(np.mean(found.climb_fpm**2)), 176 + climbing
        name = f"Altitude: {name}: RMS vertical rate error (E{requirement})"
        yield judged(name, rms_fpm, "<=", limit_fpm, "ft/min")


def _flown(rng: np.random.Generator, trials: int, *, climbing: bool) -> Errors:
    seconds = 240 if climbing else 600
    heading_deg = rng.uniform(0, 360, (trials, 1)).repeat(seconds, axis=1)
    middle = rng.uniform(-200, 200, (trials, 2)) @ [NM, 1j * NM]
    path = flown(rng.uniform(250, 500, (trials, 1)), heading_deg, middle, seconds // 2)
    first_ft = 20_000 if climbing else rng.uniform(10_000, 20_000, (trials, 1))
    climb_fpm = climbing * rng.uniform(0, 3000, trials) * (-1) ** np.arange(trials)
    minutes = np.maximum(np.arange(seconds + 1) - _SETTLED_S, 0) / 60
    traffic = fleet(path, site=np.zeros(trials, int))
    world = World(
        rng, _radars(rng), traffic._replace(altitude_ft=first_ft + np.outer(climb_fpm, minutes))
    )
    found = errors(world, run(world, Feed(rng, world.plots(blip_scan=0.98))))
    return found.where(found.time_s >= _SETTLED_S)


def _radars(rng: np.random.Generator) -> Layout:
    """In place of Figure A-9: one somewhere in each square of a grid of 8 by 8."""
    squares = np.indices((8, 8)).reshape(2, -1).T
    places = ((squares + rng.random((64, 2))) * 125 - 500) @ [NM, 1j * NM]
    return [
        (SHORT if draw < 19 else LONG, place)
        for draw, place in zip(rng.permutation(64), places, strict=True)
    ]
