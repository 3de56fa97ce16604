"""The central's status, as `--json` gives it."""

from collections.abc import Iterator

from msgspec import Struct

from firmware.maintenance.records import Level

VERSION = 1


class Part(Struct, frozen=True, kw_only=True):
    """One thing that can fail. An alarm means that pilots lose service, and an alert that they may.

    `age_s` is the time since it was last heard from. `figures` are its numbers, each of which is
    also a metric.
    """

    name: str
    level: Level = Level.NORMAL
    reading: str
    remedy: str | None = None
    age_s: float | None = None
    figures: dict[str, float] = {}


class CentralStatus(Struct, frozen=True, kw_only=True):
    """`counts` are since the start."""

    version: int = VERSION
    worker: str
    time: float
    uptime_s: float
    health: Level
    checks: list[Part]
    sources: list[Part]
    sensors: list[Part]
    stations: list[Part]
    workers: list[Part]
    counts: dict[str, int]

    def groups(self) -> Iterator[tuple[str, list[Part]]]:
        yield "check", self.checks
        yield "source", self.sources
        yield "sensor", self.sensors
        yield "worker", self.workers
        yield "station", self.stations
