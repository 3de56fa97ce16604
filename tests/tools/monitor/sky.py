"""Made-up messages around one place, and a cockpit to hear them."""

from datetime import UTC, datetime

from geographiclib.geodesic import Geodesic

from firmware.es import traffic as es
from firmware.fisb import apdu, codec
from firmware.link import Link, Service
from firmware.track import AddressType, Track
from firmware.uat import relay, service_status
from firmware.uat.uplink import FrameType, InfoFrame, Uplink, UplinkHeader
from firmware.units import to_ns
from station.protocol.adsb import AdsbReport
from tools.air import AirMessage, Clock
from tools.central.scenario.avionics import messages_of
from tools.monitor.cockpit import Cockpit
from tools.monitor.picture import Viewpoint

START = datetime(2025, 6, 15, 15, 0, tzinfo=UTC)
START_S = int(START.timestamp())
PLACE = (35.0424, -89.9767)
OWN = 0xA00001
OUTAGE_TEXT = "FIS-B SERVICE OUTAGE 151500Z ZME ALL PRODUCT UNAVAILABLE"

_LEVEL = {"altitude_ft": 5000, "north_kt": 120.0, "east_kt": 0.0, "vertical_fpm": 0.0}


def at(range_nm, bearing_deg=90, origin=PLACE):
    end = Geodesic.WGS84.Direct(*origin, bearing_deg, 1852 * range_nm)
    return end["lat2"], end["lon2"]


def flown(position, seconds):
    """Where a target is after flying north at the usual 120 kt."""
    return at(seconds / 30, 0, position)


def metres_from(target, position):
    return Geodesic.WGS84.Inverse(target.lat, target.lon, *position)["s12"]


def adsb(address, position, link=Link.UAT, **fields):
    fields = _LEVEL | {"version": 2, "nic": 8, "nacp": 9, "category": 1} | fields
    lat, lon = position
    report = AdsbReport(link=link, address=address, time=START_S, lat=lat, lon=lon, **fields)
    return [(link, message.payload) for message in messages_of(report)]


def relayed(service, address, position, link=Link.UAT, coarse=False, **fields):
    fields = _LEVEL | {"address_type": AddressType.ICAO, "nic": 6, "nacp": 7} | fields
    lat, lon = position
    track = Track(service=service, address=address, time_ns=0, lat=lat, lon=lon, **fields)
    options = {"site_id": 12, "supersonic": False}
    if link is Link.UAT:
        return [(link, relay.encode(track, 0, **options))]
    kinds = es.kinds_for(track, coarse=coarse)
    return [(link, es.encode(kind, track, 0, **options)) for kind in kinds]


def tisb(*arguments, **fields):
    return relayed(Service.TISB, *arguments, **fields)


def adsr(*arguments, **fields):
    return relayed(Service.ADSR, *arguments, **{"nic": 8, "nacp": 9} | fields)


def radar_track(*arguments, **fields):
    return tisb(*arguments, address_type=AddressType.TRACK, **fields)


def uplink(*frames, station=PLACE, **header):
    header = UplinkHeader(lat=station[0], lon=station[1], slot=1, site_id=12, **header)
    return [(Link.UAT, Uplink(header, frames).to_bytes())]


def apdus(frames, **options):
    return [message for frame in frames for message in uplink(InfoFrame(frame), **options)]


def product(message, **options):
    return apdus(codec.encode(message, file_id=1), **options)


def report_list(listing, **options):
    return uplink(InfoFrame(listing.to_bytes(), FrameType.REPORT_LIST), **options)


def served(address=OWN):
    return uplink(service_status.encode([service_status.Signal(address=address)]))


def outage(text=OUTAGE_TEXT):
    return apdus([apdu.text_report(apdu.NOTAM_PRODUCT_ID, 10_000, START, text)])


def heard(seconds, *groups, clock=Clock.LOGGED):
    return [
        AirMessage(link=link, payload=payload, time_ns=to_ns(START_S + seconds), clock=clock)
        for group in groups
        for link, payload in group
    ]


class Flight:
    """A cockpit, with times in seconds from the start."""

    def __init__(self, own_address=OWN, **viewpoint):
        self.cockpit = Cockpit(Viewpoint(own_address=own_address, **viewpoint))

    def hear(self, seconds, *groups):
        for each in heard(seconds, *groups):
            self.cockpit.hear(each, each.time_ns)
        return self

    def picture(self, seconds):
        return self.cockpit.picture(to_ns(START_S + seconds))

    def summary(self, seconds):
        return self.cockpit.summary(to_ns(START_S + seconds))

    def only_target(self, seconds):
        (target,) = self.picture(seconds).targets
        return target
