"""The 1PPS wire."""

import heapq
import random

from drivers.simulation.faults import Schedule, spread
from drivers.simulation.gnss import JUMP_RANGE_M
from firmware.units import MILLISECOND, SECOND, SPEED_OF_LIGHT_M_S

_JITTER_NS = 30


class Pulses:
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
