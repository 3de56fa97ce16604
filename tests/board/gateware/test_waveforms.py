"""What leaves the pins, against the air interface."""

import numpy as np
import pytest

from drivers.radio.fpga import FpgaSettings
from firmware.radio import Outcome
from tests.board.gateware import air
from tests.board.gateware.bench import Output
from tests.board.gateware.rig import BASIC, LONG, MS, SQUITTER, UPLINK, US, Rig

pytestmark = pytest.mark.slow


def send_one(payload, **options):
    rig = Rig(**options)
    [burst] = rig.submit((payload, 2 * MS))
    rig.wait(7 * MS)
    assert rig.outcomes() == [Outcome.SENT]
    return rig.bench, rig.tick_of(burst)


def test_uat_is_timed_to_the_tick_whatever_the_phase_of_the_dac_clock():
    rig = Rig()
    bursts = rig.submit(*((LONG, (2 + n) * MS + n) for n in range(4)))
    rig.wait(7 * MS)
    for burst, samples in zip(bursts, air.uat_bursts(rig.bench), strict=True):
        due_ns = rig.bench.elapsed_ns(rig.tick_of(burst))
        start_ns, _ = air.measure_uat(rig.bench, samples, LONG, due_ns)
        assert start_ns == pytest.approx(due_ns, abs=2)


@pytest.mark.parametrize("crystal_ppm", [-150, -20, 0, 1, 47])
def test_the_uat_bit_rate_is_within_2_ppm_whatever_the_crystal(crystal_ppm):
    bench, tick = send_one(UPLINK, ppm=crystal_ppm)
    _, error_ppm = air.measure_uat(bench, *air.uat_bursts(bench), UPLINK, bench.elapsed_ns(tick))
    assert abs(error_ppm) < 0.3  # E205 allows 2; the rest is for the crystal's drift


@pytest.mark.parametrize("payload", [BASIC, LONG, UPLINK], ids=len)
def test_99_percent_of_the_uat_power_is_within_1300_khz(payload):
    [(_, samples)] = air.uat_bursts(send_one(payload)[0])
    assert air.share_within(samples, 1.3e6) >= 0.99


def test_the_uat_envelope_ramps_outside_the_bits_and_is_flat_across_them():
    bench, middle = send_one(BASIC)
    ticks, samples = bench.dac_samples()
    bits, level = (ticks - middle) / 48, np.abs(samples)
    assert level[(bits >= -0.5) & (bits <= 275.5)] == pytest.approx(0.992, abs=0.003)
    assert not level[(bits < -5.1) | (bits > 280.1)].any()
    assert np.abs(np.diff(level)).max() < 0.04


def test_a_squitter_has_its_edges_exactly_where_the_standard_puts_them():
    bench, start = send_one(SQUITTER)
    bits = np.unpackbits(np.frombuffer(SQUITTER, np.uint8))
    starts_us = [0, 1, 3.5, 4.5, *(8 + n + (0 if bit else 0.5) for n, bit in enumerate(bits))]
    expected = {start + round(us * US) + tick for us in starts_us for tick in range(US // 2)}
    on = {tick for rise, fall in bench.spans(Output.ES_PULSE) for tick in range(rise, fall)}
    assert on == expected


@pytest.mark.parametrize("lead_us", [0, 5, 50])
def test_each_amplifier_is_keyed_its_lead_before_the_signal_and_released_after_it(lead_us):
    rig = Rig(FpgaSettings(amplifier_lead_us=lead_us))
    rig.submit((UPLINK, 2 * MS), (SQUITTER, 2 * MS))
    rig.wait(7 * MS)
    assert rig.outcomes() == [Outcome.SENT] * 2
    ticks, samples = rig.bench.dac_samples()
    signals = {Output.UAT_KEY: ticks[samples != 0], Output.ES_KEY: rig.bench.spans(Output.ES_PULSE)}
    for key, signal in signals.items():
        [(rise, fall)] = rig.bench.spans(key)
        assert 0 <= signal.min() - rise - lead_us * US < US
        assert 0 <= fall - signal.max() < US


def test_leaping_over_idle_time_changes_nothing():
    traces = []
    for leap in (True, False):
        rig = Rig(pulses=0, leap=leap, first_count=12_345)
        for _ in range(3):
            rig.submit((SQUITTER, MS))
            rig.wait(3 * MS + 1)
        traces.append((rig.report, air.squitters(rig.bench)))
    assert traces[0] == traces[1]
    assert len(traces[0][1]) == 3
