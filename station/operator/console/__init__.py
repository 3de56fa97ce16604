"""The maintainer's commands, as a line console on a serial port (docs/reference/console.md)."""

from station.operator.console.console import Console, serve_console
from station.operator.console.settings import ConsoleSettings

__all__ = ["Console", "ConsoleSettings", "serve_console"]
