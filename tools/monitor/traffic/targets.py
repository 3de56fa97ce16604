"""A target: the fields of a track that the display and the GDL 90 output need."""

from msgspec import Struct

from firmware.es.squitter import Source
from firmware.link import Link
from firmware.track import AddressType
from tools.monitor.traffic.service import ServiceState, ServiceStatusTracker
from tools.monitor.traffic.tracks import Track

_DIRECTIONAL_KT = 12  # steps of 1 kt then give the track to 5 degrees (§8.3.4.2)


class Target(Struct, frozen=True, kw_only=True, gc=False):
    """As of the picture's time. `heard_by` has every channel, its shadow's included.

    `service` is what this aircraft's own display would say.
    """

    id: str
    address: int
    address_type: AddressType
    qualifier: int = 0
    source: Source
    link: Link
    heard_by: tuple[str, ...] = ()
    shadow: str | None = None
    lat: float
    lon: float
    altitude_ft: int | None = None
    geometric_altitude_ft: float | None = None
    on_ground: bool = False
    ground_speed_kt: float | None = None
    track_deg: float | None = None
    heading_deg: float | None = None
    directional: bool = False
    vertical_fpm: float | None = None
    callsign: str | None = None
    category: int = 0
    emergency: int = 0
    nic: int = 0
    nacp: int = 0
    age_s: float = 0
    coasting: bool = False
    service: ServiceState = ServiceState.UNHEARD


def target_of(
    track: Track, shadow: Track | None, status: ServiceStatusTracker, time_ns: int
) -> Target:
    plot, report = track.plot, track.plot.report
    live = track.live(time_ns)
    heard = live + (shadow.live(time_ns) if shadow else [])
    lat, lon = plot.position_at(time_ns)
    altitude_ft = plot.altitude_at(time_ns)
    track_deg, speed_kt = report.ground_track_deg, report.ground_speed_kt
    if report.on_ground:
        directional = track_deg is not None or report.heading_deg is not None
    else:
        directional = not plot.coarse and (speed_kt or 0) >= _DIRECTIONAL_KT
    # TIS-B sets the flag for every target.
    tcas = any(each.report.tcas for each in live if each.source is not Source.TISB)
    qualifier: int | None = report.qualifier
    if plot.source is not Source.ADSB:  # a relay has a qualifier of its own
        qualifier = 0 if report.address_type is AddressType.ICAO else None
    return Target(
        id=track.name,
        address=report.address,
        address_type=report.address_type,
        qualifier=report.qualifier,
        source=plot.source,
        link=report.link,
        heard_by=tuple(dict.fromkeys(each.channel for each in heard)),
        shadow=shadow.name if shadow else None,
        lat=round(lat, 6),
        lon=round(lon, 6),
        altitude_ft=None if altitude_ft is None else round(altitude_ft),
        geometric_altitude_ft=report.geometric_altitude_ft,
        on_ground=report.on_ground,
        ground_speed_kt=None if speed_kt is None else round(speed_kt, 1),
        track_deg=None if track_deg is None else round(track_deg, 1),
        heading_deg=report.heading_deg,
        directional=directional,
        vertical_fpm=report.vertical_fpm,
        callsign=next(filter(None, (each.report.callsign for each in live)), None),
        category=next(filter(None, (each.report.category for each in live)), 0),
        emergency=report.emergency,
        nic=report.nic,
        nacp=report.nacp,
        age_s=round(plot.age_s(time_ns), 1),
        coasting=track.is_coasting(time_ns),
        service=status.of(
            report.address, time_ns, on_ground=report.on_ground, tcas=tcas, qualifier=qualifier
        ),
    )
