import subprocess

import numpy as np
import pytest

from firmware.iq import SampleFormat
from firmware.uat.framing import frame_bits
from firmware.uat.modulator import LEAD_SAMPLES, SAMPLE_NS, SAMPLE_RATE_HZ, modulate
from tests.support import program

DELAYS = np.arange(16) / 16


def random_payload(length, seed=0):
    """Its payload type, in the first five bits, suits its length."""
    return bytes([8 * (length != 18)]) + np.random.default_rng(seed).bytes(length - 1)


def oversampled(payload):
    """The waveform at 32 samples a bit, which the sixteen delays sample between them."""
    return np.stack([modulate(payload, delay) for delay in DELAYS[::-1]], axis=1).ravel()


def first_bit_middle(burst, bits):
    """Where the frequency correlates best with the bits, knowing nothing of the pulse's shape."""
    frequency = np.angle(burst[1:] * burst[:-1].conj())
    impulses = np.zeros(len(frequency))
    impulses[: 2 * len(bits) : 2] = bits - 0.5
    cross = np.fft.rfft(frequency, 16384) * np.fft.rfft(impulses, 16384).conj()
    lags = np.arange(LEAD_SAMPLES - 2, LEAD_SAMPLES + 2, 0.005)
    in_band = np.arange(0, 6000, 3)
    scores = np.exp(2j * np.pi * np.outer(lags, in_band) / 16384) @ cross[in_band]
    return lags[scores.real.argmax()] + 0.5


@pytest.mark.slow
@pytest.mark.parametrize("length", [18, 34, 432])
@pytest.mark.parametrize("delay", [0, 0.3, 0.5, 0.999])
def test_the_first_bit_is_centred_where_it_was_asked_for(length, delay):
    payload = random_payload(length)
    measured = first_bit_middle(modulate(payload, delay), frame_bits(payload))
    assert abs(measured - LEAD_SAMPLES - delay) * SAMPLE_NS < 10


def test_a_one_is_312_5_khz_above_the_carrier_in_mid_bit():
    payload = random_payload(34)
    bits, fine = frame_bits(payload), oversampled(payload).astype(complex)
    middles = 16 * LEAD_SAMPLES + 15 + 32 * np.arange(len(bits))
    hertz = np.angle(fine[middles + 1] / fine[middles - 1]) / (2 * np.pi) * 8 * SAMPLE_RATE_HZ
    assert hertz == pytest.approx(np.where(bits, 312_500, -312_500), rel=0.01)


@pytest.mark.parametrize("payload", [*map(random_payload, (18, 34, 432)), bytes(432)], ids=len)
def test_99_percent_of_the_power_is_within_1_3_mhz(payload):
    for burst, factor in ((modulate(payload), 1), (oversampled(payload), 16)):
        power = abs(np.fft.fft(burst)) ** 2
        hertz = np.fft.fftfreq(len(burst), 1 / (factor * SAMPLE_RATE_HZ))
        assert power[abs(hertz) <= 650_000].sum() > 0.99 * power.sum()


@pytest.mark.parametrize("delay", [0, 0.5, 0.999])
def test_power_is_full_through_the_bits_and_ramps_outside_them(delay):
    burst = modulate(random_payload(34), delay)
    assert burst.dtype == np.complex64
    assert abs(burst[LEAD_SAMPLES - 1 : LEAD_SAMPLES + 2 * 420 + 1]) == pytest.approx(1, abs=1e-6)
    assert abs(burst[[0, -1]]).max() < 1e-6
    assert abs(np.diff(abs(burst))).max() < 0.2


@pytest.mark.parametrize("delay", [-0.1, 1.0, float("nan")])
def test_a_delay_beyond_a_sample_is_refused(delay):
    with pytest.raises(ValueError, match="fraction of a sample"):
        modulate(bytes(18), delay)


def test_dump978_reads_every_burst_at_every_delay_without_correction(tmp_path):
    sent = [
        (random_payload(length, seed), delay)
        for seed, delay in enumerate(np.arange(50) / 50)
        for length in (18, 34, 432)
    ]
    bursts = [np.pad(0.8 * modulate(payload, delay), 50) for payload, delay in sent]
    path = tmp_path / "uat.cu8"
    path.write_bytes(SampleFormat.CU8.to_bytes(np.pad(np.concatenate(bursts), 20_000)))
    command = [program("dump978-fa"), "--file", path, "--format", "CU8", "--raw-stdout"]
    output = subprocess.run(command, capture_output=True, text=True, timeout=60).stdout
    heard = [line[1:].split(";")[0] for line in output.splitlines() if line[0] in "+-"]
    assert heard == [payload.hex() for payload, _ in sent]
    assert "rs=" not in output
