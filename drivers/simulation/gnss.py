"""A simulated timing receiver's messages."""

import random
from collections.abc import Sequence

from msgspec.structs import replace

from drivers.clock import Clock
from drivers.simulation.faults import Schedule
from firmware import geodesy
from firmware.timing import Fix, Position
from firmware.units import MILLISECOND, SECOND

JUMP_RANGE_M = (300, 30_000)
_DELAY_RANGE_NS = (80 * MILLISECOND, 160 * MILLISECOND)
_ROLLOVER_S = 1024 * 7 * 86_400
_FORGOTTEN_LEAPS_S = 2


class SimulatedGnss:
    def __init__(self, clock: Clock, position: Position, schedule: Schedule, seed: int) -> None:
        self._clock = clock
        self._position = position
        self._schedule = schedule
        self._chance = random.Random(f"gnss {seed}")
        self._second = clock.now_ns() // SECOND
        self._arrival_ns = 0
        self._begin_next_second()

    @property
    def problem(self) -> str | None:
        silent = self._schedule.active("gnss-silence", self._clock.now_ns())
        return "the simulated receiver is silent" if silent else None

    def poll(self) -> Sequence[Fix]:
        now_ns = self._clock.now_ns()
        fixes = []
        while self._arrival_ns <= now_ns:
            if not self._schedule.active("gnss-silence", self._arrival_ns):
                fixes.append(replace(self._fix(), age_ns=now_ns - self._arrival_ns))
            self._begin_next_second()
        return fixes

    def close(self) -> None:
        """There is nothing to release."""

    def _begin_next_second(self) -> None:
        self._second += 1
        arrival_ns = self._second * SECOND + self._chance.randrange(*_DELAY_RANGE_NS)
        if late := self._schedule.active("late-label", self._second * SECOND):
            arrival_ns += round((0.7 + late.severity) * SECOND)
        self._arrival_ns = max(arrival_ns, self._arrival_ns)

    def _fix(self) -> Fix:
        active, time_ns = self._schedule.active, self._second * SECOND
        if active("gnss-loss", time_ns):
            return Fix(utc_second=self._second, valid=False, satellites=0)
        label, position = self._second, self._position
        if wrong := active("wrong-label", time_ns):
            label += wrong.sign * int(wrong.size(1, 86_400))
        if active("week-rollover", time_ns):
            label -= _ROLLOVER_S
        if cold := active("cold-start", time_ns):
            label += _FORGOTTEN_LEAPS_S
        if jump := active("position-jump", time_ns):
            north_m = jump.sign * jump.size(*JUMP_RANGE_M)
            position = Position(
                *geodesy.displace(position.latitude, position.longitude, north_m, 0)
            )
        return Fix(
            utc_second=label,
            valid=True,
            utc_known=cold is None,
            leap_warning=0,
            position=position,
            satellites=10,
        )
