"""Cuts a stream into blocks at fixed places, so that how it arrives cannot change the result."""

import numpy as np

from firmware.es.receiver.block import Block
from firmware.es.receiver.carrier import ROW_SAMPLES
from firmware.es.receiver.detector import Detector
from firmware.es.receiver.preamble import CELL_SAMPLES, SEARCH_SAMPLES
from firmware.es.receiver.pulses import TICKS_PER_SAMPLE
from firmware.es.receiver.screen import Screen
from firmware.iq import SampleFormat
from firmware.reception import Reception

_BLOCK_S = 0.14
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
        # Blocks overlap by the length of a burst that starts in the last sample of a step.
        self._block = Block(sample_format, self._step_samples + ROW_SAMPLES)
        self._detector = Detector(self._ticks_per_sample)
        self._start()
        # glibc then keeps this much heap, rather than paging each block's arrays in afresh.
        np.empty(_HEAP_BYTES, np.uint8)

    def feed(self, data: bytes) -> list[Reception]:
        """Take any number of bytes; return the messages that they complete, in order of time."""
        receptions = []
        raw = self._block.raw
        rest = np.frombuffer(data, np.uint8)
        while len(rest):
            count = min(len(rest), len(raw) - self._filled)
            raw[self._filled : self._filled + count] = rest[:count]
            self._filled += count
            rest = rest[count:]
            if self._filled == len(raw):
                receptions += self._step()
        return receptions

    def finish(self) -> list[Reception]:
        """Return the messages still held when the stream ends, and be ready for a new one."""
        receptions = []
        while self._filled >= self._format.sample_bytes:
            receptions += self._step()
        self._start()
        return receptions

    def _start(self) -> None:
        self._screen = Screen(self._ticks_per_sample, self._block.full_scale)
        # Silence comes first, so that a burst may start at the very first sample.
        lead = self._format.to_bytes(np.zeros(_LEAD_SAMPLES, np.complex64))
        self._block.raw[: len(lead)] = np.frombuffer(lead, np.uint8)
        self._filled = len(lead)
        self._origin = -_LEAD_SAMPLES

    def _step(self) -> list[Reception]:
        block = self._block
        length = self._filled // self._format.sample_bytes
        cell_count = min(length, self._step_samples) // CELL_SAMPLES
        # Floats of absurd range can overflow. What comes of that fails the parity check.
        with np.errstate(all="ignore"):
            block.measure(length)
            readings = self._detector.detect(block, cell_count)
            receptions = self._screen.admit(readings, (self._origin + 1) * self._ticks_per_sample)
        step_bytes = self._step_samples * self._format.sample_bytes
        block.raw[:-step_bytes] = block.raw[step_bytes:]
        self._filled -= step_bytes
        self._origin += self._step_samples
        return receptions
