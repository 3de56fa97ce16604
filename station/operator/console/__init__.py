"""The maintainer's commands, as a line console on a serial port (docs/reference/console.md)."""
