"""Radar, multilateration and system tracks, in ASTERIX (docs/reference/sensors.md)."""
