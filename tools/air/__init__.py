"""Reads UAT and 1090ES messages from logs, recordings and I/Q, for the monitor and verifier."""

from tools.air.message import AirMessage, Clock
from tools.air.signal import Signal
from tools.air.source import Air, Form, open_air

__all__ = ["Air", "AirMessage", "Clock", "Form", "Signal", "open_air"]
