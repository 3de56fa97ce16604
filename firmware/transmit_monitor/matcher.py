"""Looks for each burst that was sent among what one link's receiver heard."""

import bisect
from collections import deque
from collections.abc import Iterable
from enum import StrEnum
from operator import attrgetter
from typing import NamedTuple

from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.reception import Reception
from firmware.transmit_monitor.energy import Energy, EnergyDetector, Span
from firmware.uat.framing import BIT_NS, SYNC_BITS
from firmware.uat.uplink import PAYLOAD_BYTES as UPLINK_BYTES
from firmware.units import MICROSECOND, MILLISECOND, SECOND

# The host's stamp on a block is good to some milliseconds. A payload is distinctive enough for a
# wide search; energy is not.
_PAYLOAD_WITHIN_NS = 200 * MILLISECOND
_ENERGY_WITHIN_NS = 25 * MILLISECOND
_RECEIVER_HOLDS_NS = 200 * MILLISECOND
_REMEMBERED_NS = 4 * SECOND  # the radio's word that a burst has left can take 2 s
_MOST_AWAITED = 10_000
# Outside these levels it is the receiver, and not the transmitter, that needs corrections.
_CLEAN_SNR_DB = 20
_OVERLOAD_DBFS = -3
_UAT_CODED_BYTES = {18: 30, 34: 48, UPLINK_BYTES: 552}

_start_ns = attrgetter("start_ns")


class SentBurst(NamedTuple):
    utc_ns: int
    payload: bytes


class Result(StrEnum):
    WHOLE = "whole"
    CORRECTED = "corrected"  # decoded with corrections, although it was strong
    GARBLED = "garbled"  # power came, but did not decode
    MISSING = "missing"
    OVERLOADED = "overloaded"  # these three say nothing of the transmitter
    BLANKED = "blanked"
    NOT_LISTENING = "not listening"


class Match(NamedTuple):
    """`late_ns` is known only from a receiver that has 1PPS time."""

    sent: SentBurst
    result: Result
    level_dbfs: float | None = None
    late_ns: int | None = None


class _Heard(NamedTuple):
    start_ns: int
    end_ns: int
    past_second_ns: int | None
    reception: Reception


_RESULT_OF = {
    Energy.STRONG: Result.GARBLED,
    Energy.CLIPPED: Result.OVERLOADED,
    Energy.BLANK: Result.BLANKED,
}


