"""The type of the error handler that the tools pass to a reader."""

from station.formats.air_message import OnError

__all__ = ["OnError"]
