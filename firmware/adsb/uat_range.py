"""Range validation: a UAT aircraft starts at an MSO, so its time of flight gives its distance."""

from firmware.uat import frame
from firmware.units import METRES_PER_NM, SECOND, SPEED_OF_LIGHT_M_S

# Room for a position a second old at 1,000 kt, and for a microsecond's error at each end.
TOLERANCE_M = METRES_PER_NM
_MSO_CYCLE = 64


def fits(claimed_range_m: float, arrival_ns: int, transmit_mso: int | None) -> bool:
    """`transmit_mso` is the MSO's six low bits. Without it, an error of 75 km × n goes unseen."""
    period_ns = frame.MSO_NS * (1 if transmit_mso is None else _MSO_CYCLE)
    flight_ns = arrival_ns % SECOND - frame.mso_offset_ns(transmit_mso or 0)
    error_ns = (flight_ns - claimed_range_m / SPEED_OF_LIGHT_M_S * SECOND) % period_ns
    return min(error_ns, period_ns - error_ns) / SECOND * SPEED_OF_LIGHT_M_S <= TOLERANCE_M
