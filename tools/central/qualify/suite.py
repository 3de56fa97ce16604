"""Every scenario, in order."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from tools.central.qualify import accuracy, reliability
from tools.central.qualify.accuracy import Case, altitude_results
from tools.central.qualify.encounter_flights import Flight, generated_flights
from tools.central.qualify.encounters import SCANS, encounter_results
from tools.central.qualify.initiation import initiation_results
from tools.central.qualify.quality_figures import quality_results
from tools.central.qualify.results import Result
from tools.central.qualify.swaps import swap_results
from tools.central.qualify.table import ROWS
from tools.central.qualify.trial import CENTRAL_STEP_S


class Effort(NamedTuple):
    trials: int = 100
    long_trials: int = 100  # of scenarios that last ten minutes or more
    speeds: int = 4  # of each row of Table 3-9, from the slowest
    swap_radars: tuple[int, ...] = (1, 3)
    busy_sites: int = 5
    busy_s: int = 300
    step_s: float = CENTRAL_STEP_S  # where aircraft meet
    encounter_trials: int = 68
    encounter_step_s: float = 0.25


FULL = Effort()
QUICK = Effort(
    long_trials=20,
    speeds=1,
    swap_radars=(1,),
    busy_sites=1,
    busy_s=150,
    step_s=2,
    encounter_trials=6,
    encounter_step_s=2,
)


def qualification(
    seed: int,
    effort: Effort,
    turn_g: float,
    progress: Callable[[str], object] = str,
    flights: Sequence[Flight] = (),
    aligned: bool = True,
) -> tuple[list[Result], list[Case]]:
    """Each scenario draws its own random numbers, so none depends on which others are run."""

    def rng(name: str) -> np.random.Generator:
        progress(name)
        return np.random.default_rng([seed, *name.encode()])

    cases = []
    for row in ROWS:
        trials = effort.long_trials if row.shape == "acceleration" else effort.trials
        for speed_kt in row.speeds_kt[: effort.speeds]:
            cases.append(
                accuracy.fly(
                    rng(f"{row.name}: {speed_kt} kt"),
                    row,
                    speed_kt,
                    trials,
                    turn_g,
                    aligned=aligned,
                )
            )
    in_traffic, mixed = reliability.busy(
        rng("traffic"), effort.busy_sites, effort.busy_s, effort.step_s
    )
    kept, hard = reliability.hard_turns(rng("hard turns"), effort.trials)
    groups: list[Iterable[Result]] = [
        accuracy.cells(cases),
        *(list(swap_results(rng(f"swaps, {n}"), n, effort.step_s)) for n in effort.swap_radars),
        list(altitude_results(rng("altitude"), effort.long_trials)),
        list(initiation_results(rng("initiation"), effort.trials)),
        [*in_traffic, kept, reliability.dual_removal(rng("dual tracks"), effort.trials)],
        quality_results(cases, hard, mixed),
    ]
    flights = flights or generated_flights(rng("flights"))
    for scan in SCANS:
        random = rng(f"encounters at {scan.radar.mean_scan_s:g} s")
        trials, step_s = effort.encounter_trials, effort.encounter_step_s
        groups.append(list(encounter_results(random, scan, flights, trials, step_s)))
    return [result for group in groups for result in group], cases
