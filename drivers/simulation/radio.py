"""A radio that radiates nothing, and knows when each burst would truly have left."""

import heapq
from collections import deque
from collections.abc import Callable, Sequence

from drivers.clock import Clock
from drivers.radio import RadioError
from drivers.simulation.faults import Schedule
from drivers.simulation.oscillator import COUNTER_HZ, Oscillator
from drivers.simulation.pulses import Pulses
from firmware.link import Link
from firmware.radio import BurstResult, Outcome, RadioReport, TimedBurst

_LEAD_COUNTS = COUNTER_HZ // 10_000  # an amplifier needs keying ahead of its burst


class SimulatedRadio:
    counter_hz = COUNTER_HZ
    links = frozenset(Link)
    simulated = True

    def __init__(
        self,
        clock: Clock,
        oscillator: Oscillator,
        pulses: Pulses,
        schedule: Schedule,
        on_air: Callable[[TimedBurst, int], None] | None,
    ) -> None:
        self._clock = clock
        self._oscillator = oscillator
        self._pulses = pulses
        self._failures = deque(schedule.episodes["radio-failure"])
        self._on_air = on_air
        self._queue: list[tuple[int, int, TimedBurst]] = []
        self._results: list[BurstResult] = []
        self._zero_count = 0
        self._resets = 0

    def poll(self) -> RadioReport:
        now_ns = self._catch_up()
        pulses = [self._count_at(edge_ns) for edge_ns in self._pulses.until(now_ns)]
        results, self._results = self._results, []
        return RadioReport(self._count_at(now_ns), pulses, results, self._resets)

    def submit(self, bursts: Sequence[TimedBurst]) -> None:
        earliest = self._count_at(self._catch_up()) + _LEAD_COUNTS
        for burst in bursts:
            if burst.count < earliest:
                self._results.append(BurstResult(burst.serial, Outcome.LATE))
            else:
                heapq.heappush(self._queue, (burst.count, burst.serial, burst))

    def flush(self) -> None:
        self._catch_up()
        self._drop_queue(Outcome.FLUSHED)

    def close(self) -> None:
        try:
            self.flush()
        except RadioError:
            return  # a failed radio is silent already

    def _count_at(self, time_ns: int) -> int:
        return self._oscillator.count_at(time_ns) - self._zero_count

    def _catch_up(self) -> int:
        """Do what the hardware would have done since the last call, and return the time."""
        now_ns = self._clock.now_ns()
        while self._failures and self._failures[0].start_ns <= now_ns:
            failure = self._failures[0]
            self._send_until(failure.start_ns)
            self._drop_queue(Outcome.FAILED)
            if now_ns < failure.end_ns:
                raise RadioError("the simulated radio does not answer")
            self._failures.popleft()
            self._pulses.until(failure.end_ns)
            self._zero_count = self._oscillator.count_at(failure.end_ns)
            self._resets += 1
        self._send_until(now_ns)
        return now_ns

    def _send_until(self, time_ns: int) -> None:
        queue = self._queue
        if not queue:
            return
        count = self._count_at(time_ns)
        while queue and queue[0][0] <= count:
            burst = heapq.heappop(queue)[2]
            self._results.append(BurstResult(burst.serial, Outcome.SENT))
            if self._on_air:
                self._on_air(burst, self._oscillator.time_of(burst.count + self._zero_count))

    def _drop_queue(self, outcome: Outcome) -> None:
        self._results += [BurstResult(serial, outcome) for _, serial, _ in sorted(self._queue)]
        self._queue.clear()
