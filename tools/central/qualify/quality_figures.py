"""Whether true errors lie within what NACp, NACv and NIC promise (E015, E022, E5206)."""

from collections.abc import Iterator, Sequence

import numpy as np

from firmware.geodesy.arrays import Array
from firmware.quality import NACP_BOUNDS_M, NACV_BOUNDS_M_S, NIC_BOUNDS_M
from tools.central.qualify.accuracy import Case
from tools.central.qualify.flights import KT
from tools.central.qualify.results import Result, judged
from tools.central.qualify.trial import Errors


def quality_results(cases: Sequence[Case], hard: Errors, mixed: Errors) -> Iterator[Result]:
    def during(case: Case) -> Errors:
        return case.errors.where(case.errors.time_s <= case.manoeuvre_s)

    groups = {
        "worst straight scenario": [case.errors for case in cases if case.row.steady],
        "worst acceleration": [during(case) for case in cases if case.row.shape == "acceleration"],
        "worst turn, while turning": [during(case) for case in cases if case.row.shape == "turn"],
        "turns at 1.5 g": [hard],
        "mixed traffic, biased radars": [mixed],
    }
    for name, group in groups.items():
        share = min(
            _within(each.position_m, each.tracks["nacp"], NACP_BOUNDS_M).mean() for each in group
        )
        yield judged(f"Errors within NACp (E015): {name}", 100 * share, ">=", 95, "%")

    every = Errors(
        *map(np.concatenate, zip(*(case.errors for case in cases), hard, mixed, strict=True))
    )
    share = min(
        _within(each.velocity_kt * KT, each.tracks["nacv"], NACV_BOUNDS_M_S).mean()
        for group in groups.values()
        for each in group
    )
    yield judged("Errors within NACv (E022): worst of those", 100 * share, ">=", 95, "%")
    assured = every.where(every.tracks["sil"] > 0)
    outside = ~_within(assured.position_m, assured.tracks["nic"], NIC_BOUNDS_M)
    yield judged(
        "Errors beyond NIC's radius (E5206): all scenarios", 1e6 * outside.mean(), "<=", 10, "ppm"
    )


def _within(error: Array, code: Array, limits: Sequence[float]) -> Array:
    return np.asarray(error < np.array([np.inf, *limits])[code])
