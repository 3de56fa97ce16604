"""The frame loop: each tick it hands the radio the bursts of a short window ahead."""

import itertools
from collections.abc import Collection, Sequence

from msgspec import Struct

from firmware.burst import Burst
from firmware.gate import Gate
from firmware.link import Link, Service
from firmware.radio import Outcome, RadioReport, TimedBurst
from firmware.schedule.scheduler import Scheduler
from firmware.site import BroadcastSettings
from firmware.tally import Event, Histogram
from firmware.timing import Fix, Timekeeper
from firmware.timing.settings import MAX_ERROR_NS
from firmware.units import MILLISECOND, SECOND

TICK_NS = 20 * MILLISECOND  # in a replay
LEAD_NS = 100 * MILLISECOND  # how far ahead such a tick plans
MIN_LEAD_NS = 10 * MILLISECOND  # anything nearer could not reach the radio in time
SLACK_NS = LEAD_NS - MIN_LEAD_NS - TICK_NS  # how late a tick may be with no burst lost
# Waking with cold caches costs more than planning does, so in real time the ticks are fewer.
# Each plans further ahead, which leaves the slack the same.
LIVE_TICK_NS = 50 * MILLISECOND

_NO_OUTCOME_AFTER_NS = 2 * SECOND
_SENT, _COUNT_SENT = Outcome.SENT, Event.SENT  # Python 3.11 is slow to find these


class Transmission(Struct, frozen=True, gc=False):
    """A burst that the radio has sent."""

    burst: Burst
    utc_ns: int


class Step(Struct, frozen=True, gc=False):
    """What a tick asks of the radio, in this order, and what the radio has sent since the last."""

    flush: bool
    bursts: Sequence[TimedBurst]
    sent: Sequence[Transmission]


class FrameLoop:
    def __init__(
        self,
        settings: BroadcastSettings,
        timekeeper: Timekeeper,
        *,
        radio_links: Collection[Link],
        authorised: bool,
        seed: int | None = None,
        tick_ns: int = TICK_NS,
    ) -> None:
        self.tick_ns = tick_ns  # how often `step` is to be called
        self.lead_ns = MIN_LEAD_NS + tick_ns + SLACK_NS
        self.timekeeper = timekeeper
        self.scheduler = Scheduler(settings, radio_links, timekeeper.utc_offset_ns, seed)
        self.gate = Gate(settings, authorised=authorised)
        self.latency = Histogram()  # from a track's arrival at the central to its last message
        self.now_ns: int | None = None  # station time at the last tick
        self.utc_ns: int | None = None  # the same moment
        self.silent_because: str | None = "starting"
        self.radio_problem: str | None = None
        self._epoch: int | None = None
        self._serials = itertools.count()
        self._in_radio: dict[int, Transmission] = {}

    @property
    def has_unsent_bursts(self) -> bool:
        """Whether the radio has yet to send a track, or a product's last frame."""
        bursts = (transmission.burst for transmission in self._in_radio.values())
        return any(burst.completes or burst.products for burst in bursts)

    def configure(self, settings: BroadcastSettings) -> None:
        self.scheduler.configure(settings)
        self.gate.configure(settings)

    def stop_services(self, stopped: frozenset[tuple[Link, Service]]) -> None:
        """These, and no others, are silent from the next window on."""
        self.gate.stopped = stopped
        self.scheduler.stop_services(stopped)

    def step(self, report: RadioReport, fixes: Sequence[Fix], hold: str | None = None) -> Step:
        """Run one tick. If `hold` is given, the station stays silent for that reason."""
        timekeeper, was_on_air = self.timekeeper, self.silent_because is None
        self.radio_problem = None
        timekeeper.update(report, fixes)
        sent = self._settle(report)
        if not timekeeper.has_time:
            self.now_ns = self.utc_ns = None
            self.silent_because = self.gate.closed_because(float("inf"), timekeeper.reason, hold)
            return Step(was_on_air, (), sent)

        self.now_ns = now_ns = timekeeper.time_at(report.count)
        self.utc_ns = now_ns + timekeeper.utc_offset_ns(now_ns)
        jumped = timekeeper.epoch != self._epoch
        if jumped:
            self._epoch = timekeeper.epoch
            self.scheduler.restart(now_ns)
            self.gate.restart()
        self._give_up_on_unreported(now_ns)
        self.scheduler.carousel.expire(self.utc_ns)

        error_ns = timekeeper.error_bound_ns(now_ns + self.lead_ns)
        problem = None if error_ns <= MAX_ERROR_NS else timekeeper.reason
        self.silent_because = self.gate.closed_because(error_ns, problem, hold)
        if self.silent_because:
            self.scheduler.skip(now_ns + MIN_LEAD_NS)
            return Step(was_on_air, (), sent)
        if self.scheduler.planned_until_ns < now_ns + MIN_LEAD_NS:
            fall_behind = self.scheduler.miss if was_on_air and not jumped else self.scheduler.skip
            fall_behind(now_ns + MIN_LEAD_NS)
        bursts = self._stamp(self.scheduler.plan(now_ns + self.lead_ns))
        return Step(was_on_air and jumped, bursts, sent)

    def radio_failed(self, reason: str) -> None:
        """The counter cannot be read, so the station has no time and sends nothing."""
        self.now_ns = self.utc_ns = None
        self.silent_because = self.radio_problem = reason
        for transmission in self._in_radio.values():
            self._count(transmission.burst, Outcome.FAILED)
        self._in_radio.clear()

    def _stamp(self, bursts: list[Burst]) -> list[TimedBurst]:
        stamped = []
        for burst in bursts:
            if not self.gate.admit(burst):
                self._count(burst, Outcome.FAILED)
                continue
            serial = next(self._serials)
            utc_ns = burst.time_ns + self.timekeeper.utc_offset_ns(burst.time_ns)
            self._in_radio[serial] = Transmission(burst, utc_ns)
            count = self.timekeeper.count_for(burst.link, burst.time_ns)
            stamped.append(TimedBurst(serial, burst.link, count, burst.payload))
        return stamped

    def _settle(self, report: RadioReport) -> list[Transmission]:
        sent = []
        for result in report.results:
            if transmission := self._in_radio.pop(result.serial, None):
                self._count(transmission.burst, result.outcome)
                if result.outcome is _SENT:
                    sent.append(transmission)
        return sent

    def _give_up_on_unreported(self, now_ns: int) -> None:
        while self._in_radio:
            serial, oldest = next(iter(self._in_radio.items()))
            if abs(now_ns - oldest.burst.time_ns) < _NO_OUTCOME_AFTER_NS:
                break
            self._count(self._in_radio.pop(serial).burst, Outcome.FAILED)

    def _count(self, burst: Burst, outcome: Outcome) -> None:
        tally, sent = self.scheduler.tally, outcome is _SENT
        tally[burst.link, burst.service, _COUNT_SENT if sent else Event.DISCARDED] += 1
        if burst.frames:
            event = Event.FRAMES_SENT if sent else Event.FRAMES_DISCARDED
            tally[burst.link, burst.service, event] += burst.frames
        if sent and burst.completes:
            self.latency.add(burst.time_ns - burst.completes.received_ns)
