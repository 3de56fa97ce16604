"""Reads UAT and 1090ES messages from logs, recordings and I/Q, for the monitor and verifier."""

from station.formats.air_message import AirMessage, Clock
from station.formats.signal import Signal
from tools.air.source import Air, Form, open_air

Heard = AirMessage  # its name in release 0.1.0

__all__ = ["Air", "AirMessage", "Clock", "Form", "Heard", "Signal", "open_air"]
