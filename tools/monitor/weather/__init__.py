"""Stores FIS-B products as avionics do, and finds those that are missing or stale."""
