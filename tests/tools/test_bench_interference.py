"""The benchmarks' interference has the level, frequency and timing that it is said to have."""

import numpy as np
import pytest

from firmware.iq import SampleFormat
from tools.bench.channel import Arrival, Carrier, Channel
from tools.bench.interference import dme_pairs, mistuned, mode_ac_replies, together, with_echo


def test_a_carrier_has_its_level_and_frequency():
    carriers = (Carrier(12, 400e3),)
    channel = Channel(rate_hz=2.4e6, sample_format=SampleFormat.CF32, carriers=carriers)
    lines = abs(np.fft.fft(np.frombuffer(b"".join(channel.stream([], 2400, 0)), "<c8"))) / 2400
    assert lines.argmax() == 400
    assert 20 * np.log10(lines.max()) == pytest.approx(-26 + 12, abs=0.1)


def test_dme_pulses_are_3_5_us_wide_and_12_us_apart():
    high = np.flatnonzero(abs(next(dme_pairs(3600, 10**6, 20e6)).samples) > 0.5) / 20
    first, second = np.split(high, 2)
    assert (np.ptp(first), second[0] - first[0]) == pytest.approx((3.5, 12), abs=0.1)


def test_pulses_come_at_their_rates_and_in_order():
    both = together(dme_pairs(3600, 240_000, 2.4e6), mode_ac_replies(16_000, 240_000, 2.4e6))
    starts = [arrival.start for arrival in both]
    assert starts == sorted(starts)
    assert len(starts) == pytest.approx(1960, rel=0.07)


def test_a_fast_crystal_lowers_the_carrier_and_stretches_time():
    wave = np.exp(0.5j * np.arange(9000)).astype(np.complex64)
    [heard] = mistuned([Arrival(1_005_000, wave, 15)], 110, 978e6)
    assert heard.offset_hz == pytest.approx(-107_570, abs=10)
    sent_at = (heard.start + np.arange(100, 8900)) / 1.00011 - 1_005_000
    assert abs(heard.samples[100:8900] - np.exp(0.5j * sent_at)).max() < 0.01


def test_an_echo_is_later_and_weaker():
    [heard] = with_echo([Arrival(0, np.ones(1, np.complex64), 15)], 3, -6)
    assert abs(heard.samples) == pytest.approx([1, 0, 0, 0.5], abs=0.01)
