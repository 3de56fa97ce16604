"""Adds test messages to a receiver's samples (E134), and recognises them once decoded."""

import cmath
import random
from collections import deque
from typing import NamedTuple

from firmware.es import modulator as es_modulator
from firmware.iq import SampleFormat, Samples
from firmware.link import Link
from firmware.reception import Reception
from firmware.selftest.messages import ReceivedTestMessage, es_message, uat_message
from firmware.selftest.noise import measure_noise
from firmware.selftest.settings import SelfTestSettings
from firmware.timing.fix import Position
from firmware.uat import modulator as uat_modulator
from firmware.units import MICROSECOND, MILLISECOND, SECOND

# The SNR at which each receiver decodes 90 % of messages, by link and sample rate in Msps.
_THRESHOLD_DB = {(Link.UAT, 2.1): 0.5, (Link.ES, 2.4): 9.0, (Link.ES, 2.0): 11.5}
_MARGIN_DB = {Link.UAT: 6, Link.ES: 14}  # E136: the middle of 3 to 9 dB, and of 11 to 17 dB

# E141: the guard time between the ground segment and the ADS-B segment is from 182 to 194 ms.
# A host stamps samples late, never early, so its error leads away from the ADS-B segment.
_UAT_EARLIEST_NS = 188 * MILLISECOND
_UAT_LATEST_NS = 190 * MILLISECOND
_ES_DITHER_NS = 50 * MILLISECOND  # so that no periodic interferer meets every message
_ROOM_NS = 300 * MICROSECOND  # for either burst
_SAME_PLACE_SAMPLES = 4
_MOST_AWAITED = 2


class _Awaited(NamedTuple):
    payload: bytes
    sample: float
    position: Position | None
    time_ns: int


class Injector:
    """Times are on any clock that never steps; `past_second_ns` ties one to the UTC second."""

    def __init__(
        self,
        link: Link,
        sample_format: SampleFormat,
        rate_hz: float,
        settings: SelfTestSettings,
        seed: int | None = None,
    ) -> None:
        self.position: Position | None = None
        self.snr_db = _THRESHOLD_DB[link, round(rate_hz / 1e6, 1)] + _MARGIN_DB[link]
        self._link = link
        self._format = sample_format
        self._rate_hz = rate_hz
        self._address = settings.address
        self._interval_ns = settings.of(link).message_interval_s * SECOND
        self._chance = random.Random(seed)
        self._odd = False
        self._not_before_ns = 0
        self._awaited: deque[_Awaited] = deque(maxlen=_MOST_AWAITED)

    def wait_ns(self, time_ns: int, past_second_ns: int) -> int:
        """How long after `time_ns` the next message is due."""
        wait_ns = max(0, self._not_before_ns - time_ns)
        then_ns = (past_second_ns + wait_ns) % SECOND
        if self._link is Link.UAT and not _UAT_EARLIEST_NS <= then_ns <= _UAT_LATEST_NS:
            wait_ns += (_UAT_EARLIEST_NS - then_ns) % SECOND
        return wait_ns

    def add(self, data: bytes, first_sample: int, start_ns: int, past_second_ns: int) -> bytes:
        """Return a block of the receiver's stream, with a message in it if one is due."""
        size = self._format.sample_bytes
        wait_ns = self.wait_ns(start_ns, past_second_ns)
        if (wait_ns + _ROOM_NS) * self._rate_hz > len(data) // size * SECOND:
            return data
        self.plan_after(start_ns + wait_ns)
        noise_dbfs = measure_noise(data, self._format).dbfs
        if noise_dbfs is None:  # adding to these would pass a receiver that can hear nothing
            return data
        payload, burst, lead = self._next_burst()
        level_dbfs = noise_dbfs + self.snr_db
        burst *= cmath.rect(10 ** (level_dbfs / 20), self._chance.uniform(0, cmath.tau))
        at = int(wait_ns * self._rate_hz / SECOND)
        self._awaited.append(
            _Awaited(payload, first_sample + at + lead, self.position, start_ns + wait_ns)
        )
        begin, end = at * size, (at + len(burst)) * size
        burst += self._format.to_samples(data[begin:end])
        return b"".join((data[:begin], self._format.to_bytes(burst), data[end:]))

    def claim(self, reception: Reception) -> ReceivedTestMessage | None:
        """A test message is known by its bits and its place, which no sender can know."""
        for awaited in self._awaited:
            in_place = abs(reception.sample - awaited.sample) <= _SAME_PLACE_SAMPLES
            if in_place and reception.payload == awaited.payload:
                return ReceivedTestMessage(reception, awaited.position, awaited.time_ns)
        return None

    def separate(
        self, receptions: list[Reception]
    ) -> tuple[list[ReceivedTestMessage], list[Reception]]:
        """Return the test messages, and the rest."""
        payloads = {each.payload for each in self._awaited}
        alike = [each for each in receptions if each.payload in payloads]
        echoes = [echo for each in alike if (echo := self.claim(each))]
        ours = [echo.reception for echo in echoes]
        return echoes, [each for each in receptions if each not in ours] if ours else receptions

    def forget(self) -> None:
        """The receiver has begun a new stream, and counts samples from 0 again."""
        self._awaited.clear()

    def plan_after(self, time_ns: int) -> None:
        """Take the message that was due at `time_ns` as dealt with."""
        if self._link is Link.UAT:
            shift_ns = -SECOND // 2  # the nearest guard time
        else:
            shift_ns = self._chance.randint(-_ES_DITHER_NS, _ES_DITHER_NS)
        self._not_before_ns = time_ns + self._interval_ns + shift_ns

    def _next_burst(self) -> tuple[bytes, Samples, float]:
        """The payload, its samples at a peak of 1, and where among them its reference point is."""
        delay = self._chance.random()
        if self._link is Link.UAT:
            payload = uat_message(self._address, self.position)
            burst = uat_modulator.modulate(payload, delay)
            return payload, burst, uat_modulator.LEAD_SAMPLES + delay
        payload = es_message(self._address, self.position, odd=self._odd)
        self._odd = not self._odd
        burst = es_modulator.modulate(payload, delay, self._rate_hz)
        return payload, burst, es_modulator.LEAD_SAMPLES + delay
