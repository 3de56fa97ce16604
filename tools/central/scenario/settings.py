"""The `[scenario]` table."""

from pathlib import Path

from firmware.settings import Settings


class ScenarioSettings(Settings, frozen=True, kw_only=True):
    """Made-up traffic, for tests and demonstrations."""

    file: Path
    """The scenario file, which lists the aircraft and their routes."""
    radar: bool = False
    """Whether to simulate the radars of `[[sensors.radars]]` and give their plots to the tracker.
    Otherwise each aircraft with a transponder gets an exact track every 4.8 s."""
    adsb: bool = True
    """Whether the aircraft's ADS-B arrives as if every station in range had heard it. Turn it off
    if something else gives their messages to the stations."""
    real_radios: bool = False
    """While this is false, only a station that has reported a simulated radio gets any traffic. Set
    it only for a cabled test."""
