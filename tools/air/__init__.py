"""What was on the air, from any input that shows it: logs, recordings and I/Q."""

from tools.air.message import AirMessage, Clock
from tools.air.signal import Signal
from tools.air.source import Air, Form, open_air

__all__ = ["Air", "AirMessage", "Clock", "Form", "Signal", "open_air"]
