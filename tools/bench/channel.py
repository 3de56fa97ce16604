"""A simulated radio channel for either link, and the CPU time of a program that listens to it.

SNR is a burst's power while it is on, over the power of the noise in the whole sampled band.
"""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from firmware.iq import SampleFormat, Samples

_BLOCK_SAMPLES = 1 << 18


class Arrival(Struct, frozen=True):
    """A burst of peak 1.0, whose first sample is sample `start` of the stream."""

    start: int
    samples: Samples
    snr_db: float
    offset_hz: float = 0.0


class Carrier(Struct, frozen=True):
    """An unmodulated signal that is always on, such as a harmonic of a nearby clock."""

    snr_db: float
    offset_hz: float
    drift_hz_per_s: float = 0.0


class Channel(Struct, frozen=True, kw_only=True):
    """White noise and a converter. `noise_dbfs` is the power of I and Q together."""

    rate_hz: float
    sample_format: SampleFormat = SampleFormat.CU8
    noise_dbfs: float = -26.0
    dc_offset: complex = 0j
    carriers: tuple[Carrier, ...] = ()

    def stream(self, arrivals: Iterable[Arrival], length: int, seed: int) -> Iterator[bytes]:
        """Yield `length` samples in blocks. `arrivals` come in order of start, and may overlap."""
        random = np.random.default_rng(seed)
        noise_rms = np.float32(10 ** (self.noise_dbfs / 20) / np.sqrt(2))
        waiting = iter(arrivals)
        upcoming = next(waiting, None)
        on_air: list[tuple[int, Samples]] = []
        for first in range(0, length, _BLOCK_SAMPLES):
            end = min(first + _BLOCK_SAMPLES, length)
            parts = random.standard_normal(2 * (end - first), np.float32) * noise_rms
            block = parts.view(np.complex64) + np.complex64(self.dc_offset)
            for carrier in self.carriers:
                times_s = np.arange(first, end) / self.rate_hz
                turns = times_s * (carrier.offset_hz + carrier.drift_hz_per_s / 2 * times_s)
                block += self._wave(carrier.snr_db, turns)
            while upcoming is not None and upcoming.start < end:
                on_air.append((upcoming.start, self._received(upcoming, random.random())))
                upcoming = next(waiting, None)
            for start, samples in on_air:
                part = samples[max(first - start, 0) : end - start]
                block[max(start - first, 0) :][: len(part)] += part
            on_air = [(start, samples) for start, samples in on_air if start + len(samples) > end]
            yield self.sample_format.to_bytes(block)

    def record(self, path: Path, arrivals: Iterable[Arrival], length: int, seed: int) -> None:
        with path.open("wb") as file:
            file.writelines(self.stream(arrivals, length, seed))

    def _received(self, arrival: Arrival, phase_turns: float) -> Samples:
        turns = phase_turns + np.arange(len(arrival.samples)) * (arrival.offset_hz / self.rate_hz)
        return arrival.samples * self._wave(arrival.snr_db, turns)

    def _wave(self, snr_db: float, turns: NDArray[np.floating]) -> Samples:
        amplitude = 10 ** ((self.noise_dbfs + snr_db) / 20)
        return np.asarray(amplitude * np.exp(2j * np.pi * turns), np.complex64)


class Run(Struct, frozen=True):
    """`cpu_s` is user and system time, of every thread, from start-up to exit."""

    output: str
    cpu_s: float


def peer(name: str) -> str:
    """The path of a program to compare with."""
    path = shutil.which(name)
    if path is None:
        raise SystemExit(f"this benchmark compares with {name}, which is not on PATH")
    return path


def timed_run(command: Sequence[str | Path], stdin: Path = Path(os.devnull)) -> Run:
    with (
        stdin.open("rb") as source,
        tempfile.TemporaryFile("w+") as output,
        tempfile.TemporaryFile("w+") as errors,
    ):
        process = subprocess.Popen(command, stdin=source, stdout=output, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        text = output.read()
        # dump978-fa exits with 1 at the end of every file, so the status alone is no failure.
        if process.returncode < 0 or (process.returncode and not text):
            raise SystemExit(f"{command[0]} ended with {process.returncode}: {errors.read()}")
        return Run(text, usage.ru_utime + usage.ru_stime)


def peak_mb(pid: int) -> float:
    """The most memory that a running process has had, which Linux keeps."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def piped_run(command: Sequence[str], blocks: Iterable[bytes]) -> tuple[str, float]:
    """Give samples to a receiver's standard input. Return its output, and its peak memory in MB."""
    with tempfile.TemporaryFile("w+") as output:
        with subprocess.Popen([*command, "-"], stdin=subprocess.PIPE, stdout=output) as process:
            assert process.stdin is not None
            process.stdin.writelines(blocks)
            memory_mb = peak_mb(process.pid)
        if process.returncode:
            raise SystemExit(f"the receiver ended with {process.returncode}")
        output.seek(0)
        return output.read(), memory_mb


def snr_for_rate(snrs_db: Sequence[float], rates: Sequence[float], wanted: float = 0.9) -> float:
    """Interpolate the SNR from which a rising sweep stays at `wanted`, or infinity."""
    below = [index for index, rate in enumerate(rates) if rate < wanted]
    if not below:
        return snrs_db[0]
    last = below[-1]
    if last == len(rates) - 1:
        return float("inf")
    return float(np.interp(wanted, rates[last : last + 2], snrs_db[last : last + 2]))
