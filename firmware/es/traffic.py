"""A track as DF 18 squitters: TIS-B by FAA-E-3006B Table 3-2, or ADS-R by DO-260A §2.2.18."""

from enum import StrEnum

from firmware.es import cpr, df18, integrity, velocity
from firmware.es.airborne_position import AirbornePosition, CoarsePosition
from firmware.es.codings import Format
from firmware.es.df18 import Control
from firmware.es.emergency import EmergencyStatus
from firmware.es.identification import Identification
from firmware.es.operational_status import AirborneStatus, AirborneStatusV1, SurfaceStatus
from firmware.es.surface_position import SurfacePosition
from firmware.link import Service
from firmware.track import AddressType, Track


class SquitterKind(StrEnum):
    EVEN_POSITION = "even_position"
    ODD_POSITION = "odd_position"
    VELOCITY = "velocity"
    IDENTIFICATION = "identification"
    EVEN_COARSE = "even_coarse"
    ODD_COARSE = "odd_coarse"
    OPERATIONAL_STATUS = "operational_status"
    EMERGENCY = "emergency"


_FINE = (SquitterKind.EVEN_POSITION, SquitterKind.ODD_POSITION)
_COARSE = (SquitterKind.EVEN_COARSE, SquitterKind.ODD_COARSE)

# Python 3.11 is slow to find an enumeration's member, and every burst needs these.
_ICAO, _ADSR, _VELOCITY = AddressType.ICAO, Service.ADSR, SquitterKind.VELOCITY
_ADSR_CONTROL = Control.ADSR
_TISB_CONTROL = {True: Control.TISB_ICAO, False: Control.TISB_OTHER}


def kinds_for(
    track: Track, *, identification: bool = False, coarse: bool = False
) -> tuple[SquitterKind, ...]:
    """The squitters that one update needs (E083, E084, E3245; SRT-047 §3.3.2 for ADS-R).

    Two formats are for ICAO addresses alone. Identification has no IMF to mark another kind, and
    a coarse message's IMF would make a track number read as a Mode A code.
    """
    icao = track.address_type is _ICAO
    identity = (SquitterKind.IDENTIFICATION,) if icao and (track.callsign or track.category) else ()
    if track.service is _ADSR:
        motion = () if track.on_ground else (SquitterKind.VELOCITY,)
        emergency = (SquitterKind.EMERGENCY,) if track.emergency else ()
        return (*_FINE, *motion, *identity, SquitterKind.OPERATIONAL_STATUS, *emergency)
    state = _COARSE if coarse and icao and not track.on_ground else (*_FINE, SquitterKind.VELOCITY)
    return (*state, *identity) if identification else state


def encode(
    kind: SquitterKind, track: Track, time_ns: int, *, site_id: int, supersonic: bool
) -> bytes:
    """Return the 14 bytes of one of `kinds_for(track)`, for a burst that leaves at `time_ns`."""
    icao = track.address_type is _ICAO
    adsr = track.service is _ADSR
    control = _ADSR_CONTROL if adsr else _TISB_CONTROL[icao]
    imf = adsr and not icao  # in TIS-B the control field says it, and DO-260A reserves IMF 1
    content: Format
    if kind in _FINE:
        content = _position(track, time_ns, kind is _FINE[1], imf)
    elif kind is _VELOCITY:
        motion = _motion(track, supersonic)
        content = _adsr_velocity(track, motion, imf) if adsr else _tisb_velocity(track, motion)
    elif kind in _COARSE:
        control, content = Control.TISB_COARSE, _coarse(track, time_ns, kind is _COARSE[1], site_id)
    elif kind is SquitterKind.IDENTIFICATION:
        content = Identification(category=track.category, callsign=track.callsign)
    elif kind is SquitterKind.OPERATIONAL_STATUS:
        content = _surface_status(track, imf) if track.on_ground else _airborne_status(track, imf)
    else:
        content = EmergencyStatus(emergency=track.emergency, imf=imf)
    return df18.seal(control, track.address << df18.CONTENT_BITS | content.pack())


def _nic_code(track: Track) -> integrity.NicCode:
    if track.on_ground:
        has_supplement_c = track.service is _ADSR and track.version >= 2
        return integrity.surface_code(track.broadcast_nic, has_supplement_c=has_supplement_c)
    geometric = track.altitude_ft is None and track.geometric_altitude_ft is not None
    return integrity.airborne_code(track.broadcast_nic, geometric=geometric)


