"""The `[scenario]` table."""

from pathlib import Path

from firmware.settings import Settings


class ScenarioSettings(Settings, frozen=True, kw_only=True):
    file: Path
    radar: bool = False  # through the configured radars and the tracker, not as perfect tracks
    adsb: bool = True  # as if stations heard it; false when something else gives it to them
    real_radios: bool = False
