"""The receiver's loop: one block at a time, within a budget."""

import bisect
import itertools
from operator import attrgetter

import numpy as np

from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.reception import Reception
from firmware.uat.modulator import SAMPLE_RATE_HZ
from firmware.uat.receiver.acquisition import acquire
from firmware.uat.receiver.budget import Budget
from firmware.uat.receiver.buffer import BLOCK_SAMPLES, HISTORY_SAMPLES, REACH_SAMPLES, Buffer
from firmware.uat.receiver.decoding import Messages, decode
from firmware.uat.receiver.overlap import EchoFilter, meets, plausible
from firmware.uat.receiver.rows import row_counts
from firmware.uat.receiver.search import likely_syncs, search
from firmware.uat.receiver.subtraction import covers_another, subtract
from firmware.uat.receiver.tuner import Tuner

_RATE_TOLERANCE_HZ = 2
_SLACK_SAMPLES = 3  # by which two measurements of one burst's time may differ
_UFUNC_BUFFER = 256  # shorter than a row, so that numpy broadcasts over rows without copying
_FRUITLESS = 4  # so many subtractions in a block should reveal a message
_ECHO_SAMPLES = round(5 * SAMPLE_RATE_HZ)
_WORKING_BYTES = 16 << 20

_sample = attrgetter("sample")


class UatReceiver:
    """Feed it a stream in pieces of any size. It returns the same messages, in order of time."""

    block_samples = BLOCK_SAMPLES

    def __init__(self, sample_format: SampleFormat, rate_hz: float = SAMPLE_RATE_HZ) -> None:
        if not abs(rate_hz - SAMPLE_RATE_HZ) <= _RATE_TOLERANCE_HZ:
            raise ValueError(f"UAT is received at 2083334 samples a second, not {rate_hz:.10g}")
        self._format = sample_format
        self._tuner = Tuner()
        self._budget = Budget()
        self._start()
        # Freeing a large array raises glibc's thresholds for returning memory (see mallopt(3)).
        # Otherwise each block's arrays are paged in afresh, which doubles the CPU time.
        np.empty(_WORKING_BYTES, np.uint8)

    @property
    def tuner_offset_ppm(self) -> float | None:
        """How fast the radio's crystal runs, or None until enough has been heard to tell."""
        return self._tuner.offset_ppm

    @property
    def skipped(self) -> int:
        """How many attempts at a burst the budget has refused, since the receiver was made."""
        return self._budget.skipped

    def feed(self, data: bytes) -> list[Reception]:
        receptions = []
        rest = np.frombuffer(data, np.uint8)
        while len(rest):
            rest = rest[self._buffer.append(rest) :]
            if self._buffer.is_full:
                self._receive(REACH_SAMPLES)
                # A burst that has not been read yet may cover one that began before it.
                receptions += self._release(self._buffer.end - 2 * REACH_SAMPLES)
                self._buffer.advance()
        return receptions

    def finish(self) -> list[Reception]:
        """End the stream, and return the messages that were still held."""
        self._receive(0)
        receptions = self._release(self._buffer.end)
        self._start()
        return receptions

    def _start(self) -> None:
        self._buffer = Buffer(self._format)
        self._held: list[Reception] = []
        self._echoes = EchoFilter()
        self._echoes_until = self._buffer.origin

    def _release(self, before: int) -> list[Reception]:
        self._held.sort(key=_sample)
        count = bisect.bisect_left(self._held, self._buffer.origin + before, key=_sample)
        due, self._held = self._held[:count], self._held[count:]
        return list(filter(self._echoes.admits, due))

    def _receive(self, margin: int) -> None:
        """Read the bursts that the last block left, and all but those of the last `margin`."""
        with np.errstate():  # which restores numpy's buffer size too
            np.setbufsize(_UFUNC_BUFFER)
            self._buffer.prepare()
            self._budget.renew()
            horizon = self._buffer.end - margin
            self._read_beneath(self._read_in_tune(horizon), horizon)

    def _read_in_tune(self, horizon: int) -> Messages:
        tuner = self._tuner
        messages = self._read_at(tuner.centre, horizon)
        for guess in tuner.guesses():
            if not messages.payloads:
                messages = self._read_at(guess, horizon)
        has_moved = tuner.learn(messages.bursts, messages.payloads)
        return self._read_at(tuner.centre, horizon) if has_moved else messages

    def _read_at(self, centre: float, horizon: int) -> Messages:
        search(self._buffer, centre)
        return self._read(horizon)

    def _read_beneath(self, messages: Messages, horizon: int) -> None:
        """If subtraction reveals little, echoes are the likely cause, so ignore them for a time."""
        has_echoes = self._buffer.origin < self._echoes_until
        covering = covers_another(self._buffer, messages, ignore_echoes=has_echoes)
        if len(covering):
            covering = covering[self._budget.grant(row_counts(messages.bursts)[covering])]
        if len(covering):
            subtracted = messages.select(covering)
            subtract(self._buffer, subtracted, self._tuner.centre)
            revealed = self._read(horizon, beneath=subtracted)
            if not has_echoes and len(covering) >= _FRUITLESS * (len(revealed.payloads) + 1):
                self._echoes_until = self._buffer.origin + _ECHO_SAMPLES

    def _read(self, horizon: int, beneath: Messages | None = None) -> Messages:
        """Decode and hold what the search found. What is heard twice is released only once."""
        places, is_uplink = likely_syncs(self._buffer)
        if beneath is None:
            first = HISTORY_SAMPLES - REACH_SAMPLES - _SLACK_SAMPLES
        else:
            first = HISTORY_SAMPLES - 2 * REACH_SAMPLES
            wanted = meets(places, is_uplink, beneath.bursts.sample, beneath.lengths)
            places, is_uplink = places[wanted], is_uplink[wanted]
        granted = self._budget.grant_finds(len(places))
        bursts = acquire(self._buffer, places[granted], is_uplink[granted])
        is_due = (bursts.sample >= first) & (bursts.sample < horizon)
        messages = decode(self._buffer, bursts.select(is_due & plausible(bursts)), self._budget)
        self._hold(messages)
        return messages

    def _hold(self, messages: Messages) -> None:
        bursts = messages.bursts
        self._held += map(
            Reception,
            itertools.repeat(Link.UAT),
            messages.payloads,
            (self._buffer.origin + bursts.sample).tolist(),
            (10 * np.log10(bursts.power * bursts.quality / self._buffer.full_scale**2)).tolist(),
            messages.corrected.tolist(),
        )
