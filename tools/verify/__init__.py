"""Judges a ground station from its signal or its log (docs/verify.md)."""
