"""Nothing is lost at the specification's loads. Their cost is for tools.bench.sensors."""

import numpy as np
import pytest

from tests.tools.central.surveillance.sensors.peers import block
from tests.tools.central.surveillance.sensors.support import NOON_S, RADAR, Rig
from tests.tools.central.surveillance.sensors.test_targets import NOON, SURFACE
from tools.central.surveillance.rows import PLOT, blank
from tools.central.surveillance.sensors import writers

# From an azimuth, over so many degrees: beacon and search targets. Each limit of E154 is reached.
CROWDS = [(0, 2.4, 32, 32), (2.4, 8.85, 68, 68), (11.25, 11.25, 100, 100), (22.5, 67.5, 150, 0)]
CROWDS += [(90, 270, 1050, 100)]


def test_every_plot_of_the_densest_scan_is_taken():
    """E154."""
    chance, plots = np.random.default_rng(1), blank(PLOT, 1700)
    plots["azimuth_deg"] = np.concatenate(
        [chance.uniform(start, start + width, sum(counts)) for start, width, *counts in CROWDS]
    )
    plots["beacon"] = np.concatenate([np.arange(b + s) < b for *_, b, s in CROWDS])
    plots["radar"], plots["range_m"] = 0, chance.uniform(2e3, 110e3, len(plots))
    plots["time_s"] = NOON_S + plots["azimuth_deg"] / 360 * RADAR.scan_s
    rig, taken = Rig(), []
    for step in range(48):
        due = plots[plots["azimuth_deg"] // 7.5 == step]
        taken.append(
            rig.hear(*writers.plot_blocks(due, [RADAR]), at=NOON_S + step / 10 + 0.2).plots
        )
    beacon = np.concatenate(taken)["beacon"]
    assert (beacon.sum(), (~beacon).sum()) == (1400, 300)


@pytest.mark.slow
def test_200_surface_targets_a_second_are_all_taken():
    """E155."""
    rig = Rig()
    for second in range(2):
        datagrams = [
            block(11, SURFACE | {"161": n, "140": NOON + 128 * second}) for n in range(200)
        ]
        assert len(set(rig.hear(*datagrams, at=NOON_S + second).tracks["address"])) == 200
