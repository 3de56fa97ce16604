"""The receiver's loop. Whatever has arrived is worked on as one batch, within limits."""

import numpy as np

from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.reception import Reception
from firmware.uat.modulator import SAMPLE_RATE_HZ
from firmware.uat.receiver.acquisition import NO_BURSTS, Bursts, acquire
from firmware.uat.receiver.buffer import BLOCK_SAMPLES, Buffer
from firmware.uat.receiver.decoding import decode
from firmware.uat.receiver.overlap import BURST_SAMPLES, EchoFilter, plausible
from firmware.uat.receiver.search import find_syncs

_LEAST_BLOCKS = 4  # with `_WAIT_SAMPLES`, 0.147 s: the longest that a message is held
_WAIT_SAMPLES = 9_400  # for the last row of an uplink
_RATE_TOLERANCE_HZ = 2
_UFUNC_BUFFER = 256  # shorter than a row, so that numpy broadcasts over rows without copying
_WORKING_BYTES = 16 << 20


class UatReceiver:
    """Feed it a stream in pieces of any size. It returns the same messages, in order of time."""

    def __init__(self, sample_format: SampleFormat, rate_hz: float = SAMPLE_RATE_HZ) -> None:
        if not abs(rate_hz - SAMPLE_RATE_HZ) <= _RATE_TOLERANCE_HZ:
            raise ValueError(f"UAT is received at 2083334 samples a second, not {rate_hz:.10g}")
        self._format = sample_format
        self._start()
        # Freeing a large array raises glibc's thresholds for returning memory (see mallopt(3)).
        # Otherwise each batch's arrays are paged in afresh, which doubles the CPU time.
        np.empty(_WORKING_BYTES, np.uint8)

    def feed(self, data: bytes) -> list[Reception]:
        receptions = []
        rest = np.frombuffer(data, np.uint8)
        while len(rest):
            rest = rest[self._buffer.append(rest) :]
            if self._buffer.filled >= (1 + _LEAST_BLOCKS) * BLOCK_SAMPLES:
                end = self._buffer.prepare()
                receptions += self._receive(end, end - _WAIT_SAMPLES)
                self._advance(end - BLOCK_SAMPLES)
        return receptions

    def finish(self) -> list[Reception]:
        """End the stream, and return the messages that were still held."""
        end = self._buffer.close()
        receptions = self._receive(end, end)
        self._start()
        return receptions

    def _start(self) -> None:
        self._buffer = Buffer(self._format)
        self._origin = -BLOCK_SAMPLES
        self._bursts = NO_BURSTS
        self._echoes = EchoFilter()

    def _advance(self, samples: int) -> None:
        self._buffer.advance(samples)
        self._origin += samples
        moved = self._bursts._replace(sample=self._bursts.sample - samples)
        self._bursts = moved.select(moved.sample > 0)

    def _receive(self, end: int, horizon: int) -> list[Reception]:
        """Search up to `end`, and read the bursts that start between the last horizon and this."""
        with np.errstate():  # which restores numpy's buffer size too
            np.setbufsize(_UFUNC_BUFFER)
            found = acquire(self._buffer, *find_syncs(self._buffer, end))
            self._bursts = bursts = self._bursts.extended(found)
            due = (bursts.sample >= BLOCK_SAMPLES - _WAIT_SAMPLES) & (bursts.sample < horizon)
            return self._read(bursts.select(due & plausible(bursts)), end)

    def _read(self, bursts: Bursts, end: int) -> list[Reception]:
        samples = bursts.sample.tolist()
        power = bursts.power * bursts.quality / self._buffer.full_scale**2
        levels = (10 * np.log10(power)).tolist()
        receptions = (
            Reception(Link.UAT, payload, self._origin + samples[burst], levels[burst], corrected)
            for burst, (payload, corrected) in sorted(decode(self._buffer, bursts).items())
            if samples[burst] + BURST_SAMPLES[len(payload)] <= end
        )
        return list(filter(self._echoes.admits, receptions))
