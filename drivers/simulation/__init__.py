"""A radio with an imperfect oscillator, a GNSS receiver, and faults to inflict on them."""

from collections.abc import Callable, Sequence

from drivers.clock import Clock
from drivers.simulation.faults import FAULTS, Fault, Schedule
from drivers.simulation.gnss import SimulatedGnss
from drivers.simulation.oscillator import TCXO_WANDER_PPB_PER_S, HostCrystal, Oscillator
from drivers.simulation.radio import Pulses, SimulatedRadio
from firmware.radio import TimedBurst
from firmware.timing import Position
from firmware.units import SECOND

__all__ = ["FAULTS", "WARM_UP_NS", "Fault", "Simulation"]

WARM_UP_NS = 40 * SECOND


class Simulation:
    """The clock is true time. `on_air` gets each burst that leaves, and when it truly did."""

    def __init__(
        self,
        clock: Clock,
        *,
        latitude: float,
        longitude: float,
        seed: int,
        faults: Sequence[Fault] = (),
        on_air: Callable[[TimedBurst, int], None] | None = None,
        wander_ppb_per_s: float = TCXO_WANDER_PPB_PER_S,
    ) -> None:
        self._clock = clock
        self._schedule = Schedule(faults, seed)
        self._host = HostCrystal(clock.now_ns(), seed)
        oscillator = Oscillator(clock.now_ns(), seed, wander_ppb_per_s)
        pulses = Pulses(clock.now_ns(), self._schedule, seed)
        self.radio = SimulatedRadio(clock, oscillator, pulses, self._schedule, on_air)
        self.gnss = SimulatedGnss(clock, Position(latitude, longitude), self._schedule, seed)

    def host_ns(self) -> int:
        """The host's free-running clock."""
        return self._host.reading_ns(self._clock.now_ns())

    def stalled(self) -> bool:
        """Whether whoever runs the frame loop should now leave it alone."""
        return self._schedule.active("stall", self._clock.now_ns()) is not None
