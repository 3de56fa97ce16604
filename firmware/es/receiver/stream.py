"""Cuts a stream into blocks at fixed places, so that how it arrives cannot change the result."""

import numpy as np

from firmware.es.receiver.block import Block
from firmware.es.receiver.coherent import ROW_SAMPLES
from firmware.es.receiver.detector import Detector
from firmware.es.receiver.headers import KnownHeaders
from firmware.es.receiver.message_filter import MessageFilter
from firmware.es.receiver.pulses import CELL_SAMPLES, TICKS_PER_SAMPLE
from firmware.iq import SampleFormat
from firmware.reception import Reception

_BLOCK_S = 0.14
# Blocks overlap, so that a burst that starts at the end of a step can be read to its own end.
_OVERLAP_SAMPLES = ROW_SAMPLES + 8 * CELL_SAMPLES
_HEAP_BYTES = 16 << 20


class EsReceiver:
    """Mode S and extended squitter messages from I/Q, none held for more than 0.14 s of signal.

    The work is done each time that another `block_samples` have been fed.
    """

    def __init__(self, sample_format: SampleFormat, rate_hz: float = 2.4e6) -> None:
        if rate_hz not in TICKS_PER_SAMPLE:
            raise ValueError(
                "1090 MHz is received at 2000000 or 2400000 samples a second (2.0 or 2.4 Msps),"
                f" not {rate_hz:.10g}"
            )
        self._ticks_per_sample = TICKS_PER_SAMPLE[int(rate_hz)]
        self._format = sample_format
        self.block_samples = round(_BLOCK_S * rate_hz / CELL_SAMPLES) * CELL_SAMPLES
        self._detector = Detector(self._ticks_per_sample, self.block_samples)
        self._start()
        # glibc then keeps this much heap, rather than paging each block's arrays in afresh.
        np.empty(_HEAP_BYTES, np.uint8)

    @property
    def skipped(self) -> int:
        """How many bursts have been denied further effort because a block's budget was spent."""
        return self._detector.skipped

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
                receptions += self._advance()
        return receptions

    def finish(self) -> list[Reception]:
        """Return the messages still held when the stream ends, and be ready for a new one."""
        receptions = []
        while self._filled >= self._format.sample_bytes:
            receptions += self._advance()
        self._start()
        return receptions

    def _start(self) -> None:
        self._block = Block(self._format, self.block_samples + _OVERLAP_SAMPLES)
        self._known = KnownHeaders()
        self._screen = MessageFilter(self._ticks_per_sample, self._block.full_scale)
        # The first block overlaps silence, so a burst may start at the very first sample.
        lead = self._format.to_bytes(np.zeros(_OVERLAP_SAMPLES, np.complex64))
        self._block.raw[: len(lead)] = np.frombuffer(lead, np.uint8)
        self._filled = len(lead)
        self._kept_samples = _OVERLAP_SAMPLES
        self._origin = -_OVERLAP_SAMPLES

    def _advance(self) -> list[Reception]:
        size = self._format.sample_bytes
        # Floats of absurd range can overflow. What comes of that fails the parity check.
        with np.errstate(all="ignore"):
            self._block.measure(self._kept_samples, self._filled // size)
            readings = self._detector.detect(self._block, self._known, self._screen)
            receptions = self._screen.admit(readings, (self._origin + 1) * self._ticks_per_sample)
        left = self._block.raw[self.block_samples * size : self._filled]
        self._block.raw[: len(left)] = left
        self._filled, self._kept_samples = len(left), len(left) // size
        self._origin += self.block_samples
        return receptions
