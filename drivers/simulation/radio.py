"""A simulated radio and its 1PPS input. It records when each burst would really have left."""

import heapq
import random
from collections import deque
from collections.abc import Callable, Sequence

from drivers.clock import Clock
from drivers.radio import RadioError
from drivers.simulation.faults import Schedule, spread
from drivers.simulation.gnss import JUMP_RANGE_M
from drivers.simulation.oscillator import COUNTER_HZ, Oscillator
from firmware.link import Link
from firmware.radio import BurstResult, Outcome, RadioReport, TimedBurst
from firmware.timing.settings import TCXO_DRIFT_PPB_PER_S
from firmware.units import MILLISECOND, SECOND, SPEED_OF_LIGHT_M_S

_JITTER_NS = 30
_LEAD_COUNTS = COUNTER_HZ // 10_000  # an amplifier needs keying ahead of its burst


class Pulses:
    """The edges on the 1PPS wire, with jitter and any faults."""

    def __init__(self, start_ns: int, schedule: Schedule, seed: int) -> None:
        self._schedule = schedule
        self._chance = random.Random(f"pulses {seed}")
        self._next_ns = (start_ns // SECOND + 1) * SECOND
        self._edges_ns: list[int] = []

    def until(self, time_ns: int) -> list[int]:
        """The true times of the edges since the last call."""
        while self._next_ns <= time_ns + SECOND:  # a faulty edge may be early
            for error_ns in self._errors_ns(self._next_ns):
                heapq.heappush(self._edges_ns, self._next_ns + round(error_ns))
            self._next_ns += SECOND
        edges_ns = []
        while self._edges_ns and self._edges_ns[0] <= time_ns:
            edges_ns.append(heapq.heappop(self._edges_ns))
        return edges_ns

    def _errors_ns(self, time_ns: int) -> list[float]:
        active, chance = self._schedule.active, self._chance
        error_ns = chance.gauss(0, _JITTER_NS)
        if active("pps-loss", time_ns):
            return []
        if active("pps-flaky", time_ns) and chance.random() < 1 / 3:
            return []
        if active("pps-outliers", time_ns) and chance.random() < 1 / 20:
            error_ns += chance.choice((-1, 1)) * spread(100, MILLISECOND, chance.random())
        if step := active("pps-step", time_ns):
            error_ns += step.sign * step.size(100, 400 * MILLISECOND)
        if jump := active("position-jump", time_ns):
            error_ns += jump.size(*JUMP_RANGE_M) / SPEED_OF_LIGHT_M_S * SECOND
        if loss := active("gnss-loss", time_ns):
            error_ns += loss.sign * loss.size(5, 500) * (time_ns - loss.start_ns) / SECOND
        if double := active("pps-double", time_ns):
            return [error_ns, error_ns + double.sign * double.size(200, 500 * MILLISECOND)]
        return [error_ns]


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
        is_tcxo = oscillator.drift_ppb_per_s <= TCXO_DRIFT_PPB_PER_S
        self.known_drift_ppb_per_s = TCXO_DRIFT_PPB_PER_S if is_tcxo else None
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
