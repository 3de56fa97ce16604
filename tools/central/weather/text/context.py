"""What a parser knows besides the report itself."""

import re
from collections.abc import Callable

from msgspec import Struct, field

from firmware.fisb.shapes import Point
from tools.central.weather import times
from tools.central.weather.kinds import ProductKind
from tools.central.weather.places import Place, Places
from tools.central.weather.report import BadReportError, Shape
from tools.central.weather.settings import WeatherSettings
from tools.central.weather.tally import Tally

Period = tuple[int | None, int | None]  # the start and the end


class Context(Struct, frozen=True, kw_only=True):
    places: Places
    settings: WeatherSettings
    arrived_s: int
    warn: Callable[[str], None] = print  # of a report that is sent all the same
    tally: Tally = field(default_factory=Tally)

    # From the record that holds the report, such as a GeoJSON feature
    shapes: tuple[Shape, ...] = ()
    spare_shapes: tuple[Shape, ...] = ()  # drawn only if its words cannot be
    reach: tuple[Shape, ...] = ()  # where it applies; never drawn
    kind: ProductKind | None = None
    label: str = ""  # METAR or SPECI
    issued_s: int | None = None
    period: Period | None = None  # if its words give none

    def issued(self, ddhhmm: str) -> int:
        if ddhhmm:
            return times.issued(ddhhmm, self.arrived_s)
        if self.issued_s is None:
            raise BadReportError("no line above it gives its time of issue")
        return self.issued_s

    def near(self, name: str, place: Place | None) -> tuple[Point, ...]:
        """Where a report applies. With no tables, one of an unknown place goes to every station."""
        if self.shapes:
            return tuple(point for shape in self.shapes for point in shape.points)
        if place is None and self.places.count:
            raise BadReportError(f"{name} is in no table of places")
        return (place.point,) if place else ()

    def is_major(self, airport: str) -> bool:
        listed = self.settings.major_airports
        return self.places.is_major(airport) if listed is None else airport in listed


def expect(pattern: re.Pattern[str], text: str, form: str) -> re.Match[str]:
    if found := pattern.match(text):
        return found
    raise BadReportError(f"expected {form}")
