"""One 1090ES ADS-B target, of version 0, 1 or 2, assembled from its squitters (E079, E3244)."""

from functools import partial
from typing import NamedTuple

from firmware.adsb import target
from firmware.adsb.position_validation import (
    PositionHistory,
    PositionValidator,
    ReceiverSite,
    speed_limit_kt,
)
from firmware.adsb.report import Report, Update
from firmware.adsb.target import Changes, Target
from firmware.es import cpr, integrity
from firmware.es.airborne_position import GEOMETRIC_TYPE_CODES, NO_POSITION, AirbornePosition
from firmware.es.emergency import EmergencyStatus
from firmware.es.identification import Identification
from firmware.es.operational_status import AirborneStatus, StatusV0, SurfaceStatus
from firmware.es.surface_position import SurfacePosition
from firmware.es.target_state import TargetState
from firmware.es.velocity import OverGround, Velocity
from firmware.units import SECOND


class _Pairing(NamedTuple):
    """How far apart two messages may be and still give the right zone."""

    grid: cpr.Grid
    window_s: float
    travel_nm: float


_AIRBORNE = _Pairing(cpr.AIRBORNE, 10, 3)
_SURFACE = _Pairing(cpr.SURFACE, 25, 0.75)


class CprDecoder:
    """Decodes one address's CPR messages to positions (DO-260A Change 1, §2.2.10.3 and §A.1.7)."""

    def __init__(self, site: ReceiverSite, validator: PositionValidator) -> None:
        self._site = site
        self._validator = validator
        self._unpaired: dict[tuple[bool, bool], tuple[cpr.Code, int]] = {}

    def locate(
        self, message: AirbornePosition | SurfacePosition, time_ns: int, speed_kt: float | None
    ) -> PositionHistory | None:
        """Use local CPR decoding if a known position fits, and otherwise global decoding."""
        on_ground = isinstance(message, SurfacePosition)
        pairing = _SURFACE if on_ground else _AIRBORNE
        code, odd = (message.cpr_lat, message.cpr_lon), message.odd
        near = partial(pairing.grid.decode_near, code, odd)
        history = self._validator.extend(near, time_ns, speed_limit_kt(speed_kt, on_ground), odd)
        # A message that fits an established history must not be paired with another aircraft's.
        if history is None or not history.established:
            self._unpaired[on_ground, odd] = code, time_ns
        if history is not None or (on_ground, not odd) not in self._unpaired:
            return history

        other, other_ns = self._unpaired[on_ground, not odd]
        apart_s = abs(time_ns - other_ns) / SECOND
        if apart_s > pairing.window_s or (speed_kt or 0) * apart_s / 3600 > pairing.travel_nm:
            return None
        pair = (other, code) if odd else (code, other)
        candidates = pairing.grid.decode_pair(*pair, odd, self._site.position)
        return self._validator.begin(candidates, time_ns)


_Result = tuple[Update, Changes] | None


