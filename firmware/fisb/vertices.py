"""The geometries of an overlay (Aerodrome and Airspace Product Definitions §6.18)."""

from enum import IntEnum
from typing import Annotated

from firmware.bits import Coding, FieldError, Record, Unsigned


def _steps(value: float, step: float) -> int:
    """§6.18 rounds toward zero. A whole number of steps must not lose one to float error."""
    return int(round(value / step, 6))


class _Scaled(Coding[float]):
    def __init__(self, width: int, step: float, origin: float = 0) -> None:
        super().__init__(width)
        self.step = step
        self.origin = origin

    def encode(self, value: float) -> int:
        if value < self.origin:
            raise ValueError(f"the least is {self.origin}")
        return _steps(value - self.origin, self.step)

    def decode(self, code: int) -> float:
        return round(self.origin + code * self.step, 2)


class _Offset(Coding[float]):
    """Metres either side of the reference point."""

    def __init__(self, width: int, step: float) -> None:
        super().__init__(width)
        self.step = step
        self.zero = 1 << width - 1

    def encode(self, value: float) -> int:
        return self.zero + _steps(value, self.step)

    def decode(self, code: int) -> float:
        return (code - self.zero) * self.step


class _Angle(Coding[float]):
    """Appendix B's angular weighted binary: two's complement of a whole circle."""

    def __init__(self, width: int, limit: int) -> None:
        super().__init__(width)
        self.limit = limit
        self.step = 360 / (1 << width)

    def encode(self, value: float) -> int:
        if not abs(value) <= self.limit:
            raise ValueError(f"not within ±{self.limit} degrees")
        return _steps(value, self.step) % (1 << self.width)

    def decode(self, code: int) -> float:
        degrees = code * self.step
        degrees -= 360 * (degrees > 180)
        if abs(degrees) > self.limit:
            raise FieldError(f"a latitude cannot be {degrees:.3f} degrees")
        return degrees


class Vertex(Record, frozen=True, kw_only=True):
    lon: Annotated[float, _Angle(19, 180)]
    lat: Annotated[float, _Angle(19, 90)]
    altitude_ft: Annotated[float, _Scaled(10, 100)] = 0


class Prism(Record, frozen=True, kw_only=True):
    """An elliptical cylinder, which may lean."""

    bottom_lon: Annotated[float, _Angle(18, 180)]
    bottom_lat: Annotated[float, _Angle(18, 90)]
    top_lon: Annotated[float, _Angle(18, 180)]
    top_lat: Annotated[float, _Angle(18, 90)]
    bottom_ft: Annotated[float, _Scaled(7, 500)]
    top_ft: Annotated[float, _Scaled(7, 500)]
    lon_radius_nm: Annotated[float, _Scaled(9, 0.2)]
    lat_radius_nm: Annotated[float, _Scaled(9, 0.2)]
    rotation_deg: Annotated[int, Unsigned(8)] = 0


class SurfaceVertex(Record, frozen=True, kw_only=True):
    x_m: Annotated[float, _Offset(12, 5)]
    y_m: Annotated[float, _Offset(12, 5)]


class FineSurfaceVertex(Record, frozen=True, kw_only=True):
    x_m: Annotated[float, _Offset(14, 1.25)]
    y_m: Annotated[float, _Offset(14, 1.25)]
    height_m: Annotated[float, _Scaled(4, 3, -5)]


class SurfaceEllipse(Record, frozen=True, kw_only=True):
    x_m: Annotated[float, _Offset(12, 5)]
    y_m: Annotated[float, _Offset(12, 5)]
    x_radius_m: Annotated[float, _Scaled(8, 5)]
    y_radius_m: Annotated[float, _Scaled(8, 5)]
    rotation_deg: Annotated[int, Unsigned(8)] = 0


class FineSurfaceEllipse(Record, frozen=True, kw_only=True):
    x_m: Annotated[float, _Offset(14, 1.25)]
    y_m: Annotated[float, _Offset(14, 1.25)]
    bottom_m: Annotated[float, _Scaled(4, 3, -5)]
    top_m: Annotated[float, _Scaled(4, 3, -5)]
    x_radius_m: Annotated[float, _Scaled(10, 1.25)]
    y_radius_m: Annotated[float, _Scaled(10, 1.25)]
    rotation_deg: Annotated[int, Unsigned(8)] = 0


AnyVertex = Vertex | Prism | SurfaceVertex | FineSurfaceVertex | SurfaceEllipse | FineSurfaceEllipse


class Geometry(IntEnum):
    """Table 6-21, and 10 to 12 as the fielded service uses them."""

    NONE = 0
    SURFACE_POLYGON = 1
    FINE_SURFACE_POLYGON = 2
    POLYGON_MSL = 3
    POLYGON_AGL = 4
    SURFACE_ELLIPSE = 5
    FINE_SURFACE_ELLIPSE = 6
    PRISM_MSL = 7
    PRISM_AGL = 8
    POINT_AGL = 9
    POINT_MSL = 10
    POLYLINE_MSL = 11
    POLYLINE_AGL = 12

    @property
    def vertex_kind(self) -> type[AnyVertex]:
        return _VERTEX_KINDS.get(self, Vertex)


_VERTEX_KINDS: dict[Geometry, type[AnyVertex]] = {
    Geometry.SURFACE_POLYGON: SurfaceVertex,
    Geometry.FINE_SURFACE_POLYGON: FineSurfaceVertex,
    Geometry.SURFACE_ELLIPSE: SurfaceEllipse,
    Geometry.FINE_SURFACE_ELLIPSE: FineSurfaceEllipse,
    Geometry.PRISM_MSL: Prism,
    Geometry.PRISM_AGL: Prism,
}
