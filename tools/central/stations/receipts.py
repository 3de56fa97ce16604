"""Matches a station's `sent` notices to the tracks that it was given, for Type B reports."""

from collections import OrderedDict
from collections.abc import Iterable
from contextlib import suppress

import msgspec

from station.protocol.items import TrackItem
from station.protocol.notices import SentTrack
from tools.central.monitoring.reports import MonitorReports
from tools.central.stations.transport import Message
from tools.central.traffic.items import Item

_MAX_AGE_S = 60
_KEPT_S = 5  # a track is sent within 1.5 s or never


class Receipts:
    """Remembers each TIS-B track until its transmission can be reported (E3238)."""

    def __init__(self, reports: MonitorReports) -> None:
        self._reports = reports
        self._awaited: OrderedDict[tuple[str, int, str, int], tuple[float, Item]] = OrderedDict()

    def expect(self, station: str, items: Iterable[Item], now_s: float) -> None:
        while self._awaited and abs(now_s - next(iter(self._awaited.values()))[0]) > _KEPT_S:
            self._awaited.popitem(last=False)
        for item in items:
            if "service" not in item:  # Type B reports cover TIS-B only, not ADS-R
                name = (station, item["address"], item["address_type"], round(item["time"] * 10))
                self._awaited[name] = (now_s, item)

    def take(self, station: str, message: Message) -> None:
        with suppress(msgspec.ValidationError):
            for sent in msgspec.convert(message.get("tracks"), list[SentTrack]):
                if item := self._find(station, sent):
                    track = msgspec.convert(item, TrackItem)
                    self._reports.type_b(station, track, sent.link, sent.sent)

    def _find(self, station: str, sent: SentTrack) -> Item | None:
        """The time has been through the station's clock, so it may round to a neighbour."""
        if not (0 <= sent.time < 1e10 and abs(sent.sent - sent.time) < _MAX_AGE_S):
            return None
        tenth = round(sent.time * 10)
        for near in (tenth, tenth - 1, tenth + 1):
            if found := self._awaited.get((station, sent.address, sent.address_type.value, near)):
                return found[1]
        return None