class Matcher:
    """A receiver's times are on the host's clock, as in `SampleBlock`."""

    def __init__(self, link: Link, sample_format: SampleFormat, rate_hz: float) -> None:
        self._link = link
        self._detector = EnergyDetector(sample_format, rate_hz)
        self._awaited: deque[SentBurst] = deque(maxlen=_MOST_AWAITED)
        self._heard: list[_Heard] = []
        self._by_payload: dict[bytes, list[_Heard]] = {}
        self._spans: list[Span] = []
        self._listening_since_ns: int | None = None
        self._latest_ns = 0

    def expect(self, bursts: Iterable[SentBurst]) -> None:
        """Take bursts that have left, in order of time. Another thread may call this."""
        self._awaited.extend(bursts)

    def feed(self, data: bytes, host_ns: int) -> None:
        if self._listening_since_ns is None:
            self._listening_since_ns = host_ns
        self._latest_ns = host_ns
        for span in self._detector.spans(data, host_ns):
            bisect.insort(self._spans, span, key=_start_ns)

    def interrupt(self) -> None:
        """Samples were lost or useless, so no burst until the next `feed` can be missed."""
        self._listening_since_ns = None

    def hear(self, reception: Reception, host_ns: int, past_second_ns: int | None) -> None:
        end_ns = host_ns + self._duration_ns(reception.payload)
        heard = _Heard(host_ns, end_ns, past_second_ns, reception)
        bisect.insort(self._heard, heard, key=_start_ns)
        self._by_payload.setdefault(reception.payload, []).append(heard)

    def settle(self, utc_offset_ns: int | None) -> list[Match]:
        """Judge the bursts that the receiver is past. The offset is UTC less the host's clock."""
        matches = []
        if utc_offset_ns is not None:
            while self._awaited:
                host_ns = self._awaited[0].utc_ns - utc_offset_ns
                if host_ns > self._latest_ns + _REMEMBERED_NS:  # the station's time has jumped
                    matches.append(Match(self._awaited.popleft(), Result.NOT_LISTENING))
                elif host_ns < self._latest_ns - _RECEIVER_HOLDS_NS - _PAYLOAD_WITHIN_NS:
                    matches.append(self._match(self._awaited.popleft(), host_ns))
                else:
                    break
        self._forget(self._latest_ns - _REMEMBERED_NS)
        return matches

    def _match(self, sent: SentBurst, host_ns: int) -> Match:
        alike = self._by_payload.get(sent.payload, [])
        heard = min(alike, key=lambda each: _distance_ns(each, sent, host_ns), default=None)
        if heard and abs(heard.start_ns - host_ns) <= _PAYLOAD_WITHIN_NS:
            alike.remove(heard)
            level_dbfs = heard.reception.level_dbfs
            clean = self._detector.floor_dbfs + _CLEAN_SNR_DB <= level_dbfs <= _OVERLOAD_DBFS
            result = Result.CORRECTED if heard.reception.corrected and clean else Result.WHOLE
            return Match(sent, result, level_dbfs, _late_ns(heard, sent))
        since_ns = self._listening_since_ns
        if since_ns is None or host_ns - _ENERGY_WITHIN_NS < since_ns:
            return Match(sent, Result.NOT_LISTENING)
        span = self._take_span(host_ns, self._duration_ns(sent.payload))
        return Match(sent, _RESULT_OF[span.energy] if span else Result.MISSING)

    def _take_span(self, host_ns: int, duration_ns: int) -> Span | None:
        """The nearest span that no message explains. One of a burst's length serves only once."""
        first, end = (
            bisect.bisect(self._spans, host_ns + side * _ENERGY_WITHIN_NS, key=_start_ns)
            for side in (-1, 1)
        )
        near = sorted(self._spans[max(first - 1, 0) : end], key=lambda s: abs(s.start_ns - host_ns))
        for span in near:
            if span.end_ns >= host_ns - _ENERGY_WITHIN_NS and not self._was_decoded(span):
                if span.end_ns - span.start_ns < 1.5 * duration_ns:
                    del self._spans[bisect.bisect_left(self._spans, span.start_ns, key=_start_ns)]
                return span
        return None

    def _was_decoded(self, span: Span) -> bool:
        after = bisect.bisect(self._heard, span.end_ns, key=_start_ns)
        return bool(after) and self._heard[after - 1].end_ns >= span.start_ns

    def _forget(self, before_ns: int) -> None:
        del self._spans[: bisect.bisect(self._spans, before_ns, key=_start_ns)]
        old = bisect.bisect(self._heard, before_ns, key=_start_ns)
        for payload in {each.reception.payload for each in self._heard[:old]}:
            if kept := [e for e in self._by_payload.pop(payload, []) if e.start_ns > before_ns]:
                self._by_payload[payload] = kept
        del self._heard[:old]
        if self._listening_since_ns is not None:
            self._listening_since_ns = max(self._listening_since_ns, before_ns)

    def _duration_ns(self, payload: bytes) -> int:
        if self._link is Link.UAT:
            return (SYNC_BITS + 8 * _UAT_CODED_BYTES[len(payload)]) * BIT_NS
        return (8 + 8 * len(payload)) * MICROSECOND


def _late_ns(heard: _Heard, sent: SentBurst) -> int | None:
    if heard.past_second_ns is None:
        return None
    return (heard.past_second_ns - sent.utc_ns + SECOND // 2) % SECOND - SECOND // 2


def _distance_ns(heard: _Heard, sent: SentBurst, host_ns: int) -> int:
    """Of two squitters that are alike, 1PPS time tells which is meant where the host's may not."""
    by_host_ns, late_ns = abs(heard.start_ns - host_ns), _late_ns(heard, sent)
    return by_host_ns if late_ns is None or by_host_ns > _PAYLOAD_WITHIN_NS else abs(late_ns)
