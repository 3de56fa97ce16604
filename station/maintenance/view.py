"""All that the commands, the console and the status page may ask of a running station."""

from collections.abc import Sequence
from pathlib import Path
from typing import Protocol, Self

from msgspec import Struct

from firmware.fisb.product import Product
from firmware.link import Link
from firmware.loop import Transmission
from firmware.maintenance.records import Event, Function, Mode, ModeReport, SelfTestReport
from firmware.units import SECOND
from station.maintenance.reception_history import Period
from station.protocol.notices import Status

SAMPLE_S = 5


class QueuedProduct(Struct, frozen=True, kw_only=True):
    id: str
    frames: int
    bytes: int
    priority: int
    repeat_s: float | None
    expires: float | None

    @classmethod
    def of(cls, product: Product) -> Self:
        return cls(
            id=product.id,
            frames=len(product.frames),
            bytes=sum(map(len, product.frames)),
            priority=product.priority,
            repeat_s=product.repeat_ns and product.repeat_ns / SECOND,
            expires=product.expires_ns and product.expires_ns / SECOND,
        )


class Check(Struct, frozen=True, kw_only=True):
    """One line of a self-test. `passed` is `None` for what this station does not have."""

    name: str
    passed: bool | None
    detail: str


class Sample(Struct, frozen=True, kw_only=True):
    """One five-second sample of the history. Loads are shares of what is allowed."""

    time: float
    error_bound_ns: int | None
    fisb_load: float
    uat_load: float
    es_load: float


class RecentTarget(Struct, frozen=True, kw_only=True):
    """An aircraft that the station has lately heard (`adsb`) or sent (`tisb`, `adsr`)."""

    function: Function
    address: int
    qualifier: int = 0  # of an ADS-B target
    lat: float
    lon: float
    altitude_ft: float | None = None
    track_deg: float | None = None
    callsign: str | None = None


class StationView(Protocol):
    """For the event loop's thread. Product ids, call signs and names in events are untrusted."""

    @property
    def config_path(self) -> Path: ...

    @property
    def position(self) -> tuple[float, float]:
        """The surveyed latitude and longitude."""

    def status(self) -> Status: ...

    def events(self, most: int) -> list[Event]:
        """The latest, oldest first. Like `reports`, they outlive a restart."""

    def reports(self, most: int) -> list[SelfTestReport]: ...

    def queue(self, most: int) -> list[QueuedProduct]:
        """The held products, the highest priority first."""

    def last_second(self) -> Sequence[Transmission]:
        """What was sent in the latest whole second."""

    def history(self) -> Sequence[Sample]:
        """The last hour, oldest first."""

    def reception(self, span: str) -> Sequence[Period]:
        """The receivers' last `hour` or `day`, oldest first."""

    def targets(self) -> list[RecentTarget]: ...

    async def set_mode(
        self, mode: Mode, function: Function | None, link: Link | None, who: str
    ) -> list[ModeReport]:
        """`None` means all. Raises `InputError` for a choice that cannot be made."""

    async def selftest(self) -> list[Check]:
        """Sends nothing and disturbs nothing; takes under a second."""

    async def reload(self, who: str) -> None:
        """Take the configuration file's settings; or none, and raise `InputError`."""
