"""Former names of `firmware.geodesy.arrays`."""

from firmware.geodesy.arrays import surface_ecef_m as on_ellipsoid

__all__ = ["on_ellipsoid"]
