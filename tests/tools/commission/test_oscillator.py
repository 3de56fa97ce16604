import math
import random

import pytest

from firmware.units import SECOND
from tools.commission.oscillator import measure_steadiness


def pulses(wander_ppb_per_s, period_s=200, jitter_ns=30, seed=0):
    """The second derivative of A sin(wt) peaks at A w²."""
    chance, rad_per_s = random.Random(seed), math.tau / period_s
    swing_ns = wander_ppb_per_s / rad_per_s**2
    return [
        n * (SECOND + 17_000)
        + round(swing_ns * math.sin(rad_per_s * n) + chance.gauss(0, jitter_ns))
        for n in range(120)
    ]


@pytest.mark.parametrize("wander", [0, 0.3, 2, 10])
def test_planted_wander_and_jitter_are_recovered(wander):
    for seed in range(20):
        found = measure_steadiness(pulses(wander, seed=seed))
        assert abs(found.wander_ppb_per_s - wander) <= found.uncertainty_ppb_per_s + wander / 10
        assert found.jitter_ns == pytest.approx(30, rel=0.25)
        assert found.rate_ppm == pytest.approx(17, abs=0.5)


def test_a_draught_is_not_averaged_away():
    assert measure_steadiness(pulses(20, period_s=30)).wander_ppb_per_s > 15


@pytest.mark.parametrize(
    ("readings_ns", "cause"),
    [
        ([], "only 0 pulses"),
        (pulses(0)[:50] + pulses(0)[51:], "1 of 119"),
        (sorted([*pulses(0), 40 * SECOND + SECOND // 10]), "2 of 121"),
        (pulses(0)[::2], "every 2.000 s"),
    ],
    ids=["none", "one missing", "an echo", "every other second"],
)
def test_bad_pulses_are_named(readings_ns, cause):
    with pytest.raises(ValueError, match=cause):
        measure_steadiness(readings_ns)
