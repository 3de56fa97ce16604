"""An aircraft's ADS-B In receiver and CDTI processor. It does no I/O, and is given the time."""

import math
from collections import Counter
from contextlib import suppress

from msgspec.structs import replace

from firmware.adsb.report import Report
from firmware.bits import FieldError
from firmware.es import squitter
from firmware.es.cpr import Position
from firmware.es.squitter import Source
from firmware.fisb.report_list import INTERVALS_S, ReportList
from firmware.geodesy import flat_offset_m
from firmware.link import Link, Service
from firmware.uat.traffic import Qualifier, TrafficMessage
from firmware.uat.uplink import FrameType, InfoFrame, Uplink
from firmware.units import SECOND
from tools.air import AirMessage, Clock
from tools.monitor.bounded_map import BoundedMap
from tools.monitor.picture import Picture, Station, Summary, Viewpoint
from tools.monitor.traffic.plot import Plot
from tools.monitor.traffic.senders import Senders, plot_of
from tools.monitor.traffic.service import ServiceStatusTracker
from tools.monitor.traffic.shadows import Shadows
from tools.monitor.traffic.targets import target_of
from tools.monitor.traffic.tracks import Tracks
from tools.monitor.weather.store import ProductStore

MAX_STATIONS = 32

_STATION_LIFE_NS = 120 * SECOND
_UNDATED = (Clock.RELATIVE, Clock.COUNTED, Clock.ESTIMATED)
# A report does not say whether a relayed ICAO address is ADS-R, so it gets the lesser rank.
_RELAYED: dict[int, Source] = {
    Qualifier.RELAYED_ICAO: Source.TISB,
    Qualifier.TISB_TRACK: Source.TISB,
    Qualifier.ADSR_OTHER: Source.ADSR,
}


