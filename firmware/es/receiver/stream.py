"""Cuts a stream into blocks at fixed places, so that how it arrives cannot change the result."""

import math

import numpy as np

from firmware.es.receiver.block import SampleBuffer
from firmware.es.receiver.carrier import ROW_SAMPLES
from firmware.es.receiver.detector import Detector
from firmware.es.receiver.message_filter import MessageFilter
from firmware.es.receiver.preamble import CELL_SAMPLES, SEARCH_SAMPLES
from firmware.es.receiver.pulses import TICKS_PER_SAMPLE
from firmware.iq import SampleFormat
from firmware.reception import Reception

_BLOCK_S = 0.14
# Blocks that arrive together share the cost of numpy's calls.
_BATCH_BLOCKS = 8
_LEAD_SAMPLES = SEARCH_SAMPLES + 2
_HEAP_BYTES = 16 << 20


class EsReceiver:
    """Mode S and extended squitter messages from I/Q, none held for more than 0.14 s of signal."""

    def __init__(self, sample_format: SampleFormat, rate_hz: float = 2.4e6) -> None:
        if rate_hz not in TICKS_PER_SAMPLE:
            raise ValueError(
                "1090 MHz is received at 2000000 or 2400000 samples a second (2.0 or 2.4 Msps),"
                f" not {rate_hz:.10g}"
            )
        self._ticks_per_sample = TICKS_PER_SAMPLE[int(rate_hz)]
        self._format = sample_format
        self._step_samples = round(_BLOCK_S * rate_hz / CELL_SAMPLES) * CELL_SAMPLES
        self._detector = Detector(self._ticks_per_sample, self._step_samples)
        self._start()
        # glibc then keeps this much heap, rather than paging each block's arrays in afresh.
        np.empty(_HEAP_BYTES, np.uint8)

    def feed(self, data: bytes) -> list[Reception]:
        """Take any number of bytes; return the messages that they complete, in order of time."""
        receptions = []
        raw = self._buffer.raw
        rest = np.frombuffer(data, np.uint8)
        while len(rest):
            count = min(len(rest), len(raw) - self._filled)
            raw[self._filled : self._filled + count] = rest[:count]
            self._filled += count
            rest = rest[count:]
            steps = (self._filled // self._format.sample_bytes - ROW_SAMPLES) // self._step_samples
            if steps > 0:
                receptions += self._advance(steps)
        return receptions

    def finish(self) -> list[Reception]:
        """Return the messages still held when the stream ends, and be ready for a new one."""
        steps = math.ceil(self._filled // self._format.sample_bytes / self._step_samples)
        receptions = self._advance(steps)
        self._start()
        return receptions

    def _start(self) -> None:
        # Blocks overlap by the length of a burst that starts in the last sample of a step.
        capacity = _BATCH_BLOCKS * self._step_samples + ROW_SAMPLES
        self._buffer = SampleBuffer(self._format, capacity, self._step_samples + ROW_SAMPLES)
        self._screen = MessageFilter(self._ticks_per_sample, self._buffer.full_scale)
        # Silence comes first, so that a burst may start at the very first sample.
        lead = self._format.to_bytes(np.zeros(_LEAD_SAMPLES, np.complex64))
        self._buffer.raw[: len(lead)] = np.frombuffer(lead, np.uint8)
        self._filled = len(lead)
        self._origin = -_LEAD_SAMPLES

    def _advance(self, steps: int) -> list[Reception]:
        count = steps * self._step_samples
        filled = self._filled // self._format.sample_bytes
        blocks = (self._buffer.block(at, filled) for at in range(0, count, self._step_samples))
        # Floats of absurd range can overflow. What comes of that fails the parity check.
        with np.errstate(all="ignore"):
            readings = self._detector.detect(self._buffer, blocks)
            receptions = self._screen.admit(readings, (self._origin + 1) * self._ticks_per_sample)
        left = self._buffer.raw[count * self._format.sample_bytes : self._filled]
        self._buffer.raw[: len(left)] = left
        self._filled = len(left)
        self._origin += count
        return receptions
