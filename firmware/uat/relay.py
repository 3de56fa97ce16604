"""A track as a UAT message: TIS-B by FAA-E-3006B Table 3-3, or ADS-R."""

from functools import partial

from firmware.link import Service
from firmware.track import AddressType, Track
from firmware.uat import frame
from firmware.uat.coordinates import STEP_DEG
from firmware.uat.mode_status import Identity, ModeStatus
from firmware.uat.state_vector import (
    Airborne,
    AuxiliaryState,
    Direction,
    Motion,
    StateVector,
    Supersonic,
    Surface,
)
from firmware.uat.traffic import Qualifier, TrafficHeader, TrafficMessage
from firmware.units import SECOND

# SDA and the SIL supplement are always required (E5210, E5211), and only a long message has them.
_PAYLOAD_TYPE = 1


def encode(track: Track, time_ns: int, *, site_id: int, supersonic: bool) -> bytes:
    """Return the payload of a burst that starts at `time_ns`, which is an MSO."""
    geometric = track.altitude_ft is None and track.geometric_altitude_ft is not None
    relays_both = track.service is Service.ADSR and not geometric
    lat, lon = track.position_at(time_ns - time_ns % SECOND)  # E090
    if max(abs(lat), abs(lon)) <= STEP_DEG / 2 and not track.nic:
        lon = STEP_DEG  # all zeros would mean "no position"
    return TrafficMessage(
        header=TrafficHeader(
            payload_type=_PAYLOAD_TYPE, qualifier=_qualifier(track), address=track.address
        ),
        state=StateVector(
            lat=lat,
            lon=lon,
            altitude_is_geometric=geometric,
            altitude_ft=track.geometric_altitude_ft if geometric else track.altitude_ft,
            nic=track.broadcast_nic,
            motion=_motion(track, supersonic),
            site_id=site_id,
        ),
        mode_status=_mode_status(track, frame.mso_at(time_ns)),
        auxiliary=AuxiliaryState(altitude_ft=track.geometric_altitude_ft if relays_both else None),
    ).to_bytes()


def _qualifier(track: Track) -> Qualifier:
    if track.address_type is AddressType.ICAO:
        return Qualifier.RELAYED_ICAO
    return Qualifier.ADSR_OTHER if track.service is Service.ADSR else Qualifier.TISB_TRACK


def _motion(track: Track, supersonic: bool) -> Motion:
    if not track.on_ground:
        return (Supersonic if supersonic else Airborne)(
            north_kt=track.north_kt,
            east_kt=track.east_kt,
            vertical_is_barometric=not track.vertical_is_geometric,
            vertical_fpm=track.vertical_fpm,
        )
    if (direction_deg := track.ground_track_deg) is not None:
        direction_is = Direction.TRUE_TRACK
    elif (direction_deg := track.heading_deg) is not None:  # E025
        direction_is = Direction.TRUE_HEADING
    else:
        direction_is, direction_deg = Direction.NOT_AVAILABLE, 0
    return Surface(
        ground_speed_kt=track.ground_speed_kt,
        direction_is=direction_is,
        direction_deg=direction_deg,
    )


def _mode_status(track: Track, mso: int) -> ModeStatus:
    """Table 3-3 fixes the version and the flags for TIS-B. ADS-R keeps what the aircraft said."""
    status = partial(
        ModeStatus,
        identity=Identity(track.category, track.callsign),
        sil=track.sil,
        transmit_mso=mso % 64,
        nacp=track.broadcast_nacp,
        nacv=track.nacv,
    )
    if track.service is not Service.ADSR:
        return status(sda=2, tcas=True, sil_per_sample=True)
    if track.version < 2:
        # SIL meant something else before version 2, and there was no SDA. In version 1's layout
        # the first two capability bits are CDTI and TCAS. Version 0 goes out as 1, as on 1090 MHz.
        return status(
            version=1,
            emergency=track.emergency,
            nic_baro=track.nic_baro,
            uat_in=track.uat_in or track.es_in,
            es_in=track.tcas,
        )
    return status(
        emergency=track.emergency,
        sda=track.sda,
        nic_baro=track.nic_baro,
        uat_in=track.uat_in,
        es_in=track.es_in,
        tcas=track.tcas,
        sil_per_sample=track.sil_per_sample,
    )
