"""GNSS receivers: they say which UTC second each pulse begins, and whether to trust it."""

from drivers.gnss.base import Gnss
from drivers.gnss.settings import GnssSettings

__all__ = ["Gnss", "GnssSettings"]
