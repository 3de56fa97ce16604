"""One UAT ADS-B target, of version 1 or 2 (E088), with range validation by time of flight."""

import re

from firmware.adsb.motion_validation import Motion, air_motion, surface_motion
from firmware.adsb.position_validation import speed_limit_kt
from firmware.adsb.report import Report, Update
from firmware.adsb.target import Target, usable_callsign
from firmware.es.cpr import Position
from firmware.uat import frame
from firmware.uat.mode_status import ModeStatus
from firmware.uat.state_vector import Airborne, Direction, StateVector, Surface
from firmware.uat.traffic import TrafficMessage
from firmware.units import METRES_PER_NM, SECOND, SPEED_OF_LIGHT_M_S

# Room for a position a second old at 1,000 kt, and for a microsecond's error at each end.
TOLERANCE_M = METRES_PER_NM
_MSO_CYCLE = 64


def _range_fits(claimed_range_m: float, arrival_ns: int, transmit_mso: int | None) -> bool:
    """Range validation: a UAT burst starts at an MSO, so its time of flight gives the distance.

    `transmit_mso` is the MSO's six low bits. Without it, an error of 75 km × n goes unseen.
    """
    period_ns = frame.MSO_NS * (1 if transmit_mso is None else _MSO_CYCLE)
    flight_ns = arrival_ns % SECOND - frame.mso_offset_ns(transmit_mso or 0)
    error_ns = (flight_ns - claimed_range_m / SPEED_OF_LIGHT_M_S * SECOND) % period_ns
    return min(error_ns, period_ns - error_ns) / SECOND * SPEED_OF_LIGHT_M_S <= TOLERANCE_M


_SQUAWK = re.compile("[0-7]{4}")
_CATEGORIES = 32
_PRECISION_NIC = 9
_PRECISION_NACP = 10
_PRECISION_EPOCH_NS = SECOND // 5


class UatTarget(Target):
    __slots__ = ()

    def hear(
        self, message: TrafficMessage, time_ns: int, level_dbfs: float, *, precise: bool
    ) -> Report | None:
        return self.fields.frozen() if self.take(message, time_ns, level_dbfs, precise) else None

    def take(self, message: TrafficMessage, time_ns: int, level_dbfs: float, precise: bool) -> bool:
        """Return whether the message gave a report, which `fields` then hold.

        A message whose position fails validation is ignored as a whole.
        """
        state, status, fields = message.state, message.mode_status, self.fields
        if state is None:
            return False
        motion, has_position = _motion(state), state.has_position
        if has_position and not self._accepts(state, motion, time_ns):
            return False

        believed = self._motion_validator.accepts(motion, time_ns)
        if believed or message.header.qualifier.from_ground_station:
            self._set_motion(motion, time_ns)
            if isinstance(state.motion, Airborne):
                fields.on_ground = False
                fields.vertical_is_barometric = state.motion.vertical_is_barometric
            elif motion.on_ground:
                fields.on_ground = True
        self._set_altitude(state.altitude_ft, state.altitude_is_geometric, time_ns)
        if (auxiliary := message.auxiliary) is not None:
            self._set_altitude(auxiliary.altitude_ft, not state.altitude_is_geometric, time_ns)
        if status is not None:
            self._set_status(status, time_ns)
        if has_position:
            fields.lat, fields.lon, fields.nic = state.lat, state.lon, state.nic
            fields.time_ns = self._position_ns = time_ns
            if precise and state.utc_coupled:
                self._set_timing(state, status, time_ns)
            else:
                fields.range_fits = None
        self._issue(Update.POSITION if has_position else Update.ALTITUDE, time_ns, level_dbfs)
        return True

    def _accepts(self, state: StateVector, motion: Motion, time_ns: int) -> bool:
        claim = (state.lat, state.lon)
        limit_kt = speed_limit_kt(motion.ground_speed_kt, motion.on_ground)
        history = self._validator.extend(_as_claimed, claim, None, time_ns, limit_kt)
        history = history or self._validator.begin([claim], time_ns)
        return history is not None and self._validator.accepts(history)

    def _set_altitude(self, altitude_ft: float | None, is_geometric: bool, time_ns: int) -> None:
        if is_geometric:
            self.fields.geometric_altitude_ft = altitude_ft
            self._geometric_altitude_ns = time_ns
        else:
            self.fields.altitude_ft = altitude_ft
            self._pressure_altitude_ns = time_ns

    def _set_timing(self, state: StateVector, status: ModeStatus | None, time_ns: int) -> None:
        """An aircraft that keeps UTC starts on an MSO, with its position as of a UTC epoch."""
        fields = self.fields
        is_precision = state.nic >= _PRECISION_NIC or fields.nacp >= _PRECISION_NACP
        fields.time_ns = time_ns - time_ns % (_PRECISION_EPOCH_NS if is_precision else SECOND)
        range_m = self._site.slant_range_m((state.lat, state.lon), state.altitude_ft)
        fits = _range_fits(range_m, time_ns, status.transmit_mso if status else None)
        if status or not fits:  # without the MSO a message can fail the check, but not pass it
            fields.range_fits, self._range_check_ns = fits, time_ns

    def _set_status(self, status: ModeStatus, time_ns: int) -> None:
        """Before version 2, byte 27 is: traffic display, TCAS, resolution advisory, ident."""
        fields, modern = self.fields, status.version >= 2
        self._quality_ns = self._operational_mode_ns = self._emergency_ns = time_ns
        category, text = status.identity.category, status.identity.callsign
        fields.category = category if category < _CATEGORIES else 0
        if status.is_callsign:
            fields.callsign = usable_callsign(text)
        else:
            fields.squawk = text if text and _SQUAWK.fullmatch(text) else None
        fields.version = status.version
        fields.emergency = status.emergency
        fields.nacp = status.nacp
        fields.nacv = status.nacv
        fields.sil = status.sil
        fields.nic_baro = status.nic_baro
        fields.sda = status.sda if modern else 0
        fields.sil_per_sample = modern and status.sil_per_sample
        fields.uat_in = status.uat_in
        fields.es_in = modern and status.es_in
        fields.tcas = status.tcas if modern else status.es_in
        fields.ident = status.ident if modern else status.resolution_advisory


def _as_claimed(position: Position, _odd: None, _near: Position) -> tuple[Position]:
    """Unlike CPR, a UAT position needs no other to decode it."""
    return (position,)


def _motion(state: StateVector) -> Motion:
    given = state.motion
    if isinstance(given, Airborne):
        return air_motion(given.north_kt, given.east_kt, given.vertical_fpm)
    if isinstance(given, Surface):
        kind = given.direction_is
        return surface_motion(
            given.ground_speed_kt,
            None if kind is Direction.NOT_AVAILABLE else given.direction_deg,
            is_heading=kind is not Direction.TRUE_TRACK,
            is_magnetic=kind is Direction.MAGNETIC_HEADING,
        )
    return Motion()
