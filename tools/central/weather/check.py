"""The weather's part of `skymast central check`."""

import time
from collections.abc import Iterator, Sequence

from station.common.errors import InputError
from tools.central.stations.settings import StationEntry
from tools.central.weather.report import BadReportError
from tools.central.weather.service import WeatherService
from tools.central.weather.settings import WeatherSettings
from tools.central.weather.times import absolute


def check_weather(
    settings: WeatherSettings, sites: Sequence[StationEntry], at: str | None
) -> Iterator[str]:
    """Read the folder once, and say what became of each record. Nothing is fetched or written."""
    try:
        now_s = time.time() if at is None else absolute(at)
    except BadReportError as error:
        raise InputError(f"--at: {error}") from None
    if settings.fetch.chosen() and not settings.folder.exists():
        yield "No weather has been fetched yet. `skymast central fetch` fetches each feed once."
        return
    warnings: list[str] = []
    weather = WeatherService(settings, sites, warnings.append, wait_for_grids=True)
    weather.poll(now_s)
    if weather.has_unread_files:  # one that was written just now has yet to settle
        weather.poll(now_s + settings.settle_s)
    yield from (f"warning: {each}" for each in warnings if each.startswith(str(settings.folder)))
    yield from weather.accounts()
    for source in weather.health().sources:
        if source.problem:
            yield f"{source.name} would have an outage notice: {source.problem}"
