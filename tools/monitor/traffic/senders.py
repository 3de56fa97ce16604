"""Decodes messages into plots, with one decoder per address, source and link (§3.3.1.2)."""

import math
from typing import TypeVar, cast

from firmware.adsb.es_target import EsTarget
from firmware.adsb.position_validation import ReceiverSite
from firmware.adsb.report import Report
from firmware.adsb.target import Target
from firmware.adsb.targets import LIFE_NS
from firmware.adsb.uat_target import UatTarget
from firmware.es.cpr import Position
from firmware.es.squitter import Source, Squitter
from firmware.es.surface_position import SurfacePosition
from firmware.link import Link
from firmware.track import AddressType
from firmware.uat.traffic import Qualifier, TrafficMessage
from firmware.units import SECOND
from tools.monitor.bounded_map import BoundedMap
from tools.monitor.traffic.plot import Plot
from tools.monitor.traffic.relayed import RelayedTarget, is_tisb

MAX_SENDERS = 4000

_ADDRESS_TYPES = {
    Qualifier.ICAO: AddressType.ICAO,
    Qualifier.RELAYED_ICAO: AddressType.ICAO,
    Qualifier.TISB_TRACK: AddressType.TRACK,
}

T = TypeVar("T", bound=Target)
_Key = tuple[Link, Source, AddressType, int, int]  # ending with the address and its qualifier


class Senders:
    """While it is full, new senders are refused, so that a flood cannot displace the rest.

    Own aircraft is never refused.
    """

    def __init__(self, own_address: int | None) -> None:
        self.refused = 0
        self._own_address = own_address
        self._site = ReceiverSite(0, 0, 0, max_range_nm=math.inf)
        self._is_placed = False
        self._senders: BoundedMap[_Key, Target] = BoundedMap(LIFE_NS, MAX_SENDERS)

    def move_to(self, position: Position) -> None:
        """Set the reference position, without which surface CPR on 1090 MHz cannot be decoded."""
        self._site.position, self._is_placed = position, True

    def expire(self, time_ns: int) -> None:
        self._senders.expire(time_ns)

    def hear_es(self, message: Squitter, time_ns: int) -> Plot | None:
        if isinstance(message.content, SurfacePosition) and not self._is_placed:
            return None
        kind = EsTarget if message.source is Source.ADSB else RelayedTarget
        qualifier = int(message.address_type is not AddressType.ICAO)
        key = (Link.ES, message.source, message.address_type, message.address, qualifier)
        sender = self._find(kind, key, time_ns)
        if sender is None:
            return None
        report = sender.hear(message.content, time_ns, math.nan)
        return plot_of(report, message.source, coarse=getattr(sender, "coarse", False))

    def hear_uat(self, message: TrafficMessage, time_ns: int, *, exact: bool) -> Plot | None:
        """`exact` says that `time_ns` is good enough to tell which UTC second it is in."""
        qualifier, source = message.header.qualifier, self.source_of(message)
        address_type = _ADDRESS_TYPES.get(qualifier, AddressType.ANONYMOUS)
        key = (Link.UAT, source, address_type, message.header.address, int(qualifier))
        sender = self._find(UatTarget, key, time_ns)
        if sender is None:
            return None
        if exact and qualifier.from_ground_station:
            time_ns -= time_ns % SECOND  # E090
        return plot_of(sender.hear(message, time_ns, math.nan, precise=False), source)

    def source_of(self, message: TrafficMessage) -> Source:
        qualifier = message.header.qualifier
        if qualifier is not Qualifier.RELAYED_ICAO:
            relayed = Source.TISB if qualifier is Qualifier.TISB_TRACK else Source.ADSR
            return relayed if qualifier.from_ground_station else Source.ADSB
        if message.mode_status is not None:
            return Source.TISB if is_tisb(message.mode_status) else Source.ADSR
        as_before = (Link.UAT, Source.ADSR, AddressType.ICAO, message.header.address, qualifier)
        return Source.ADSR if self._senders.get(as_before) else Source.TISB

    def _find(self, kind: type[T], key: _Key, time_ns: int) -> T | None:
        link, source, address_type, address, qualifier = key
        sender = self._senders.get(key)
        if sender is None:
            if self._senders.is_full and address != self._own_address:
                self.refused += 1
                return None
            blank = Report(
                link=link,
                address=address,
                address_type=address_type,
                qualifier=qualifier,
                version=int(source is not Source.ADSB),  # only an aircraft's quality is inferred
            )
            sender = kind(blank, self._site)
        self._senders.put(key, sender, time_ns)
        return cast(T, sender)


def plot_of(report: Report | None, source: Source, *, coarse: bool = False) -> Plot | None:
    if report is None or report.lat is None or report.lon is None or report.time_ns is None:
        return None
    return Plot(source, report, (report.lat, report.lon), report.time_ns, coarse)
