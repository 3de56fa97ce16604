"""Decodes what TIS-B and ADS-R messages add to ADS-B, and tells the two apart on UAT."""

import math

from firmware.adsb import position_validation
from firmware.adsb.es_target import EsTarget
from firmware.adsb.report import Update
from firmware.es.airborne_position import AirbornePosition, CoarsePosition
from firmware.es.operational_status import AirborneStatusV1
from firmware.es.surface_position import SurfacePosition
from firmware.es.velocity import OverGround, TisbGeometricVelocity, TisbVelocity, Velocity
from firmware.uat.mode_status import ModeStatus

_UNKNOWN_INTEGRITY = 18  # a type code
_COARSE_SHIFT = 5  # a coarse position has the same zones as a fine one, in 12 bits and not 17


def is_tisb(status: ModeStatus) -> bool:
    """On UAT one qualifier serves TIS-B and ADS-R. FAA-E-3006B Table 3-3 fixes these for TIS-B.

    Stations of 2015 left the SIL supplement clear, and sent no category.
    """
    claims = status.nic_baro or status.uat_in or status.es_in or status.emergency
    fixed = status.version == 2 and status.sda == 2 and status.tcas and not claims
    return fixed and (status.sil_per_sample or not status.identity.category)


class RelayedTarget(EsTarget):
    """A TIS-B or ADS-R target on 1090 MHz. `coarse` is the format of its latest position.

    A TIS-B velocity is not validated: a tracker's estimate may jump, and the next is a scan away.
    """

    coarse = False
    # Longer than for ADS-B, since fields must last an en-route radar's scan.
    _LIFE_OF_EVERY_GROUP_NS = position_validation.LIFE_NS

    def take(self, content: object, time_ns: int, level_dbfs: float) -> bool:
        match content:
            case TisbVelocity() | TisbGeometricVelocity():
                self._tisb_velocity(content, time_ns)
                self._issue(Update.VELOCITY, time_ns, level_dbfs)
                return True
            case CoarsePosition():
                self.coarse = True
                self._velocity(_velocity_of(content), time_ns, validate=False)
                self._issue(Update.VELOCITY, time_ns, level_dbfs)
                content = _position_of(content)
            case AirbornePosition() | SurfacePosition():
                self.coarse = False
        return super().take(content, time_ns, level_dbfs)

    def _tisb_velocity(self, message: TisbVelocity | TisbGeometricVelocity, time_ns: int) -> None:
        """This message also does the work of the operational status."""
        self._quality_ns = time_ns
        self._status = AirborneStatusV1(nic_a=message.nic_supplement)
        velocity = Velocity(
            subtype=message.subtype, motion=message.motion, vertical_fpm=message.vertical_fpm
        )
        self._velocity(velocity, time_ns, validate=False)
        self.fields.nacp = message.nacp
        if isinstance(message, TisbVelocity):
            self.fields.nacv, self.fields.sil = message.nacv, message.sil


def _velocity_of(message: CoarsePosition) -> Velocity:
    speed_kt, track_deg, motion = message.ground_speed_kt, message.ground_track_deg, OverGround()
    if speed_kt is not None and track_deg is not None:
        track = math.radians(track_deg)
        motion = OverGround(east_kt=speed_kt * math.sin(track), north_kt=speed_kt * math.cos(track))
    return Velocity(subtype=motion.SUBTYPE, motion=motion)


def _position_of(message: CoarsePosition) -> AirbornePosition:
    return AirbornePosition(
        type_code=_UNKNOWN_INTEGRITY,
        altitude_ft=message.altitude_ft,
        odd=message.odd,
        cpr_lat=message.cpr_lat << _COARSE_SHIFT,
        cpr_lon=message.cpr_lon << _COARSE_SHIFT,
    )
