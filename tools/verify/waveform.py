"""Measures bursts in the I/Q itself: the spectrum, and an uplink's bit rate and deviation."""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np
from msgspec import Struct
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from firmware.iq import Samples
from firmware.link import Link
from firmware.uat.framing import frame_bits
from firmware.units import SECOND
from tools.air import AirMessage, Signal
from tools.air.message import OnError
from tools.verify.standard import BIT_NS, BITS_OF_PAYLOAD, SQUITTER_NS

Floats = NDArray[np.float64]

POSITION_BYTES = 6  # of an uplink's header; they tell stations apart

_KEPT_S = 0.4  # a receiver holds a message for under 0.15 s
_BINS = 128
_MOST_IN_SPECTRUM = 2000
_MOST_FITS = 24
_PULSE_SAMPLES = 8  # on each side of a bit's middle
_SINC_SAMPLES = 8
_PHASES = 1024
_EDGE = 2 * _PULSE_SAMPLES + _SINC_SAMPLES
_ROUNDS = 4
_SETTLED = 5e-6  # a twentieth of a sample over an uplink, where the fit is linear
_NOISIEST_RAD = 0.3  # beyond it, phase steps begin to wrap and the fit is biased


class Modulation(Struct, frozen=True):
    """Of one uplink, by the receiver's own clock."""

    rate_ppm: float
    index: float


class Spectrum(Struct, frozen=True):
    """The mean over bursts, in decibels below its peak. `occupied_hz` holds 99 % of the power."""

    link: Link
    offsets_hz: list[float]
    levels_db: list[float]
    occupied_hz: float
    bursts: int


class Probe:
    """Keeps the latest samples, to look at each burst as the receiver reports it."""

    def __init__(self, signal: Signal) -> None:
        self.modulations: dict[bytes, list[Modulation]] = defaultdict(list)
        self._signal = signal
        self._dated_rate_hz = signal.dated_rate_hz
        self._sample_bytes = signal.sample_format.sample_bytes
        self._data = b""
        self._first_byte = 0
        self._power = np.zeros(_BINS)
        self._bursts = 0

    def receptions(
        self, on_error: OnError, wanted: Callable[[AirMessage], bool]
    ) -> Iterator[AirMessage]:
        for sample, message in self._signal.receptions(on_error, self._keep):
            if wanted(message):
                self._examine(round(sample), message)
            yield message

    def spectrum(self) -> Spectrum | None:
        if not self._power.any():
            return None
        power = np.fft.fftshift(self._power)
        offsets = np.fft.fftshift(np.fft.fftfreq(_BINS, 1 / self._signal.rate_hz))
        low, high = np.interp((0.005, 0.995), power.cumsum() / power.sum(), offsets)
        levels = 10 * np.log10(np.maximum(power / power.max(), 1e-12))
        link = self._signal.link
        return Spectrum(link, offsets.tolist(), levels.tolist(), float(high - low), self._bursts)

    def _keep(self, block: bytes) -> None:
        tail = self._data[-round(_KEPT_S * self._signal.rate_hz) * self._sample_bytes :]
        self._first_byte += len(self._data) - len(tail)
        self._data = tail + block

    def _examine(self, first: int, message: AirMessage) -> None:
        uat = message.link is Link.UAT
        length_ns = BITS_OF_PAYLOAD[len(message.payload)] * BIT_NS if uat else SQUITTER_NS
        start = first * self._sample_bytes - self._first_byte
        end = start + round(length_ns * self._signal.rate_hz / SECOND) * self._sample_bytes
        if start < 0 or end > len(self._data):
            return
        samples = self._signal.sample_format.to_samples(self._data[start:end])
        if not np.isfinite(samples).all():
            return
        if self._bursts < _MOST_IN_SPECTRUM:
            pieces = sliding_window_view(samples, _BINS)[:: _BINS // 2] * np.hanning(_BINS)
            self._power += (abs(np.fft.fft(pieces)) ** 2).sum(axis=0)
            self._bursts += 1
        if message.is_uplink:
            fits = self.modulations[message.payload[:POSITION_BYTES]]
            if len(fits) < _MOST_FITS and (fit := self._fit(samples, message.payload)):
                fits.append(fit)

    def _fit(self, samples: Samples, payload: bytes) -> Modulation | None:
        """Fit the phase steps to the known bits, solving for the pulse shape and the clock error.

        The pulse's area is the phase change of one bit. Since its shape is free, neither the
        transmitter's shaping nor the receiver's filter biases the result.
        """
        steps = np.angle(samples[1:] * samples[:-1].conj()).astype(np.float64)
        impulses = np.zeros(len(samples))
        impulses[::2] = 2.0 * frame_bits(payload) - 1
        places = np.arange(_EDGE, len(steps) - _EDGE)
        taps = sliding_window_view(impulses, 2 * _PULSE_SAMPLES + 1)[places - _PULSE_SAMPLES]
        model = np.column_stack((taps, np.ones(len(places))))
        # Not `@`: BLAS would wake its threads, which costs far more than the sums.
        inverse = np.linalg.pinv(np.einsum("ni,nj->ij", model, model))
        from_middle = places - places.mean()
        stretch, measured = 0.0, steps[places]
        for _ in range(_ROUNDS):
            weights = inverse @ np.einsum("ni,n->i", model, measured)
            fitted = np.vecdot(model, weights)
            slip = -from_middle * _derivative(fitted)
            slip -= np.vecdot(model, inverse @ np.einsum("ni,n->i", model, slip))
            stretch += (change := float(slip @ (measured - fitted) / (slip @ slip)))
            if abs(change) < _SETTLED or not abs(stretch) < 1e-3:
                break
            measured = _interpolate(steps, places + stretch * from_middle) * (1 + stretch)
        if not (np.std(measured - fitted) < _NOISIEST_RAD and abs(stretch) < 1e-3):
            return None
        bit_rate_hz = self._dated_rate_hz / 2 / (1 + stretch)
        return Modulation(1e6 * (bit_rate_hz * BIT_NS / SECOND - 1), weights[:-1].sum() / np.pi)


def _interpolate(values: Floats, places: Floats) -> Floats:
    whole, phase = np.divmod(np.rint(places * _PHASES).astype(np.intp), _PHASES)
    near = sliding_window_view(values, 2 * _SINC_SAMPLES)[whole - _SINC_SAMPLES + 1]
    result: Floats = np.vecdot(near, _kernels()[phase])
    return result


@functools.cache
def _kernels() -> Floats:
    """A windowed sinc for each fraction of a sample."""
    distance = np.arange(_PHASES)[:, None] / _PHASES - np.arange(
        1 - _SINC_SAMPLES, _SINC_SAMPLES + 1
    )
    kernels = np.sinc(distance) * np.cos(np.pi * distance / (2 * _SINC_SAMPLES)) ** 2
    result: Floats = kernels / kernels.sum(axis=1, keepdims=True)
    return result


def _derivative(values: Floats) -> Floats:
    distance = np.arange(-_SINC_SAMPLES, _SINC_SAMPLES + 1)
    kernel = np.divide((-1.0) ** distance, distance, np.zeros(len(distance)), where=distance != 0)
    kernel *= np.hanning(len(distance))
    inner = np.convolve(values, kernel, "valid")
    return np.pad(inner, _SINC_SAMPLES).astype(np.float64)
