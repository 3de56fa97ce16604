"""What no correlator can beat with one of Table A-1's radars, for a neighbour at one altitude.

Misplaced: the share of plots that go to the wrong one of two aircraft on one code, for an observer
who is told both true positions. Hidden: the share of plots on which a neighbour is taken for an
aircraft that the radar misses, for the Neyman-Pearson test that is told the neighbour's offset and
gives an aircraft alone 0.1 % ghosts. Both are means over all directions of the neighbour.
"""

import click
import numpy as np
from scipy.stats import norm

from tools.bench.report import BenchmarkReport
from tools.central.qualify.encounter_flights import SECONDS
from tools.central.qualify.encounters import DETECTION, SCANS, TRANSPONDER_DELAY_M, Scan
from tools.central.qualify.flights import NM
from tools.central.qualify.world import AZIMUTH_SIGMA_DEG

_GHOSTS, _FIRST_PLOT = 0.001, 5


def bounds(scan: Scan, range_nm: float) -> tuple[float, float]:
    """The shares that are misplaced and hidden."""
    way = np.linspace(0, np.pi, 180, endpoint=False)[:, None]
    plots = np.arange(1, DETECTION * SECONDS / scan.radar.mean_scan_s)
    range_variance = (scan.radar.range_sigma_nm * NM) ** 2 / plots + TRANSPONDER_DELAY_M**2 / 3
    across_variance = (range_nm * NM * np.radians(AZIMUTH_SIGMA_DEG)) ** 2 / plots
    # The separation, in standard deviations of the mean of each number of plots.
    apart = scan.apart_m * np.sqrt(
        np.cos(way) ** 2 / range_variance + np.sin(way) ** 2 / across_variance
    )
    both, one = norm.sf(apart[:, 0] / np.sqrt(2)), norm.sf(apart[:, 0] / 2)
    hidden = norm.sf(apart[:, _FIRST_PLOT - 1 :] - norm.isf(_GHOSTS))
    return float(np.mean(DETECTION * both + (1 - DETECTION) * one)), float(hidden.mean())


@click.command(help=__doc__)
def main() -> None:
    report = BenchmarkReport("Bounds on correlation")
    for scan in SCANS:
        for range_nm in (*scan.ranges_nm, 1.5 * scan.ranges_nm[1]):
            where = f"{scan.apart_m:g} m apart, {range_nm:g} NM from a {scan.radar.mean_scan_s:g} s"
            for name, share in zip(("misplaced", "hidden"), bounds(scan, range_nm), strict=True):
                report.note(f"{where} radar: {name}", 100 * share, "%")
    report.finish()


if __name__ == "__main__":
    main()