class Cockpit:
    """`dated` says whether the times it is given are UTC, judging by the messages' clocks."""

    def __init__(self, viewpoint: Viewpoint) -> None:
        self.viewpoint = viewpoint
        self.height_m: float | None = None  # of a fixed place, above the ellipsoid
        self._is_chosen = viewpoint.own_address is not None or viewpoint.place is not None
        self.dated = True
        self.weather = ProductStore()
        self._senders = Senders(viewpoint.own_address)
        self._tracks = Tracks(viewpoint.own_address)
        self._shadows = Shadows()
        self._status = ServiceStatusTracker(viewpoint.own_address, viewpoint.airport)
        self._stations: BoundedMap[Position, Station] = BoundedMap(_STATION_LIFE_NS, MAX_STATIONS)
        self._messages: Counter[str] = Counter()
        self._heard_ns: dict[str, int] = {}
        self._expired_ns = 0
        self._centre: Position | None = None
        if viewpoint.place:
            self._move_to(viewpoint.place)

    def hear(self, message: AirMessage | Report, time_ns: int) -> None:
        """A report is traffic that a receiver has decoded already."""
        if abs(time_ns - self._expired_ns) >= SECOND:
            self.expire(time_ns)
        self.dated = isinstance(message, Report) or message.clock not in _UNDATED
        try:
            if isinstance(message, Report):
                source = _RELAYED.get(message.qualifier, Source.ADSB)
                self._plot(source, plot_of(message, source), time_ns)
            elif message.link is Link.ES:
                self._hear_es(message.payload, time_ns)
            elif message.is_uplink:
                self._hear_uplink(Uplink.from_bytes(message.payload), time_ns)
            else:
                self._hear_uat(message, time_ns)
        except FieldError:
            self._messages["unreadable"] += 1

    def look_from_by_default(self, place: Position, height_m: float | None) -> None:
        """Take a fixed place, unless the user has chosen an aircraft or a place."""
        if not self._is_chosen:
            self.viewpoint, self.height_m = replace(self.viewpoint, place=place), height_m
            self._move_to(place)

    def expire(self, time_ns: int) -> None:
        self._expired_ns = time_ns
        for part in (self._senders, self._tracks, self._status, self._stations, self.weather):
            part.expire(time_ns)

    def picture(self, time_ns: int) -> Picture:
        self.expire(time_ns)
        tracks, own_track = self._tracks.current(time_ns), self._tracks.own
        shadows = self._shadows.pair(tracks, own_track, time_ns)
        hidden = {shadow.name for shadow in shadows.values()}
        shown = {
            track.name: target_of(track, shadows.get(track.name), self._status, time_ns)
            for track in tracks
            if track.name not in hidden
        }
        own = shown.pop(own_track.name, None) if own_track else None
        centre = (own.lat, own.lon) if own else self._centre
        address = self.viewpoint.own_address
        placeless = self._status.of(address, time_ns, on_ground=address is None, tcas=False)
        over_limit = self._senders.refused + self._tracks.refused + self.weather.displaced
        trouble = Counter(over_limit=over_limit, uncorrelated=self._tracks.mismatches)
        return Picture(
            time=time_ns / SECOND,
            dated=self.dated,
            viewpoint=self.viewpoint,
            centre=centre,
            own=own,
            targets=sorted(
                shown.values(),
                key=lambda each: math.hypot(*flat_offset_m(centre or (0, 0), (each.lat, each.lon))),
            ),
            service=own.service if own else placeless,
            outages=sorted(self.weather.reports.outages.values()),
            stations=sorted(self._stations.values(), key=lambda station: station.position),
            silent_s={
                name: round(abs(time_ns - heard_ns) / SECOND, 1)
                for name, heard_ns in self._heard_ns.items()
            },
            messages=dict(self._messages + trouble),
            mismatches=list(self._tracks.log),
        )

    def trails(self, time_ns: int) -> dict[str, list[Position]]:
        return {track.name: list(track.trail.points) for track in self._tracks.current(time_ns)}

    def summary(self, time_ns: int) -> Summary:
        return Summary.of(self.picture(time_ns), self.weather.counts())

    def _hear_es(self, payload: bytes, time_ns: int) -> None:
        message = squitter.decode(payload)
        if isinstance(message, squitter.Squitter):
            self._plot(message.source, self._senders.hear_es(message, time_ns), time_ns)
        elif isinstance(message, squitter.Unaddressed) and not isinstance(
            message.content, squitter.Unparsed
        ):
            self._status.hear_es(message.content, time_ns)
            self._count(Service.STATUS, time_ns)
        else:
            self._messages["other"] += 1

    def _hear_uat(self, received: AirMessage, time_ns: int) -> None:
        message = TrafficMessage.from_bytes(received.payload)
        if message.header.qualifier is Qualifier.RESERVED:
            self._messages["other"] += 1
            return
        plot = self._senders.hear_uat(message, time_ns, exact=received.clock.is_exact)
        self._plot(plot.source if plot else self._senders.source_of(message), plot, time_ns)

    def _plot(self, source: Source, plot: Plot | None, time_ns: int) -> None:
        self._count(source, time_ns)
        if plot is None:
            return
        self._tracks.add(plot, time_ns)
        if plot.report.address == self.viewpoint.own_address and (own := self._tracks.own):
            self._move_to(own.plot.position)
        elif self._centre is None:
            self._move_to(plot.position)

    def _hear_uplink(self, uplink: Uplink, time_ns: int) -> None:
        """The header's position is used even if flagged invalid, as fielded stations flag it."""
        header = uplink.header
        position = (round(header.lat, 5), round(header.lon, 5))
        self._count(Service.FISB, time_ns)
        self._stations.put(position, Station(position=position, site_id=header.site_id), time_ns)
        if self._centre is None and any(position):
            self._move_to(position)
        for frame in uplink.frames:
            try:
                self._hear_frame(frame, position, time_ns)
            except FieldError:
                self._messages["unreadable"] += 1

    def _hear_frame(self, frame: InfoFrame, station: Position, time_ns: int) -> None:
        if frame.frame_type == FrameType.APDU:
            self.weather.add(frame.data, station, time_ns)
        elif frame.frame_type == FrameType.REPORT_LIST and (listing := _as_crl(frame.data)):
            self.weather.lists.add(station, listing, time_ns)
        elif frame.frame_type in (FrameType.SERVICE_STATUS, FrameType.REPORT_LIST):
            appendix_h = frame.frame_type == FrameType.REPORT_LIST
            self._status.hear_uat(frame.data, time_ns, appendix_h=appendix_h)
            self._count(Service.STATUS, time_ns)

    def _count(self, service: Source | Service, time_ns: int) -> None:
        self._messages[service.value] += 1
        self._heard_ns[service.value] = time_ns

    def _move_to(self, position: Position) -> None:
        self._centre = position
        self._senders.move_to(position)


def _as_crl(data: bytes) -> ReportList | None:
    """Decode a CRL, or return `None`.

    Appendix H's service status has the same frame type, but never begins as a CRL does.
    """
    with suppress(FieldError):
        listing = ReportList.from_bytes(data)
        if listing.product_id in INTERVALS_S:
            return listing
    return None
