"""Radar, multilateration and system tracks, in ASTERIX (docs/sensors.md)."""
