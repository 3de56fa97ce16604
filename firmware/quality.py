"""The ADS-B quality categories NACp, NACv and NIC, and the error that each stands for."""

from firmware.units import METRES_PER_NM

# Each table starts at category 1. The error is less than the category's bound.
# NACp: the 95 % position error (DO-242A Table 2-3).
NACP_BOUNDS_M = (*(nm * METRES_PER_NM for nm in (10, 4, 2, 1, 0.5, 0.3, 0.1, 0.05)), 30, 10, 3)
# NACv: the 95 % horizontal velocity error.
NACV_BOUNDS_M_S = (10, 3, 1, 0.3)
# NIC: the containment radius (E5207).
NIC_BOUNDS_M = (*(nm * METRES_PER_NM for nm in (20, 8, 4, 2, 1, 0.6, 0.2, 0.1)), 75, 25, 7.5)


def nacp_of(error_m: float) -> int:
    """The NACp of a position error, such as the test target's (E3249)."""
    return sum(error_m < bound_m for bound_m in NACP_BOUNDS_M)


def nic_of(error_m: float, survey_error_m: float) -> int:
    """The NIC of a position error, allowing for the error of the surveyed position (E3250)."""
    return sum(error_m + survey_error_m < bound_m for bound_m in NIC_BOUNDS_M)
