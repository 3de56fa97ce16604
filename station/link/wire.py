"""The path by which programs written for release 0.1.0 import `WireError`."""

from station.backhaul.wire import WireError

__all__ = ["WireError"]
