"""The repeating products, kept across restarts and power cuts. Tracks are never stored."""

from station.broadcast.store.store import Store

__all__ = ["Store"]
