import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware.timing.clock_fit import ClockFit, Pulse
from firmware.units import SECOND

SECONDS = st.lists(st.integers(0, 60), min_size=5, max_size=25, unique=True).map(sorted)


@given(SECONDS, st.integers(-200_000, 200_000), st.randoms())
def test_the_line_is_numpys_least_squares_line(seconds, ppb, chance):
    phases = [ppb * second + chance.randint(-90, 90) for second in seconds]
    base_ns = 10**17  # three years of counting
    pulses = [Pulse(s, base_ns + s * SECOND + p) for s, p in zip(seconds, phases, strict=True)]
    line = ClockFit(pulses, 30, 0.5)
    expected_ns = np.polyval(np.polyfit(seconds, phases, 1), 62)
    assert line.reading_at(62 * SECOND) - base_ns - 62 * SECOND == pytest.approx(expected_ns, abs=1)
    assert line.time_at(line.reading_at(62 * SECOND)) == pytest.approx(62 * SECOND, abs=1)


@pytest.mark.slow
@given(SECONDS, st.lists(st.sampled_from([-10, 10]), min_size=90, max_size=90), st.integers(61, 89))
def test_no_oscillator_within_the_drift_limit_escapes_the_bound(seconds, drifts, later):
    rates = np.concatenate([[0], np.cumsum(drifts)])
    phases = np.concatenate([[0], np.cumsum((rates[1:] + rates[:-1]) / 2)]).astype(int).tolist()
    line = ClockFit([Pulse(s, s * SECOND + phases[s]) for s in seconds], 0.1, 10)
    error_ns = line.reading_at(later * SECOND) - later * SECOND - phases[later]
    assert abs(error_ns) <= line.bound_ns(later * SECOND) + 1


def test_pulses_noisier_than_promised_widen_the_bound():
    quiet = ClockFit([Pulse(s, s * SECOND) for s in range(20)], 10, 0.001)
    noisy = ClockFit([Pulse(s, s * SECOND + 40 * (-1) ** s) for s in range(20)], 10, 0.001)
    assert noisy.bound_ns(20 * SECOND) / quiet.bound_ns(20 * SECOND) == pytest.approx(4, rel=0.1)
