import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.radio.fpga.driver import BitRateSteering
from drivers.radio.fpga.protocol import BIT_STEP

SPECIFIED_BIT_RATE = 1e6 / 0.96


def error_ppm(steering, crystal_hz):
    return ((BIT_STEP + steering.trim) / 2**32 * crystal_hz / SPECIFIED_BIT_RATE - 1) * 1e6


@given(
    crystal_hz=st.integers(49_991_000, 50_009_000),
    fault=st.sampled_from(["outlier", "step", "extra", "lost"]),
    size=st.integers(-20_000_000, 20_000_000) | st.integers(-60, 60),
)
def test_no_one_fault_of_the_pulses_takes_the_bit_rate_far_off(crystal_hz, fault, size):
    pulses = [second * crystal_hz for second in range(9)]
    pulses[4:] = {
        "outlier": [pulses[4] + size, *pulses[5:]],
        "step": [pulse + size for pulse in pulses[4:]],
        "extra": sorted([pulses[4] + size, *pulses[4:]]),
        "lost": pulses[5:],
    }[fault]
    steering = BitRateSteering()
    for number, pulse in enumerate(pulses):
        steering.add_pulse(pulse)
        assert steering.holds_at(pulse) == (number >= 2)
        assert number < 2 or abs(error_ppm(steering, crystal_hz)) < 0.3


def test_an_echo_of_every_pulse_does_not_stop_the_measurement():
    steering = BitRateSteering()
    for second in range(3):
        for echo in (0, 400):
            steering.add_pulse(second * 50_001_000 + echo)
    assert abs(error_ppm(steering, 50_001_000)) < 0.02


@pytest.mark.parametrize("period", [30_000_000, 50_020_000, 100_000_000])
def test_steady_pulses_that_are_not_a_second_apart_measure_nothing(period):
    steering = BitRateSteering()
    for number in range(5):
        steering.add_pulse(number * period)
    assert not steering.holds_at(4 * period)
