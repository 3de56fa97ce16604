"""The test target's NACp and NIC, from how far it lies from the surveyed position."""

from firmware.units import METRES_PER_NM

# The bounds of categories 1 to 11.
_NACP_BOUNDS_M = (*(nm * METRES_PER_NM for nm in (10, 4, 2, 1, 0.5, 0.3, 0.1, 0.05)), 30, 10, 3)
_NIC_BOUNDS_M = (*(nm * METRES_PER_NM for nm in (20, 8, 4, 2, 1, 0.6, 0.2, 0.1)), 75, 25, 7.5)


def nacp_of(error_m: float) -> int:
    """E3249."""
    return sum(error_m < bound_m for bound_m in _NACP_BOUNDS_M)


def nic_of(error_m: float, survey_error_m: float) -> int:
    """E3250."""
    return sum(error_m + survey_error_m < bound_m for bound_m in _NIC_BOUNDS_M)
