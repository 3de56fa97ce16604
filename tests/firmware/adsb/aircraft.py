"""Messages as aircraft would send them, which the station itself cannot."""

from firmware.es import cpr
from firmware.es.airborne_position import AirbornePosition
from firmware.es.parity import with_parity
from firmware.es.surface_position import SurfacePosition
from firmware.link import Link
from firmware.reception import Reception
from firmware.uat.state_vector import Airborne, AuxiliaryState, StateVector
from firmware.uat.traffic import Qualifier, TrafficHeader, TrafficMessage
from firmware.units import SECOND

ADDRESS = 0xA1B2C3
START_NS = 1_780_000_000 * SECOND


def squitter(content, address=ADDRESS, first_byte=0x8D):
    data = bytes([first_byte]) + address.to_bytes(3) + content.pack().to_bytes(7)
    return Reception(Link.ES, with_parity(data), 0, -20.0)


def airborne(lat, lon, odd, address=ADDRESS, **fields):
    y, x = cpr.AIRBORNE.encode(lat, lon, odd)
    fields = {"type_code": 11, "altitude_ft": 9000} | fields
    return squitter(AirbornePosition(odd=odd, cpr_lat=y, cpr_lon=x, **fields), address)


def surface(lat, lon, odd, **fields):
    y, x = cpr.SURFACE.encode(lat, lon, odd)
    return squitter(SurfacePosition(odd=odd, cpr_lat=y, cpr_lon=x, **{"type_code": 7} | fields))


def uat(lat, lon, status=None, qualifier=Qualifier.ICAO, address=ADDRESS, **fields):
    usual = {"altitude_ft": 9000, "nic": 8, "motion": Airborne(north_kt=100, east_kt=0)}
    message = TrafficMessage(
        header=TrafficHeader(payload_type=int(bool(status)), qualifier=qualifier, address=address),
        state=StateVector(lat=lat, lon=lon, **usual | {"site_id": 0b1000} | fields),
        mode_status=status,
        auxiliary=AuxiliaryState(),
    )
    return Reception(Link.UAT, message.to_bytes(), 0, -20.0)


def hear(targets, receptions, start_s=0.0, step_s=0.5):
    """The report, or `None`, that each message gives."""
    return [
        targets.hear(each, START_NS + round((start_s + index * step_s) * SECOND), precise=False)
        for index, each in enumerate(receptions)
    ]


def place(report):
    """The new position that a message gave, to ten metres."""
    if report is None or report.update != "position":
        return None
    return round(report.lat, 4), round(report.lon, 4)
