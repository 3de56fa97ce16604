import random
import subprocess

import numpy as np
import pytest

from firmware.es.modulator import LEAD_SAMPLES, SAMPLE_RATE_HZ, modulate
from firmware.es.parity import with_parity
from firmware.iq import SampleFormat
from tests.support import program

MESSAGE = bytes.fromhex("95c60bf13b4db286b30fc180d20d")


def test_pulses_lie_where_the_standard_puts_them():
    envelope = modulate(MESSAGE, rate_hz=8e6).real[LEAD_SAMPLES:]
    chips = "".join("1" if value > 0.5 else "0" for value in envelope[2:960:4])
    bits = f"{int.from_bytes(MESSAGE):0112b}"
    assert chips == "1010000101000000" + "".join("10" if bit == "1" else "01" for bit in bits)


@pytest.mark.parametrize("delay", [0, 0.13, 0.5, 0.99, 7.25])
def test_a_burst_is_centred_on_its_time(delay):
    envelope = modulate(MESSAGE, delay).real
    bits = np.unpackbits(np.frombuffer(MESSAGE, np.uint8))
    centres_us = np.append([0, 1, 3.5, 4.5], 8 + np.arange(112) + 0.5 * (bits == 0)) + 0.25
    times_us = (np.arange(len(envelope)) - LEAD_SAMPLES - delay) / 2.4
    radians_per_us = 2 * np.pi * np.linspace(0.4, 0.6, 41)[:, None]
    ours = np.exp(1j * radians_per_us * times_us) @ envelope
    ideal = np.exp(1j * radians_per_us * centres_us).sum(axis=1)
    late_us = np.angle(np.vdot(ideal, ours)) / radians_per_us.mean()
    assert late_us == pytest.approx(0, abs=0.005)


def test_a_burst_fills_the_scale_and_starts_and_ends_in_silence():
    samples = modulate(MESSAGE, 0.4)
    assert samples.dtype == np.complex64
    assert 0.95 < np.abs(samples).max() <= 1
    assert not samples[:3].any()
    assert not samples[-3:].any()


def test_little_power_lies_beyond_the_band():
    power = np.abs(np.fft.fft(modulate(MESSAGE, rate_hz=8e6))) ** 2
    beyond = np.abs(np.fft.fftfreq(len(power), 1 / 8e6)) > 1.3e6
    assert power[beyond].sum() < 0.01 * power.sum()


@pytest.mark.parametrize("peer", ["dump1090-mutability", "readsb --device-type ifile"])
def test_other_decoders_read_every_delay_out_of_silence(peer, tmp_path):
    name, *options = peer.split()
    chance = random.Random(1)
    fills = [bytes(7), b"\xff" * 7, b"\x55" * 7, *(chance.randbytes(7) for _ in range(253))]
    sent = [with_parity(b"\x90" + chance.randbytes(3) + fill) for fill in fills]
    # dump1090-mutability loses a burst that straddles a multiple of 131,072 samples of a file.
    slots = np.zeros((len(sent) + SAMPLE_RATE_HZ // 10_000, 1024), np.complex64)
    for index, payload in enumerate(sent):
        burst = 0.8 * modulate(payload, index / len(sent))
        slots[index, 300 : 300 + len(burst)] = burst
    path = tmp_path / "bursts.cu8"
    path.write_bytes(SampleFormat.CU8.to_bytes(slots.ravel()))
    command = [program(name), *options, "--ifile", path, "--raw"]
    lines = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout.split()
    assert set(lines) == {f"*{payload.hex()};" for payload in sent}
