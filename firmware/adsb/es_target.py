"""One 1090ES ADS-B target, of version 0, 1 or 2, assembled from its squitters (E079, E3244)."""

from collections.abc import Callable
from typing import Any, NamedTuple

from firmware.adsb.motion_validation import Motion, air_motion, surface_motion
from firmware.adsb.position_validation import PositionHistory, ReceiverSite, speed_limit_kt
from firmware.adsb.report import Report, Update
from firmware.adsb.target import POSITION, VELOCITY, Target, usable_callsign
from firmware.es import cpr, integrity
from firmware.es.airborne_position import GEOMETRIC_TYPE_CODES, NO_POSITION, AirbornePosition
from firmware.es.emergency import EmergencyStatus
from firmware.es.identification import Identification
from firmware.es.operational_status import (
    AirborneStatus,
    AirborneStatusV1,
    StatusV0,
    SurfaceStatus,
)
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
_NO_SURFACE_STATUS = SurfaceStatus()
# Python 3.11 is slow to look up a member of an enumeration.
_POSITION_UPDATE, _VELOCITY_UPDATE, _STATUS_UPDATE = Update.POSITION, Update.VELOCITY, Update.STATUS

TARGET_STATE_FIELDS = ("nacp", "sil", "sil_per_sample", "nic_baro", "tcas")
"""All that `EsTarget` reads of a target state message."""


