"""Polls the weather for the central, live or on a simulated clock."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from msgspec.structs import replace

from station.common.errors import InputError
from tools.central.clock import CentralClock
from tools.central.stations.settings import StationEntry
from tools.central.weather.evidence import StationWeather
from tools.central.weather.folder import is_sample_folder
from tools.central.weather.sample import write_sample_folder
from tools.central.weather.service import WeatherService
from tools.central.weather.settings import WeatherSettings

RENEW_SAMPLE_S = 120


class WeatherPoller:
    """Reads nothing by a clock that is in doubt, and reads everything again after it has jumped.

    Reports give only part of their date, so one that was read at a wrong time may be misdated.
    A folder of sample weather is kept current round `sample_at`. A replay gives none, since it
    must not change its input.
    """

    def __init__(
        self,
        settings: WeatherSettings,
        sites: Sequence[StationEntry],
        clock: CentralClock,
        warn: Callable[[str], None],
        *,
        wait_for_grids: bool = False,
        sample_at: StationEntry | None = None,
    ) -> None:
        self._new = partial(WeatherService, settings, sites, warn, wait_for_grids=wait_for_grids)
        self._names = [site.name for site in sites]
        self._clock = clock
        self._epoch = clock.epoch
        self._settings, self._warn, self._sample_at = settings, warn, sample_at
        self._has_held_sample = is_sample_folder(settings.folder)
        self._renewed_s = -math.inf
        if sample_at and self._has_held_sample and settings.fetch.chosen():
            raise InputError(
                f"{settings.folder}: holds made-up weather, which must not be mixed with what is "
                "fetched; name another folder in weather.folder"
            )
        self._renew_sample()
        self.service = self._new()

    def poll(self) -> dict[str, StationWeather]:
        """It may run on a thread. Give the result to `Central.take_weather`."""
        clock = self._clock
        if clock.fault:
            return {}
        if self._epoch != clock.epoch:
            self._epoch, self.service = clock.epoch, self._new()
        self._renew_sample()
        self.service.poll(clock.now_s())
        if clock.fault or self._epoch != clock.epoch:
            return {}
        weather = {name: self.service.for_station(name) for name in self._names}
        # A sample may come at any time, and its reports may outlast its note.
        self._has_held_sample |= is_sample_folder(self._settings.folder)
        if self._has_held_sample and not self._settings.sample_on_real_radios:
            return {name: replace(each, simulated_only=True) for name, each in weather.items()}
        return weather

    def _renew_sample(self) -> None:
        site, folder, now_s = self._sample_at, self._settings.folder, self._clock.now_s()
        is_due = abs(now_s - self._renewed_s) >= RENEW_SAMPLE_S
        if site and is_due and is_sample_folder(folder) and not self._settings.fetch.chosen():
            self._renewed_s = now_s
            try:
                write_sample_folder(folder, (site.latitude, site.longitude), now_s)
            except OSError as error:
                self._warn(f"{folder}: the sample cannot be renewed: {error.strerror}")
