"""One UAT ADS-B target, of version 1 or 2 (E088), with range validation by time of flight."""

import re

from firmware.adsb import target
from firmware.adsb.position_validation import speed_limit_kt
from firmware.adsb.report import Report, Update
from firmware.adsb.target import Changes, FieldGroup, Target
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

# Each kind of altitude has its own life, since only some messages carry both.
_ALTITUDES = (
    ("altitude_ft", FieldGroup(target.VELOCITY.life_ns, "altitude_ft")),
    ("geometric_altitude_ft", FieldGroup(target.VELOCITY.life_ns, "geometric_altitude_ft")),
)


class UatTarget(Target):
    def hear(
        self, message: TrafficMessage, time_ns: int, level_dbfs: float, *, precise: bool
    ) -> Report | None:
        """A message whose position fails validation is ignored as a whole."""
        state, status = message.state, message.mode_status
        if state is None:
            return None
        changes = _motion(state)
        if state.has_position and not self._accepts(state, changes, time_ns):
            return None

        on_ground = isinstance(state.motion, Surface)
        if message.header.qualifier.from_ground_station or self._motion_validator.accepts(
            changes, time_ns, on_ground=on_ground
        ):
            self._renew(target.VELOCITY, time_ns)
        else:
            changes = {}
        altitudes_ft = {state.altitude_is_geometric: state.altitude_ft}
        if message.auxiliary is not None:
            altitudes_ft[not state.altitude_is_geometric] = message.auxiliary.altitude_ft
        for is_geometric, altitude_ft in altitudes_ft.items():
            name, group = _ALTITUDES[is_geometric]
            changes[name] = altitude_ft
            self._renew(group, time_ns)
        if status is not None:
            self._renew(target.QUALITY, time_ns)
            self._renew(target.EMERGENCY, time_ns)
            changes |= _identity(status) | _status(status)
        if not state.has_position:
            return self._issue(Update.ALTITUDE, changes, time_ns, level_dbfs)

        self._renew(target.POSITION, time_ns)
        changes |= {"lat": state.lat, "lon": state.lon, "nic": state.nic, "time_ns": time_ns}
        if precise and state.utc_coupled:
            changes |= self._timing(state, status, time_ns)
        else:
            changes["range_fits"] = None
        return self._issue(Update.POSITION, changes, time_ns, level_dbfs)

    def _accepts(self, state: StateVector, motion: Changes, time_ns: int) -> bool:
        claim = [(state.lat, state.lon)]
        limit_kt = speed_limit_kt(motion["ground_speed_kt"], isinstance(state.motion, Surface))
        history = self._validator.extend(lambda _: claim, time_ns, limit_kt)
        history = history or self._validator.begin(claim, time_ns)
        return history is not None and self._validator.accepts(history)

    def _timing(self, state: StateVector, status: ModeStatus | None, time_ns: int) -> Changes:
        """An aircraft that keeps UTC starts on an MSO, with its position as of a UTC epoch."""
        nacp = status.nacp if status else self.report.nacp
        is_precision = state.nic >= _PRECISION_NIC or nacp >= _PRECISION_NACP
        epoch_ns = _PRECISION_EPOCH_NS if is_precision else SECOND
        changes: Changes = {"time_ns": time_ns - time_ns % epoch_ns}
        range_m = self._site.slant_range_m((state.lat, state.lon), state.altitude_ft)
        fits = _range_fits(range_m, time_ns, status.transmit_mso if status else None)
        if status or not fits:  # without the MSO a message can fail the check, but not pass it
            changes["range_fits"] = fits
        return changes


def _motion(state: StateVector) -> Changes:
    motion = state.motion
    if isinstance(motion, Airborne):
        return target.air_motion(motion.north_kt, motion.east_kt) | {
            "on_ground": False,
            "vertical_fpm": motion.vertical_fpm,
            "vertical_is_barometric": motion.vertical_is_barometric,
        }
    if isinstance(motion, Surface):
        kind = motion.direction_is
        return target.surface_motion(
            motion.ground_speed_kt,
            None if kind is Direction.NOT_AVAILABLE else motion.direction_deg,
            is_heading=kind is not Direction.TRUE_TRACK,
            is_magnetic=kind is Direction.MAGNETIC_HEADING,
        ) | {"on_ground": True}
    return dict(target.VELOCITY.defaults)


def _identity(status: ModeStatus) -> Changes:
    category, text = status.identity.category, status.identity.callsign
    changes: Changes = {"category": category if category < _CATEGORIES else 0}
    if status.is_callsign:
        changes["callsign"] = target.usable_callsign(text)
    else:
        changes["squawk"] = text if text and _SQUAWK.fullmatch(text) else None
    return changes


def _status(status: ModeStatus) -> Changes:
    """Before version 2, byte 27 is: traffic display, TCAS, resolution advisory, ident."""
    modern = status.version >= 2
    return {
        "version": status.version,
        "emergency": status.emergency,
        "nacp": status.nacp,
        "nacv": status.nacv,
        "sil": status.sil,
        "nic_baro": status.nic_baro,
        "sda": status.sda if modern else 0,
        "sil_per_sample": modern and status.sil_per_sample,
        "uat_in": status.uat_in,
        "es_in": modern and status.es_in,
        "tcas": status.tcas if modern else status.es_in,
        "ident": status.ident if modern else status.resolution_advisory,
    }
