"""A simulated aircraft's UAT and 1090ES ADS-B messages, for a receiver's feed.

The station's transmitters would refuse these messages.
"""

from firmware.es import cpr
from firmware.es.airborne_position import AirbornePosition
from firmware.es.codings import Format
from firmware.es.identification import Identification
from firmware.es.operational_status import AirborneStatus, AirborneStatusV1
from firmware.es.parity import with_parity
from firmware.es.velocity import OverGround, Velocity
from firmware.link import Link
from firmware.reception import Reception
from firmware.uat.mode_status import Identity, ModeStatus
from firmware.uat.state_vector import Airborne, AuxiliaryState, StateVector
from firmware.uat.traffic import Qualifier, TrafficHeader, TrafficMessage
from station.protocol.adsb import AdsbReport

_LEVEL_DBFS = -20.0
_UTC_COUPLED = 0b1000
_FIRST_BYTES = (17 << 3 | 5, 18 << 3 | 1)  # an ICAO address in the air; any other
_TYPE_CODES = (18, 17, 16, 16, 15, 14, 13, 12, 11)  # by NIC; 3 needs a supplement, and reads as 2


def messages_of(report: AdsbReport) -> list[Reception]:
    """The messages that an airborne aircraft sends in one second."""
    payloads = [_uat(report)] if report.link is Link.UAT else _squitters(report)
    return [Reception(report.link, payload, 0, _LEVEL_DBFS) for payload in payloads]


def _uat(report: AdsbReport) -> bytes:
    motion = Airborne(
        north_kt=report.north_kt, east_kt=report.east_kt, vertical_fpm=report.vertical_fpm
    )
    return TrafficMessage(
        header=TrafficHeader(
            payload_type=1, qualifier=Qualifier(report.qualifier), address=report.address
        ),
        state=StateVector(
            lat=report.lat,
            lon=report.lon,
            altitude_ft=report.altitude_ft,
            nic=report.nic,
            motion=motion,
            site_id=_UTC_COUPLED,
        ),
        mode_status=ModeStatus(
            identity=Identity(report.category, report.callsign),
            version=report.version,
            sil=report.sil,
            sda=report.sda,
            nacp=report.nacp,
            nacv=report.nacv,
            uat_in=report.uat_in,
            es_in=report.es_in,
            tcas=report.tcas,
        ),
        auxiliary=AuxiliaryState(),
    ).to_bytes()


def _squitters(report: AdsbReport) -> list[bytes]:
    contents: list[Format] = [Identification(category=report.category, callsign=report.callsign)]
    if report.version:
        status = AirborneStatus if report.version == 2 else AirborneStatusV1
        contents.append(
            status(
                tcas=report.tcas,
                es_in=report.es_in,
                uat_in=report.uat_in,
                sda=report.sda,
                nacp=report.nacp,
                sil=report.sil,
            )
        )
    motion = OverGround(east_kt=report.east_kt, north_kt=report.north_kt)
    contents.append(
        Velocity(subtype=1, nacv=report.nacv, motion=motion, vertical_fpm=report.vertical_fpm)
    )
    for odd in (False, True):
        y, x = cpr.AIRBORNE.encode(report.lat, report.lon, odd)
        type_code = _TYPE_CODES[min(report.nic, 8)]
        contents.append(
            AirbornePosition(
                type_code=type_code, altitude_ft=report.altitude_ft, odd=odd, cpr_lat=y, cpr_lon=x
            )
        )
    head = bytes([_FIRST_BYTES[report.qualifier]]) + report.address.to_bytes(3)
    return [with_parity(head + content.pack().to_bytes(7)) for content in contents]
