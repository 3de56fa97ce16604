"""The repeating products, kept across restarts and power cuts. Tracks are never stored."""

from station.store.store import Store

__all__ = ["Store"]