class EsTarget(Target):
    def __init__(self, blank: Report, site: ReceiverSite) -> None:
        super().__init__(blank, site)
        self._cpr_decoder = CprDecoder(site, self._validator)
        self._status: AirborneStatus | SurfaceStatus | None = None
        self._velocity: Velocity | None = None

    def hear(self, content: object, time_ns: int, level_dbfs: float) -> Report | None:
        result: _Result = None
        match content:
            case AirbornePosition():
                result = self._airborne(content, time_ns)
            case Velocity():
                result = self._airborne_velocity(content, time_ns)
            case SurfacePosition():
                result = self._surface(content, time_ns)
            case Identification(callsign=callsign, category=category):
                changes = {"callsign": target.usable_callsign(callsign), "category": category}
                result = Update.IDENTITY, changes
            case AirborneStatus() | SurfaceStatus():
                result = Update.STATUS, self._operational_status(content, time_ns)
            case StatusV0(capability_format=0):
                self._status = None
                result = (
                    Update.STATUS,
                    {"version": 0, "tcas": content.tcas, "es_in": content.es_in},
                )
            case TargetState() if self.report.version >= 2:
                self._renew(target.QUALITY, time_ns)
                names = ("nacp", "sil", "sil_per_sample", "nic_baro", "tcas")
                result = Update.STATUS, {name: getattr(content, name) for name in names}
            case EmergencyStatus(emergency=emergency, squawk=squawk):
                self._renew(target.EMERGENCY, time_ns)
                result = Update.STATUS, {"emergency": emergency, "squawk": squawk}
        return None if result is None else self._issue(*result, time_ns, level_dbfs)

    def _airborne(self, message: AirbornePosition, time_ns: int) -> _Result:
        altitude_ft = message.altitude_ft
        changes: Changes = {"altitude_ft": altitude_ft, "geometric_altitude_ft": None}
        if message.type_code in GEOMETRIC_TYPE_CODES:
            changes |= {"altitude_ft": None, "geometric_altitude_ft": altitude_ft}
        elif (
            altitude_ft is not None and self._velocity and self._is_fresh(target.VELOCITY, time_ns)
        ):
            difference_ft = self._velocity.geometric_minus_barometric_ft
            if difference_ft is not None:
                changes["geometric_altitude_ft"] = altitude_ft + difference_ft
        if message.type_code == NO_POSITION:  # sent on the surface too
            self._renew(target.ALTITUDE, time_ns)
            return Update.ALTITUDE, changes
        changes["on_ground"] = False
        speed_kt = None if self.report.on_ground else self.report.ground_speed_kt
        return self._place(message, message.imf_or_nic_b, speed_kt, changes, time_ns)

    def _surface(self, message: SurfacePosition, time_ns: int) -> _Result:
        status = self._status if isinstance(self._status, SurfaceStatus) else SurfaceStatus()
        changes = target.surface_motion(
            message.ground_speed_kt,
            message.direction_deg,
            is_heading=status.direction_is_heading,
            is_magnetic=status.heading_is_magnetic,
        )
        if not self._motion_validator.accepts(changes, time_ns, on_ground=True):
            return None
        changes |= target.ALTITUDE.defaults | {"on_ground": True}
        result = self._place(message, status.nic_c, message.ground_speed_kt, changes, time_ns)
        if result is not None:
            self._velocity = None
            self._renew(target.VELOCITY, time_ns)
        return result

    def _place(
        self,
        message: AirbornePosition | SurfacePosition,
        second_supplement: bool,
        speed_kt: float | None,
        changes: Changes,
        time_ns: int,
    ) -> _Result:
        """Once there is a position, a message that contradicts it is ignored as a whole."""
        history = self._cpr_decoder.locate(message, time_ns, speed_kt)
        if history is None or not self._validator.accepts(history):
            if self._is_fresh(target.POSITION, time_ns):
                return None
            self._renew(target.ALTITUDE, time_ns)
            return Update.ALTITUDE, changes

        self._renew(target.ALTITUDE, time_ns)
        self._renew(target.POSITION, time_ns)
        version, type_code = self.report.version, message.type_code
        supplement = self._status is not None and self._status.nic_a
        changes["nic"] = integrity.nic_of(type_code, version, supplement, second_supplement)
        changes["lat"], changes["lon"] = history.position
        changes["time_ns"] = time_ns
        if version == 0:
            self._renew(target.QUALITY, time_ns)
            changes["nacp"], changes["sil"] = integrity.version_0_quality(type_code)
        return Update.POSITION, changes

    def _airborne_velocity(self, message: Velocity, time_ns: int) -> _Result:
        changes = self._motion(message)
        if not self._motion_validator.accepts(changes, time_ns):
            return None
        self._take_velocity(message, time_ns)
        return Update.VELOCITY, changes

    def _take_velocity(self, message: Velocity, time_ns: int) -> None:
        self._renew(target.VELOCITY, time_ns)
        self._velocity = message

    def _motion(self, message: Velocity) -> Changes:
        motion = message.motion
        if isinstance(motion, OverGround):
            changes = target.air_motion(motion.north_kt, motion.east_kt)
        else:
            true_north = self._status and not self._status.heading_is_magnetic  # version 0 is not
            changes = target.VELOCITY.defaults | {
                "heading_deg" if true_north else "magnetic_heading_deg": motion.heading_deg,
                "airspeed_kt" if motion.airspeed_is_true else "indicated_airspeed_kt": (
                    motion.airspeed_kt
                ),
            }
        changes["vertical_fpm"] = message.vertical_fpm
        changes["vertical_is_barometric"] = message.vertical_is_barometric
        changes["nacv"] = message.nacv
        return changes

    def _operational_status(self, status: AirborneStatus | SurfaceStatus, time_ns: int) -> Changes:
        self._renew(target.QUALITY, time_ns)
        self._status = status
        modern = status.version >= 2
        changes: Changes = {"version": status.version, "nacp": status.nacp, "sil": status.sil}
        changes["sil_per_sample"] = modern and status.sil_per_sample
        changes["nic_baro"] = isinstance(status, AirborneStatus) and status.nic_baro
        if status.mode_format == 0:
            changes |= {"ident": status.ident, "sda": status.sda if modern else 0}
        if status.capability_format == 0:
            changes |= {"es_in": status.es_in, "uat_in": modern and status.uat_in}
            if isinstance(status, AirborneStatus):
                changes["tcas"] = status.tcas
            elif modern:
                changes["nacv"] = status.nacv
        return changes
