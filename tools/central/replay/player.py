"""Steps the real central on a simulated clock, against stations that accept everything."""

import itertools
import logging
import random
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import msgspec
from msgspec.structs import replace

from station.protocol.items import ProductItem
from station.protocol.replies import Ack, Holding, Inventory
from tools.air.message import OnError
from tools.central.clock import CentralClock
from tools.central.config import SOLE_WORKER, Config
from tools.central.core import Central
from tools.central.monitoring.settings import MonitorSettings
from tools.central.replay.recordings import Recording
from tools.central.replay.weather_copy import WeatherCopy
from tools.central.service import POLL_S, STEP_S
from tools.central.stations.transport import Message
from tools.central.weather.fetch.settings import FetchSettings
from tools.central.weather.fetch.status import FETCHED
from tools.central.weather.poller import WeatherPoller

_log = logging.getLogger(__name__)

_STEPS_PER_S = round(1 / STEP_S)


class IdealStation:
    """It starts with no products, keeps perfect time, and answers at once."""

    def __init__(self) -> None:
        self._held: dict[str, Holding] = {}

    def answer(self, message: Message, now_s: float) -> Message:
        if message["type"] == "inventory":
            held = (each for _, each in sorted(self._held.items()))
            unexpired = [each for each in held if each.expires is None or each.expires > now_s]
            return Inventory(seq=message["seq"], products=unexpired, more=False).to_wire()
        for raw in message.get("products", ()):
            self._held[raw["id"]] = Holding.of(msgspec.convert(raw, ProductItem))
        for name in message.get("ids", ()):
            self._held.pop(name, None)
        accepted = sum(len(each) for each in message.values() if isinstance(each, list))
        return Ack(seq=message["seq"], accepted=accepted, rejected=[], time=now_s).to_wire()


class CentralReplay(ExitStack):
    """Use it in a `with` statement. It opens no socket, and a fleet runs as one worker."""

    def __init__(self, config: Config, start_s: int, *, seed: int = 0) -> None:
        super().__init__()
        random.seed(seed)  # the traffic service draws its first spare track id from this
        self.start_s, self.elapsed_s = start_s, 0.0
        self._config = config = replace(
            config,
            stations=tuple(replace(site, worker=None) for site in config.stations),
            central=replace(config.central, sensors_worker=None),
            monitor=MonitorSettings(),
        )
        clock = CentralClock(lambda: self.now_s, lambda: self.elapsed_s)
        self.central = Central(config, SOLE_WORKER, clock)
        self.weather_copy: WeatherCopy | None = None
        self.weather: WeatherPoller | None = None
        self._stations = {site.name: IdealStation() for site in config.stations}

    @property
    def now_s(self) -> float:
        return self.start_s + self.elapsed_s

    def open_weather(self, on_error: OnError, *, file_dates: bool = False) -> None:
        if (settings := self._config.weather) is None:
            return
        if not (settings.folder / FETCHED).is_dir():  # it was filled by other means
            settings = replace(settings, fetch=FetchSettings())
        folder = Path(self.enter_context(TemporaryDirectory(prefix="skymast-")))
        copy = WeatherCopy(settings, folder, self.start_s, on_error, file_dates=file_dates)
        self.weather_copy = copy
        self.weather = WeatherPoller(
            replace(settings, folder=folder),
            self._config.stations,
            self.central.clock,
            lambda text: _log.warning("%s", copy.with_source_paths(text)),
            wait_for_grids=True,
        )

    def steps(self, recordings: Sequence[Recording[Any]]) -> Iterator[list[tuple[str, Message]]]:
        """Yield each step's messages, each with its station's name, for ever."""
        central = self.central
        for name in self._stations:
            central.connected(name)
            central.received(name, {"type": "status", "on_air": True, "simulated": True})
        for step in itertools.count():
            self.elapsed_s = step / _STEPS_PER_S
            if self.weather and self.weather_copy and step % round(POLL_S * _STEPS_PER_S) == 0:
                self.weather_copy.advance(self.now_s)
                central.take_weather(self.weather.poll())
            for recording in recordings:
                recording.play(central, self.now_s)
            messages = central.step()[0]
            for name, message in messages:
                central.received(name, self._stations[name].answer(message, self.now_s))
            yield [each for each in messages if each[1]["type"] != "inventory"]
