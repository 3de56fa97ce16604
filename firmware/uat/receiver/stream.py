"""Cut the stream into chunks at fixed places, so that how it arrives changes nothing."""

import numpy as np

from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.reception import Reception
from firmware.uat.modulator import SAMPLE_RATE_HZ
from firmware.uat.receiver.acquisition import acquire
from firmware.uat.receiver.chunk import Chunk
from firmware.uat.receiver.decoding import decode
from firmware.uat.receiver.overlap import (
    BURST_SAMPLES,
    NEAR_SAMPLES,
    EchoFilter,
    plausible,
)
from firmware.uat.receiver.search import find_syncs

CHUNK_SAMPLES = 296_000
"""With what follows it, 0.147 s: the longest that a message waits."""

_BEFORE = 256
_AFTER = 9_600  # the rows of an uplink that starts at the end of a chunk
_SEAM = 2  # both chunks take a burst this near their seam, since their estimates may differ
_RATE_TOLERANCE_HZ = 2
_WORKING_BYTES = 16 << 20


class UatReceiver:
    """Feed it a stream in blocks of any size. It returns messages in order of time."""

    def __init__(self, sample_format: SampleFormat, rate_hz: float = SAMPLE_RATE_HZ) -> None:
        if not abs(rate_hz - SAMPLE_RATE_HZ) <= _RATE_TOLERANCE_HZ:
            raise ValueError(f"UAT is received at 2083334 samples a second, not {rate_hz:.10g}")
        self._format = sample_format
        self._sample_bytes = sample_format.sample_bytes
        self._buffer = np.zeros((_BEFORE + CHUNK_SAMPLES + _AFTER) * self._sample_bytes, np.uint8)
        self._filled = _BEFORE * self._sample_bytes
        self._origin = -_BEFORE
        self._echoes = EchoFilter()
        # Freeing a large block raises glibc's thresholds for returning memory (see mallopt(3)).
        # Otherwise each chunk's arrays are paged in afresh, which doubles the CPU time.
        np.empty(_WORKING_BYTES, np.uint8)

    def feed(self, data: bytes) -> list[Reception]:
        receptions = []
        rest = np.frombuffer(data, np.uint8)
        while len(rest):
            taken = rest[: len(self._buffer) - self._filled]
            self._buffer[self._filled : self._filled + len(taken)] = taken
            self._filled += len(taken)
            rest = rest[len(taken) :]
            if self._filled == len(self._buffer):
                receptions += self._next_chunk()
        return receptions

    def finish(self) -> list[Reception]:
        """The stream has ended: return the messages that are still held."""
        receptions = []
        while self._filled // self._sample_bytes > _BEFORE:
            receptions += self._next_chunk()
        return receptions

    def _next_chunk(self) -> list[Reception]:
        signal = slice(max(-self._origin, 0), self._filled // self._sample_bytes)
        receptions = self._receive(Chunk(self._buffer, self._format, signal))
        used = min(CHUNK_SAMPLES, signal.stop - _BEFORE)
        kept = self._buffer[used * self._sample_bytes : self._filled]
        self._buffer[: len(kept)] = kept
        self._filled = len(kept)
        self._origin += used
        return receptions

    def _receive(self, chunk: Chunk) -> list[Reception]:
        end = min(_BEFORE + CHUNK_SAMPLES, chunk.signal_end)
        bursts = acquire(chunk, *find_syncs(chunk, _BEFORE - NEAR_SAMPLES, end + NEAR_SAMPLES))
        ours = (bursts.sample > _BEFORE - _SEAM) & (bursts.sample < end + _SEAM)
        bursts = bursts.select(ours & plausible(bursts))
        if len(bursts.sample) == 0:
            return []
        samples = bursts.sample.tolist()
        levels = (10 * np.log10(bursts.power * bursts.quality / chunk.full_scale**2)).tolist()
        receptions = (
            Reception(Link.UAT, payload, self._origin + samples[burst], levels[burst], corrected)
            for burst, (payload, corrected) in sorted(decode(chunk, bursts).items())
            if samples[burst] + BURST_SAMPLES[len(payload)] <= chunk.signal_end + _SEAM
        )
        return list(filter(self._echoes.admits, receptions))
