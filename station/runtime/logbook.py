"""The journals of events and test reports, which are always kept, and the optional recorder."""

import logging
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from importlib.metadata import version

from firmware.maintenance.records import Event, Level, SelfTestReport
from station.config import Config
from station.protocol.items import ProductItem
from station.recorder import Recorder
from station.recorder.journal import Journal

_EVENTS_KEPT = 5000
_REPORTS_KEPT = 2000
_LOG_LEVELS = {Level.NORMAL: logging.INFO, Level.ALERT: logging.WARNING, Level.ALARM: logging.ERROR}

_log = logging.getLogger(__name__)


class Logbook(ExitStack):
    """Use it in a `with` statement. `held` gives the products with which a recording begins."""

    def __init__(self, config: Config, held: Callable[[], Iterable[ProductItem]]) -> None:
        super().__init__()
        folder = config.station.state_dir
        self.events = self.enter_context(
            closing(Journal(folder / "events.journal", Event, _EVENTS_KEPT))
        )
        self.reports = self.enter_context(
            closing(Journal(folder / "reports.journal", SelfTestReport, _REPORTS_KEPT))
        )
        header = {"station": config.station.name, "software": version("skymast")}
        self.recorder = self.enter_context(
            closing(Recorder(config.recorder, folder, header=header, snapshot=held))
        )
        self.recorder.start()

    @property
    def problem(self) -> str | None:
        return self.events.problem or self.reports.problem or self.recorder.problem

    @property
    def damage(self) -> str | None:
        return self.events.damage or self.reports.damage

    def add_event(self, event: Event) -> None:
        by = f" (by {event.who})" if event.who else ""
        _log.log(_LOG_LEVELS[event.level], "%s: %s%s", event.subject, event.text, by)
        self.events.add(event, urgent=True)
        self.recorder.event(event)
