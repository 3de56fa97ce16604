"""Polls the weather for the central, live or on a simulated clock."""

from collections.abc import Callable, Sequence
from functools import partial

from tools.central.clock import CentralClock
from tools.central.stations.settings import StationEntry
from tools.central.weather.evidence import StationWeather
from tools.central.weather.service import WeatherService
from tools.central.weather.settings import WeatherSettings


class WeatherPoller:
    """Reads nothing by a clock that is in doubt, and reads everything again after it has jumped.

    Reports give only part of their date, so one that was read at a wrong time may be misdated.
    """

    def __init__(
        self,
        settings: WeatherSettings,
        sites: Sequence[StationEntry],
        clock: CentralClock,
        warn: Callable[[str], None],
        *,
        wait_for_grids: bool = False,
    ) -> None:
        self._new = partial(WeatherService, settings, sites, warn, wait_for_grids=wait_for_grids)
        self._names = [site.name for site in sites]
        self._clock = clock
        self._epoch = clock.epoch
        self.service = self._new()

    def poll(self) -> dict[str, StationWeather]:
        """It may run on a thread. Give the result to `Central.take_weather`."""
        clock = self._clock
        if clock.fault:
            return {}
        if self._epoch != clock.epoch:
            self._epoch, self.service = clock.epoch, self._new()
        self.service.poll(clock.now_s())
        if clock.fault or self._epoch != clock.epoch:
            return {}
        return {name: self.service.for_station(name) for name in self._names}