def _position(track: Track, time_ns: int, odd: bool, imf: bool) -> Format:
    lat, lon = track.position_at(time_ns)  # E085
    if track.on_ground:
        cpr_lat, cpr_lon = cpr.SURFACE.encode(lat, lon, odd)
        track_deg = track.ground_track_deg
        return SurfacePosition(
            type_code=_nic_code(track).type_code,
            ground_speed_kt=track.ground_speed_kt,
            direction_deg=track.heading_deg if track_deg is None else track_deg,  # E025
            imf_or_utc_synchronised=imf,
            odd=odd,
            cpr_lat=cpr_lat,
            cpr_lon=cpr_lon,
        )
    cpr_lat, cpr_lon = cpr.AIRBORNE.encode(lat, lon, odd)
    return AirbornePosition(
        type_code=_nic_code(track).type_code,
        imf_or_nic_b=imf,
        altitude_ft=track.geometric_altitude_ft if track.altitude_ft is None else track.altitude_ft,
        odd=odd,
        cpr_lat=cpr_lat,
        cpr_lon=cpr_lon,
    )


def _coarse(track: Track, time_ns: int, odd: bool, site_id: int) -> Format:
    cpr_lat, cpr_lon = cpr.COARSE.encode(*track.position_at(time_ns), odd)
    return CoarsePosition(
        imf=track.address_type is not _ICAO,
        site_id=site_id,
        altitude_ft=track.altitude_ft,
        ground_track_deg=track.ground_track_deg,
        ground_speed_kt=track.ground_speed_kt,
        odd=odd,
        cpr_lat=cpr_lat,
        cpr_lon=cpr_lon,
    )


def _motion(track: Track, supersonic: bool) -> velocity.Motion:
    if track.north_kt is None and track.east_kt is None:
        airspeed_kt = track.airspeed_kt if (track.airspeed_kt or 0) >= 0 else None
        if airspeed_kt is not None or track.heading_deg is not None:
            air = velocity.SupersonicThroughAir if supersonic else velocity.ThroughAir
            return air(heading_deg=track.heading_deg, airspeed_kt=airspeed_kt)
    ground = velocity.SupersonicOverGround if supersonic else velocity.OverGround
    return ground(east_kt=track.east_kt, north_kt=track.north_kt)


def _tisb_velocity(track: Track, motion: velocity.Motion) -> Format:
    """Always with GEO flag 0: the other form has no place for NACv and SIL (E5225, E5208)."""
    return velocity.TisbVelocity(
        subtype=motion.SUBTYPE,
        nacp=track.nacp,
        motion=motion,
        vertical_fpm=track.vertical_fpm,
        nic_supplement=_nic_code(track).supplement,
        nacv=track.nacv,
        sil=track.sil,
    )


def _adsr_velocity(track: Track, motion: velocity.Motion, imf: bool) -> Format:
    difference_ft = None
    if track.altitude_ft is not None and track.geometric_altitude_ft is not None:
        difference_ft = track.geometric_altitude_ft - track.altitude_ft
    return velocity.Velocity(
        subtype=motion.SUBTYPE,
        imf_or_intent_change=imf,
        nacv=track.nacv,
        motion=motion,
        vertical_is_barometric=not track.vertical_is_geometric,
        vertical_fpm=track.vertical_fpm,
        geometric_minus_barometric_ft=difference_ft,
    )


def _airborne_status(track: Track, imf: bool) -> Format:
    """Version 0 goes out as 1, or receivers would infer NACp and SIL from the type code."""
    code, modern = _nic_code(track), track.version >= 2
    return (AirborneStatus if modern else AirborneStatusV1)(
        tcas=track.tcas,
        es_in=track.es_in,
        uat_in=modern and track.uat_in,
        adsr_nic_b=modern and code.second,
        sda=track.sda if modern else 0,
        nic_a=code.supplement,
        nacp=track.broadcast_nacp,
        sil=track.sil,
        nic_baro=track.nic_baro,
        sil_per_sample=modern and track.sil_per_sample,
        imf=imf,
    )


def _surface_status(track: Track, imf: bool) -> Format:
    code, modern = _nic_code(track), track.version >= 2
    return SurfaceStatus(
        es_in=track.es_in,
        uat_in=modern and track.uat_in,
        nacv=track.nacv if modern else 0,
        nic_c=code.second,
        sda=track.sda if modern else 0,
        version=2 if modern else 1,
        nic_a=code.supplement,
        nacp=track.broadcast_nacp,
        sil=track.sil,
        direction_is_heading=track.ground_track_deg is None and track.heading_deg is not None,
        sil_per_sample=modern and track.sil_per_sample,
        imf=imf,
    )
