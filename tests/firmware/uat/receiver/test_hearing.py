"""What the receiver hears, from transmitters that share only their framing with our modulator."""

import numpy as np
import pytest
from msgspec.structs import replace

from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.uat.modulator import LEAD_SAMPLES, modulate
from tests.firmware.uat.receiver.support import MIXED, bursts, payloads
from tests.support import capture, program
from tools.bench.uat_signal import BASIC, LONG, UPLINK, Transmitter, schedule
from tools.bench.uat_trials import (
    CHANNEL,
    dump978_score,
    our_score,
    payloads_in,
    receive,
    signal,
    timing_error_ns,
)


@pytest.mark.parametrize(
    ("lengths", "snr_db"), [([BASIC] * 200, 2), ([LONG] * 200, 2), ([UPLINK] * 40, 3)]
)
def test_nine_in_ten_are_heard_near_the_noise(lengths, snr_db):
    sent = bursts(lengths, snr_db)
    marks = our_score(sent, signal(sent))
    assert marks.rate >= 0.9
    assert marks.wrong == 0


@pytest.mark.parametrize(("noise_steps", "snr_db"), [(0.5, 3), (0.3, 6)])
def test_rounding_at_low_gain_is_not_taken_for_pulses(noise_steps, snr_db):
    channel = replace(CHANNEL, noise_dbfs=20 * np.log10(noise_steps * 2**0.5 / 127.5))
    sent = bursts([LONG] * 200, snr_db)
    assert our_score(sent, signal(sent, channel)).rate >= 0.95


def test_it_hears_more_than_dump978_does_with_7_db_more_signal(tmp_path):
    program("dump978-fa")
    weak, stronger = bursts([LONG] * 300, 2), bursts([LONG] * 300, 9)
    theirs = dump978_score(stronger, signal(stronger), tmp_path / "uat.cu8")
    assert our_score(weak, signal(weak)).rate > theirs.rate > 0.5


@pytest.mark.parametrize("snr_db", [6, 20])
@pytest.mark.parametrize("offset_hz", [-50e3, 50e3])
@pytest.mark.parametrize(
    "transmitter",
    [
        Transmitter(index=0.55, clock_ppm=100),
        Transmitter(index=0.75, clock_ppm=-100),
        Transmitter(shaping="none", index=0.7),
        Transmitter(shaping="gaussian"),
    ],
    ids=str,
)
def test_transmitters_may_differ(transmitter, offset_hz, snr_db):
    sent = bursts(MIXED * 2, snr_db, transmitter=transmitter, offset_hz=(offset_hz, offset_hz))
    assert payloads(receive([signal(sent)])) == payloads(sent)


@pytest.mark.parametrize(
    ("channel", "snr_db"),
    [
        (CHANNEL, 50),
        (replace(CHANNEL, dc_offset=0.2 - 0.1j), 6),
        (replace(CHANNEL, noise_dbfs=-36), 6),
        (replace(CHANNEL, sample_format=SampleFormat.CS16, noise_dbfs=-70, dc_offset=0.01), 6),
        (replace(CHANNEL, sample_format=SampleFormat.CS16), 50),
        (replace(CHANNEL, sample_format=SampleFormat.CF32, noise_dbfs=150), 6),
        (replace(CHANNEL, sample_format=SampleFormat.CF32, noise_dbfs=-150), 6),
    ],
    ids=["clipped", "dc", "2 lsb", "12 bits", "clipped cs16", "huge floats", "tiny floats"],
)
def test_converters_may_differ(channel, snr_db):
    sent = bursts(MIXED * 2, snr_db)
    assert payloads(receive([signal(sent, channel)], channel.sample_format)) == payloads(sent)


def test_bursts_back_to_back_at_different_levels_are_all_heard():
    sent = bursts(MIXED * 10, (10, 25), gap_samples=(0, 1))
    assert payloads(receive([signal(sent)])) == payloads(sent)


def test_a_stronger_burst_within_an_uplink_leaves_both_readable():
    (uplink,), (traffic,) = bursts([UPLINK], 12), bursts([BASIC], 24)
    sent = [uplink, replace(traffic, sample=uplink.sample + 3000.3)]
    heard = receive([signal(sent)])
    assert payloads(heard) == payloads(sent)
    assert 25 <= heard[0].corrected <= 37  # the basic burst lasts 35 bytes


@pytest.mark.slow
@pytest.mark.parametrize("clock_ppm", [-120, 0, 100])
def test_real_messages_with_their_long_runs_of_zeros_are_heard(clock_ppm):
    lines = capture("uat/uplink-and-traffic-2015.txt").read_text()
    transmitter, random = Transmitter(clock_ppm=clock_ppm), np.random.default_rng(0)
    sent = schedule(payloads_in(lines)[::12], random, snr_db=(6, 20), transmitter=transmitter)
    assert payloads(receive([signal(sent)])) == payloads(sent)


def test_time_and_level_are_measured():
    sent = bursts(MIXED * 10, 15)
    heard = receive([signal(sent)])
    assert payloads(heard) == payloads(sent)
    assert timing_error_ns(sent, heard) < 20
    for reception in heard:
        assert reception.link is Link.UAT
        assert reception.level_dbfs == pytest.approx(CHANNEL.noise_dbfs + 15, abs=0.7)


@pytest.mark.parametrize("sample_format", SampleFormat)
@pytest.mark.parametrize("payload", payloads(bursts([BASIC, LONG, UPLINK])), ids=len)
def test_a_stream_of_just_one_noiseless_burst_is_heard(sample_format, payload):
    (heard,) = receive([sample_format.to_bytes(modulate(payload, 0.25))], sample_format)
    assert (heard.payload, heard.corrected) == (payload, 0)
    assert heard.sample == pytest.approx(LEAD_SAMPLES + 0.25, abs=0.05)
