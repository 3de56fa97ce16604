"""A snapshot of the cockpit's traffic, stations and service status."""

from typing import Self

from msgspec import Struct

from firmware.es.cpr import Position
from firmware.es.squitter import Source
from tools.monitor.traffic.service import ServiceState
from tools.monitor.traffic.targets import Target
from tools.monitor.traffic.tracks import Mismatch


class Viewpoint(Struct, frozen=True, kw_only=True):
    """The aircraft or place that the display is for.

    `airport` is the three-character identifier of the airport selected for Table H2.
    """

    own_address: int | None = None
    place: Position | None = None
    airport: str | None = None


class Station(Struct, frozen=True, kw_only=True):
    position: Position
    site_id: int


class Picture(Struct, frozen=True, kw_only=True):
    """`targets` leaves out own aircraft and all shadows, and has the nearest first.

    `time` is POSIX if `dated`, and otherwise counts from the start of the input. `centre` is
    own aircraft, where it last was, the fixed place, or the first station or target heard.
    `silent_s` is the time since each service was last heard.
    """

    time: float
    dated: bool
    viewpoint: Viewpoint
    centre: Position | None
    own: Target | None
    targets: list[Target]
    service: ServiceState
    outages: list[str]
    stations: list[Station]
    silent_s: dict[str, float]
    messages: dict[str, int]
    mismatches: list[Mismatch]


class Summary(Struct, frozen=True, kw_only=True):
    """`targets` counts by source, and `products` by name. `outage` is the notice's text."""

    targets: dict[str, int]
    traffic_complete: bool
    outage: str | None
    products: dict[str, int]

    @classmethod
    def of(cls, picture: Picture, products: dict[str, int]) -> Self:
        sources = [target.source for target in picture.targets]
        return cls(
            targets={source.value: sources.count(source) for source in Source},
            traffic_complete=picture.service is ServiceState.IN_SERVICE,
            outage="\n".join(picture.outages) or None,
            products=products,
        )
