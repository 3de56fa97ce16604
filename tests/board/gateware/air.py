"""Instruments on the bench's output pins."""

import subprocess

import numpy as np

from drivers.radio.fpga.protocol import COUNTER_HZ
from firmware.es.receiver import EsReceiver
from firmware.iq import SampleFormat
from firmware.uat.framing import frame_bits
from firmware.uat.receiver import UatReceiver
from tests.board.gateware.bench import Output
from tests.support import program

TICKS_PER_SAMPLE = 4

_BIT_NS = 960
_DEVIATION_HZ = 312_500
_MARGIN_TICKS = 100_000


def uat_bursts(bench):
    """The ticks and samples of each time that the amplifier was keyed."""
    ticks, samples = bench.dac_samples()
    places = ticks.searchsorted(bench.spans(Output.UAT_KEY))
    return [(ticks[first:end], samples[first:end]) for first, end in places]


def measure_uat(bench, burst, payload, near_ns):
    """Fit the specified waveform: when the first sync bit had its middle, and the rate in ppm."""
    ticks, samples = burst
    signs = np.pad(2.0 * frame_bits(payload) - 1, 16)
    time_ns = bench.elapsed_ns(ticks[1:] - TICKS_PER_SAMPLE / 2) - near_ns
    hertz = (
        np.angle(samples[1:] * samples[:-1].conj()) / (2 * np.pi * TICKS_PER_SAMPLE) * COUNTER_HZ
    )
    inside = (time_ns > 0) & (time_ns < (len(signs) - 33) * _BIT_NS)
    time_ns, hertz = time_ns[inside], hertz[inside]

    late_ns = fast = 0.0
    for _ in range(3):
        bits = ((time_ns - late_ns) * (1 + fast) / _BIT_NS)[:, None]
        around = bits.round().astype(int) + np.arange(-5, 6)
        ideal = _DEVIATION_HZ * (signs[around + 16] * _raised_cosine(bits - around)).sum(axis=1)
        slope = np.gradient(ideal, time_ns)
        basis = np.column_stack((-slope, slope * time_ns))
        more_ns, faster = np.linalg.lstsq(basis, hertz - ideal)[0]
        late_ns, fast = late_ns + more_ns, fast + faster
    assert np.std(hertz - ideal) < 0.03 * _DEVIATION_HZ, "this is not that payload at that time"
    return near_ns + late_ns, fast * 1e6


def _raised_cosine(bits):
    return np.sinc(bits) * np.pi / 4 * (np.sinc(bits / 2 + 0.5) + np.sinc(bits / 2 - 0.5))


def share_within(samples, width_hz):
    power = np.abs(np.fft.fft(samples)) ** 2
    hertz = np.fft.fftfreq(len(samples), TICKS_PER_SAMPLE / COUNTER_HZ)
    return power[np.abs(hertz) <= width_hz / 2].sum() / power.sum()


def squitters(bench):
    """The tick of each 1090 burst's first edge, and its bits, read at the middle of each chip."""
    edges = bench.spans(Output.ES_PULSE).ravel()
    found = []
    for first, end in edges.searchsorted(bench.spans(Output.ES_KEY) + np.array([0, 1])):
        if first < end:
            first_halves = edges[first] + 400 + 12 + 50 * np.arange(112)
            bits = edges[first:end].searchsorted(first_halves) % 2
            found.append((int(edges[first]), np.packbits(bits).tobytes()))
    return found


def uat_recording(bench):
    """The DAC's output as an RTL-SDR would record it: cu8, at two samples a bit."""
    ticks, samples = bench.dac_samples()
    places = (ticks - ticks[0] + _MARGIN_TICKS) // (6 * TICKS_PER_SAMPLE)
    recording = np.zeros(places[-1] + _MARGIN_TICKS, np.complex64)
    np.add.at(recording, places, samples * (0.8 / 6))
    return SampleFormat.CU8.to_bytes(recording)


def es_recording(bench):
    """The keyed carrier as cu8 at 2.4 Msps: each sample is the share of its time that was on."""
    edges = bench.spans(Output.ES_PULSE).ravel()
    on_time = np.append(0, np.cumsum(np.diff(edges) * (np.arange(1, len(edges)) % 2)))
    step = COUNTER_HZ / 2.4e6
    borders = np.arange(edges[0] - _MARGIN_TICKS, edges[-1] + _MARGIN_TICKS, step)
    return SampleFormat.CU8.to_bytes(np.diff(np.interp(borders, edges, on_time)) * (0.8 / step))


def heard_on_uat(bench):
    return _heard(UatReceiver(SampleFormat.CU8), uat_recording(bench))


def heard_on_1090(bench):
    return _heard(EsReceiver(SampleFormat.CU8), es_recording(bench))


def _heard(receiver, recording):
    receptions = [*receiver.feed(recording), *receiver.finish()]
    assert not any(reception.corrected for reception in receptions)
    return [reception.payload for reception in receptions]


def heard_by_dump978(bench, folder):
    path = folder / "uat.cu8"
    path.write_bytes(uat_recording(bench))
    return _payloads([program("dump978-fa"), "--file", path, "--format", "CU8", "--raw-stdout"])


def heard_by_readsb(bench, folder):
    path = folder / "1090.cu8"
    path.write_bytes(es_recording(bench))
    return _payloads([program("readsb"), "--device-type", "ifile", "--ifile", path, "--raw"])


def _payloads(command):
    lines = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout.split()
    return [bytes.fromhex(line[1:].split(";")[0]) for line in lines]
