"""One 1090 MHz target, of version 0, 1 or 2: each squitter tells a part (E079, E3244)."""

from firmware.adsb import target
from firmware.adsb.es_locator import Locator
from firmware.adsb.report import Report, Update
from firmware.adsb.site import Site
from firmware.adsb.target import Changes, Target
from firmware.es import integrity
from firmware.es.airborne_position import GEOMETRIC_TYPE_CODES, NO_POSITION, AirbornePosition
from firmware.es.emergency import EmergencyStatus
from firmware.es.identification import Identification
from firmware.es.operational_status import AirborneStatus, StatusV0, SurfaceStatus
from firmware.es.surface_position import SurfacePosition
from firmware.es.target_state import TargetState
from firmware.es.velocity import OverGround, Velocity

_Outcome = tuple[Update, Changes] | None


class EsTarget(Target):
    def __init__(self, blank: Report, site: Site) -> None:
        super().__init__(blank, site)
        self._locator = Locator(site, self._trails)
        self._status: AirborneStatus | SurfaceStatus | None = None
        self._velocity: Velocity | None = None

    def hear(self, content: object, time_ns: int, level_dbfs: float) -> Report | None:
        outcome: _Outcome = None
        match content:
            case AirbornePosition():
                outcome = self._airborne(content, time_ns)
            case Velocity():
                outcome = Update.VELOCITY, self._motion(content, time_ns)
            case SurfacePosition():
                outcome = self._surface(content, time_ns)
            case Identification(callsign=callsign, category=category):
                changes = {"callsign": target.usable_callsign(callsign), "category": category}
                outcome = Update.IDENTITY, changes
            case AirborneStatus() | SurfaceStatus():
                outcome = Update.STATUS, self._operational_status(content, time_ns)
            case StatusV0(capability_format=0):
                self._status = None
                outcome = (
                    Update.STATUS,
                    {"version": 0, "tcas": content.tcas, "es_in": content.es_in},
                )
            case TargetState() if self.report.version >= 2:
                self._renew(target.QUALITY, time_ns)
                names = ("nacp", "sil", "sil_per_sample", "nic_baro", "tcas")
                outcome = Update.STATUS, {name: getattr(content, name) for name in names}
            case EmergencyStatus(emergency=emergency, squawk=squawk):
                self._renew(target.EMERGENCY, time_ns)
                outcome = Update.STATUS, {"emergency": emergency, "squawk": squawk}
        return None if outcome is None else self._issue(*outcome, time_ns, level_dbfs)

    def _airborne(self, message: AirbornePosition, time_ns: int) -> _Outcome:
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

    def _surface(self, message: SurfacePosition, time_ns: int) -> _Outcome:
        status = self._status if isinstance(self._status, SurfaceStatus) else SurfaceStatus()
        changes = target.surface_motion(
            message.ground_speed_kt,
            message.direction_deg,
            is_heading=status.direction_is_heading,
            is_magnetic=status.heading_is_magnetic,
        )
        changes |= target.ALTITUDE.defaults | {"on_ground": True}
        outcome = self._place(message, status.nic_c, message.ground_speed_kt, changes, time_ns)
        if outcome is not None:
            self._velocity = None
            self._renew(target.VELOCITY, time_ns)
        return outcome

    def _place(
        self,
        message: AirbornePosition | SurfacePosition,
        second_supplement: bool,
        speed_kt: float | None,
        changes: Changes,
        time_ns: int,
    ) -> _Outcome:
        """Once there is a position, a message that contradicts it is ignored as a whole."""
        trail = self._locator.locate(message, time_ns, speed_kt)
        if trail is None or not self._trails.believes(trail):
            if self._is_fresh(target.POSITION, time_ns):
                return None
            self._renew(target.ALTITUDE, time_ns)
            return Update.ALTITUDE, changes

        self._renew(target.ALTITUDE, time_ns)
        self._renew(target.POSITION, time_ns)
        version, type_code = self.report.version, message.type_code
        supplement = self._status is not None and self._status.nic_a
        changes["nic"] = integrity.nic_of(type_code, version, supplement, second_supplement)
        changes["lat"], changes["lon"] = trail.position
        changes["time_ns"] = time_ns
        if version == 0:
            self._renew(target.QUALITY, time_ns)
            changes["nacp"], changes["sil"] = integrity.version_0_quality(type_code)
        return Update.POSITION, changes

    def _motion(self, message: Velocity, time_ns: int) -> Changes:
        self._renew(target.VELOCITY, time_ns)
        self._velocity = message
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
