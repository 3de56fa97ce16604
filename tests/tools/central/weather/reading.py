"""Reads a file's text and selects what is in force, without a folder."""

import functools
from datetime import UTC, datetime

from tests.support import capture
from tests.tools.central.weather.support import HOME, NOW, PLACES
from tools.central.stations.settings import StationEntry
from tools.central.weather import files
from tools.central.weather.in_force import ReportsInForce
from tools.central.weather.look_ahead import LookAhead
from tools.central.weather.places import Places
from tools.central.weather.read import read_file
from tools.central.weather.settings import WeatherSettings
from tools.central.weather.text.context import Context

SETTINGS = WeatherSettings(folder=".")


def utc(text):
    return int(datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp())


def read(text, name="file", now_s=NOW, places=None):
    """The reading, and its warnings."""
    warnings = []
    context = Context(places=places or table(PLACES), settings=SETTINGS, arrived_s=int(now_s))
    reading = read_file(name, text, context, lambda _, cause: warnings.append(cause))
    assert reading.tally.read == len(reading.reports) + len(reading.places)
    return reading, warnings


def one(text, **given):
    """The only report in a text that raises no warning."""
    reading, warnings = read(text, **given)
    assert warnings == []
    (report,) = (each for each in reading.reports if not each.is_empty)
    return report


@functools.cache
def table(*texts):
    return Places(x for text in texts for x in read(text, places=Places())[0].places)


def captured(name):
    return files.read_text(capture(f"weather/{name}"))


@functools.cache
def real_places():
    return table(captured("places/navaids.csv.gz"), captured("places/stations.cache.json.gz"))


@functools.cache
def read_capture(name, now):
    return read(captured(name), name, utc(now), real_places())


def site(point):
    return StationEntry(name="X", latitude=point[0], longitude=point[1], tier="low")


def reaches(report, point):
    return bool(LookAhead([site(point)], SETTINGS).recipients(report))


def in_force(reports, now_s=NOW, sites=(HOME,)):
    """The selector, and its products by id."""
    selector = ReportsInForce(LookAhead(sites, SETTINGS))
    offers = selector.offers(reports, now_s)
    items = {offer.item.id: offer.item for offer in offers}
    assert len(items) == len(offers)
    return selector, items
