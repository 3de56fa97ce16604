"""Finds the spans of a receiver's samples that are far above or below its noise floor."""

import math
from collections import deque
from enum import Enum, auto
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware.iq import SampleFormat
from firmware.units import MICROSECOND, SECOND

_PROBE_SAMPLES = 32
_SHORTEST_NS = 90 * MICROSECOND  # longer than a short Mode S reply, and shorter than a squitter
_STRONG_OVER_FLOOR = 10
_BLANK_UNDER_FLOOR = 10
_FLOOR_BLOCKS = 31
_RAIL = 0.98
_CLIPPED_SHARE = 0.1
# The power of one step of the converter. Noise that is weaker often gives constant samples.
_STEP_POWER = {SampleFormat.CU8: 2**-14, SampleFormat.CS16: 2**-30, SampleFormat.CF32: 2**-30}


class Energy(Enum):
    STRONG = auto()
    CLIPPED = auto()
    BLANK = auto()


class Span(NamedTuple):
    start_ns: int
    end_ns: int
    energy: Energy


class EnergyDetector:
    def __init__(self, sample_format: SampleFormat, rate_hz: float) -> None:
        self._format = sample_format
        self._probe_ns = _PROBE_SAMPLES * SECOND / rate_hz
        self._floors: deque[float] = deque(maxlen=_FLOOR_BLOCKS)
        self._floor = self._step = _STEP_POWER[sample_format]

    @property
    def floor_dbfs(self) -> float:
        return 10 * math.log10(self._floor)

    def spans(self, data: bytes, start_ns: int) -> list[Span]:
        """Those of one block, whose first sample came at `start_ns`."""
        parts = self._format.to_samples(data).view(np.float32)
        width = 2 * _PROBE_SAMPLES
        probes = parts[: len(parts) // width * width].reshape(-1, width)
        if not len(probes):
            return []
        with np.errstate(all="ignore"):
            sums = probes.view(np.complex64) @ np.ones(_PROBE_SAMPLES, np.complex64)
            squares = np.einsum("ij,ij->i", probes, probes)
            # The variance, since a DC offset is no signal.
            power = np.nan_to_num((squares - abs(sums) ** 2 / _PROBE_SAMPLES) / _PROBE_SAMPLES)
        self._floors.append(float(np.partition(power, len(power) // 2)[len(power) // 2]))
        self._floor = floor = max(median(self._floors), self._step)

        # A receiver that is pinned to a rail has no variance, but it is not blank.
        strong = (power > floor * _STRONG_OVER_FLOOR) | (squares > _PROBE_SAMPLES * _RAIL**2)
        found = [
            (first, end, Energy.CLIPPED if _is_clipped(probes[first:end]) else Energy.STRONG)
            for first, end in self._runs(strong)
        ]
        if floor > self._step:
            blank = (power < floor / _BLANK_UNDER_FLOOR) & ~strong
            found += [(first, end, Energy.BLANK) for first, end in self._runs(blank)]
        return [
            Span(start_ns + round(a * self._probe_ns), start_ns + round(b * self._probe_ns), energy)
            for a, b, energy in found
        ]

    def _runs(self, chosen: NDArray[np.bool_]) -> list[list[int]]:
        edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
        runs: list[list[int]] = edges[
            (edges[:, 1] - edges[:, 0]) * self._probe_ns >= _SHORTEST_NS
        ].tolist()
        return runs


def _is_clipped(parts: NDArray[np.float32]) -> bool:
    return bool(np.count_nonzero(abs(parts) >= _RAIL) > _CLIPPED_SHARE * parts.size)
