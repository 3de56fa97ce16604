"""The maintainer's commands, as a line console on a serial port (docs/commands.md)."""

from station.console.console import Console, serve_console
from station.console.settings import ConsoleSettings

__all__ = ["Console", "ConsoleSettings", "serve_console"]
