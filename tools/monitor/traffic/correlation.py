"""Track correlation and shadow tests (AIR TESIS Appendix B).

The appendix gives the altitude limits, and leaves the size of the horizontal box "TBD".
"""

import math

from firmware import geodesy
from firmware.es.cpr import Position
from firmware.quality import NACP_BOUNDS_M
from firmware.units import METRES_PER_NM, METRES_PER_SECOND_PER_KT
from tools.monitor.traffic.plot import Plot

FINE_FT, COARSE_FT = 200, 400
MAX_SHADOW_M = METRES_PER_NM / 2

# The 95 % bound of each NACp. NACp 0, unknown, counts as a radar's NACp 6.
_ACCURACY_M = tuple(map(round, (NACP_BOUNDS_M[5], *NACP_BOUNDS_M)))
_LEAST_BOX_M = 30
_LATENCY_S = 1.0
_TURN_M_S2 = 5.0  # a bank of 27 degrees
_UNKNOWN_SPEED_KT = 300
_MAX_SURFACE_SHADOW_M = 50
_SHADOW_KT, _SURFACE_SHADOW_KT, _SHADOW_SHARE = 30, 5, 0.25
_VEHICLES_AND_OBSTACLES = range(17, 22)  # emitter categories


def disagreement(track: Plot, new: Plot) -> str | None:
    """§B.1: why a position is outside the box around the track's prediction, if it is."""
    apart_m = _apart_m(track.position_at(new.time_ns), new.position)
    box_m = _box_m(track, new, new.time_ns)
    if apart_m > box_m:
        return f"{apart_m:,.0f} m from the track, in a box of ±{box_m:,.0f} m"
    apart_ft, box_ft = _apart_ft(track, new, new.time_ns), _box_ft(track, new)
    if apart_ft is not None and apart_ft > box_ft:
        return f"{apart_ft:,.0f} ft from the track, in a box of ±{box_ft} ft"
    return None


def shadow_distance_m(real: Plot, shadow: Plot, time_ns: int, *, leeway: float) -> float | None:
    """§B.2.2: how far apart they are, if two tracks may be the same aircraft.

    A mistake hides real traffic, so the box has a limit, and heights and velocities must agree.
    """
    on_ground = real.report.on_ground
    if on_ground != shadow.report.on_ground or _is_vehicle(real) != _is_vehicle(shadow):
        return None
    if not _move_alike(real, shadow, leeway):
        return None
    if not on_ground:
        apart_ft = _apart_ft(real, shadow, time_ns)
        if apart_ft is None or apart_ft > leeway * _box_ft(real, shadow):
            return None
    limit_m = _MAX_SURFACE_SHADOW_M if on_ground else MAX_SHADOW_M
    apart_m = _apart_m(real.position_at(time_ns), shadow.position_at(time_ns))
    return apart_m if apart_m <= min(leeway * _box_m(real, shadow, time_ns), limit_m) else None


def _apart_m(one: Position, other: Position) -> float:
    return max(map(abs, geodesy.flat_offset_m(one, other)))


def _apart_ft(one: Plot, other: Plot, time_ns: int) -> float | None:
    one_ft, other_ft = one.altitude_at(time_ns), other.altitude_at(time_ns)
    return None if one_ft is None or other_ft is None else abs(one_ft - other_ft)


def _box_ft(one: Plot, other: Plot) -> int:
    return COARSE_FT if one.coarse or other.coarse else FINE_FT


def _box_m(one: Plot, other: Plot, time_ns: int) -> float:
    speed_kt = max(one.report.ground_speed_kt or 0, other.report.ground_speed_kt or 0)
    late_m = speed_kt * METRES_PER_SECOND_PER_KT * _LATENCY_S
    return _LEAST_BOX_M + late_m + _uncertainty_m(one, time_ns) + _uncertainty_m(other, time_ns)


def _uncertainty_m(plot: Plot, time_ns: int) -> float:
    report, age_s = plot.report, plot.age_s(time_ns)
    accuracy_m = _ACCURACY_M[report.nacp if report.nacp < len(_ACCURACY_M) else 0]
    if report.north_kt is None or report.east_kt is None:
        speed_kt = _UNKNOWN_SPEED_KT if report.ground_speed_kt is None else report.ground_speed_kt
        return accuracy_m + speed_kt * METRES_PER_SECOND_PER_KT * age_s
    return accuracy_m + _TURN_M_S2 * age_s**2 / 2


def _is_vehicle(plot: Plot) -> bool:
    return plot.report.category in _VEHICLES_AND_OBSTACLES


def _move_alike(one: Plot, other: Plot, leeway: float) -> bool:
    """Whether the velocities agree. A stationary surface target may have no direction."""
    a, b = one.report, other.report
    if a.north_kt is None or a.east_kt is None or b.north_kt is None or b.east_kt is None:
        if not a.on_ground or a.ground_speed_kt is None or b.ground_speed_kt is None:
            return False
        apart_kt = a.ground_speed_kt + b.ground_speed_kt
    else:
        apart_kt = math.hypot(a.north_kt - b.north_kt, a.east_kt - b.east_kt)
    least_kt = _SURFACE_SHADOW_KT if a.on_ground else _SHADOW_KT
    return apart_kt <= leeway * (least_kt + _SHADOW_SHARE * (a.ground_speed_kt or 0))