class EsTarget(Target):
    __slots__ = ("_geometric_minus_barometric_ft", "_status", "_unpaired")

    def __init__(self, blank: Report, site: ReceiverSite) -> None:
        super().__init__(blank, site)
        self._status: AirborneStatus | SurfaceStatus | None = None
        self._geometric_minus_barometric_ft: float | None = None
        self._unpaired: dict[tuple[bool, bool], tuple[cpr.Code, int]] = {}

    def hear(self, content: object, time_ns: int, level_dbfs: float) -> Report | None:
        return self.fields.frozen() if self.take(content, time_ns, level_dbfs) else None

    def take(self, content: object, time_ns: int, level_dbfs: float) -> bool:
        """Return whether the message gave a report, which `fields` then hold."""
        handler = _HANDLERS.get(type(content))
        if handler is None or (update := handler(self, content, time_ns)) is None:
            return False
        self._issue(update, time_ns, level_dbfs)
        return True

    def _airborne(self, message: AirbornePosition, time_ns: int) -> Update | None:
        fields = self.fields
        if message.type_code == NO_POSITION:  # sent on the surface too
            update: Update | None = Update.ALTITUDE
        else:
            speed_kt = None if fields.on_ground else fields.ground_speed_kt
            update = self._place(message, False, message.imf_or_nic_b, speed_kt, time_ns)
            if update is None:
                return None
            fields.on_ground = False
        altitude_ft, difference_ft = message.altitude_ft, self._geometric_minus_barometric_ft
        if message.type_code in GEOMETRIC_TYPE_CODES:
            fields.altitude_ft, fields.geometric_altitude_ft = None, altitude_ft
        elif altitude_ft is None or difference_ft is None or not self._is_fresh(VELOCITY, time_ns):
            fields.altitude_ft, fields.geometric_altitude_ft = altitude_ft, None
        else:
            fields.altitude_ft = altitude_ft
            fields.geometric_altitude_ft = altitude_ft + difference_ft
        self._altitude_ns = time_ns
        return update

    def _surface(self, message: SurfacePosition, time_ns: int) -> Update | None:
        status = self._status if isinstance(self._status, SurfaceStatus) else _NO_SURFACE_STATUS
        motion = surface_motion(
            message.ground_speed_kt,
            message.direction_deg,
            is_heading=status.direction_is_heading,
            is_magnetic=status.heading_is_magnetic,
        )
        if not self._motion_validator.accepts(motion, time_ns):
            return None
        update = self._place(message, True, status.nic_c, message.ground_speed_kt, time_ns)
        fields = self.fields
        flying = not fields.on_ground and self._is_fresh(VELOCITY, time_ns)
        # One message may be false, so it takes a position to show that an aircraft has landed.
        if update is None or (flying and update is not _POSITION_UPDATE):
            return None
        fields.on_ground = True
        fields.altitude_ft = fields.geometric_altitude_ft = None
        self._geometric_minus_barometric_ft = None
        self._altitude_ns = time_ns
        self._set_motion(motion, time_ns)
        return update

    def _place(
        self,
        message: AirbornePosition | SurfacePosition,
        on_ground: bool,
        second_supplement: bool,
        speed_kt: float | None,
        time_ns: int,
    ) -> Update | None:
        """Use local CPR decoding if a known position fits, and otherwise global decoding.

        DO-260A Change 1, §2.2.10.3 and §A.1.7. Once there is a position, a message that
        contradicts it is ignored as a whole.
        """
        grid = cpr.SURFACE if on_ground else cpr.AIRBORNE
        code, odd = (message.cpr_lat, message.cpr_lon), message.odd
        limit_kt = speed_limit_kt(speed_kt, on_ground)
        history = self._validator.extend(grid.decode_near, code, odd, time_ns, limit_kt)
        # A message that fits an established history must not be paired with another aircraft's.
        if history is None or not history.established:
            self._unpaired[on_ground, odd] = code, time_ns
            history = history or self._pair(on_ground, odd, speed_kt)
            if history is None or not self._validator.accepts(history):
                return None if self._is_fresh(POSITION, time_ns) else Update.ALTITUDE

        fields, type_code = self.fields, message.type_code
        supplement = self._status is not None and self._status.nic_a
        fields.nic = integrity.nic_of(type_code, fields.version, supplement, second_supplement)
        fields.lat, fields.lon = history.position
        fields.time_ns = self._position_ns = time_ns
        if fields.version == 0:
            fields.nacp, fields.sil = integrity.version_0_quality(type_code)
            self._quality_ns = time_ns
        return _POSITION_UPDATE

    def _pair(self, on_ground: bool, odd: bool, speed_kt: float | None) -> PositionHistory | None:
        """Begin a history from the latest message, and the one before it of the other format."""
        if (on_ground, not odd) not in self._unpaired:
            return None
        code, time_ns = self._unpaired[on_ground, odd]
        other, other_ns = self._unpaired[on_ground, not odd]
        pairing, apart_s = _SURFACE if on_ground else _AIRBORNE, abs(time_ns - other_ns) / SECOND
        if apart_s > pairing.window_s or (speed_kt or 0) * apart_s / 3600 > pairing.travel_nm:
            return None
        pair = (other, code) if odd else (code, other)
        candidates = pairing.grid.decode_pair(*pair, odd, self._site.position)
        return self._validator.begin(candidates, time_ns)

    def _velocity(self, message: Velocity, time_ns: int, *, validate: bool = True) -> Update | None:
        given = message.motion
        if isinstance(given, OverGround):
            motion = air_motion(given.north_kt, given.east_kt, message.vertical_fpm)
        else:
            motion = Motion(vertical_fpm=message.vertical_fpm)
            if self._status and not self._status.heading_is_magnetic:  # version 0's is magnetic
                motion.heading_deg = given.heading_deg
            else:
                motion.magnetic_heading_deg = given.heading_deg
            if given.airspeed_is_true:
                motion.airspeed_kt = given.airspeed_kt
            else:
                motion.indicated_airspeed_kt = given.airspeed_kt
        if validate and not self._motion_validator.accepts(motion, time_ns):
            return None
        self._set_motion(motion, time_ns)
        self._geometric_minus_barometric_ft = message.geometric_minus_barometric_ft
        self.fields.vertical_is_barometric = message.vertical_is_barometric
        self.fields.nacv = message.nacv
        return _VELOCITY_UPDATE

    def _identification(self, message: Identification, _: int) -> Update:
        self.fields.callsign = usable_callsign(message.callsign)
        self.fields.category = message.category
        return Update.IDENTITY

    def _operational_status(self, status: AirborneStatus | SurfaceStatus, time_ns: int) -> Update:
        fields, modern = self.fields, status.version >= 2
        self._status = status
        self._quality_ns = time_ns
        fields.version, fields.nacp, fields.sil = status.version, status.nacp, status.sil
        fields.sil_per_sample = modern and status.sil_per_sample
        fields.nic_baro = isinstance(status, AirborneStatus) and status.nic_baro
        if status.mode_format == 0:
            fields.ident, fields.sda = status.ident, status.sda if modern else 0
            self._operational_mode_ns = time_ns
        if status.capability_format == 0:
            fields.es_in, fields.uat_in = status.es_in, modern and status.uat_in
            if isinstance(status, AirborneStatus):
                fields.tcas = status.tcas
            elif modern:
                fields.nacv = status.nacv
        return _STATUS_UPDATE

    def _status_v0(self, status: StatusV0, _: int) -> Update | None:
        if status.capability_format != 0:
            return None
        self._status = None
        self.fields.version, self.fields.tcas, self.fields.es_in = 0, status.tcas, status.es_in
        return _STATUS_UPDATE

    def _target_state(self, state: TargetState, time_ns: int) -> Update | None:
        fields = self.fields
        if fields.version < 2:
            return None
        fields.nacp, fields.sil, fields.sil_per_sample = state.nacp, state.sil, state.sil_per_sample
        fields.nic_baro, fields.tcas = state.nic_baro, state.tcas
        self._quality_ns = time_ns
        return _STATUS_UPDATE

    def _emergency(self, status: EmergencyStatus, time_ns: int) -> Update:
        self.fields.emergency, self.fields.squawk = status.emergency, status.squawk
        self._emergency_ns = time_ns
        return _STATUS_UPDATE


_HANDLERS: dict[type, Callable[[EsTarget, Any, int], Update | None]] = {
    AirbornePosition: EsTarget._airborne,
    SurfacePosition: EsTarget._surface,
    Velocity: EsTarget._velocity,
    Identification: EsTarget._identification,
    AirborneStatus: EsTarget._operational_status,
    AirborneStatusV1: EsTarget._operational_status,
    SurfaceStatus: EsTarget._operational_status,
    StatusV0: EsTarget._status_v0,
    TargetState: EsTarget._target_state,
    EmergencyStatus: EsTarget._emergency,
}
