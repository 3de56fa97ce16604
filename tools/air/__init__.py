"""What was on the air, from any input that shows it: logs, recordings and I/Q."""

from tools.air.heard import Clock, Heard
from tools.air.signal import Signal
from tools.air.source import Air, Form, open_air

__all__ = ["Air", "Clock", "Form", "Heard", "Signal", "open_air"]
