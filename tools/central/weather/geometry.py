"""GeoJSON geometries as shapes, thinned to a size that can be sent."""

from collections.abc import Iterator
from typing import Annotated, Any

from msgspec import Meta, Struct
from msgspec.structs import replace

from firmware.fisb.shapes import Point
from firmware.geodesy import wrap_deg
from station.common.validation import convert
from tools.central.weather.report import BadReportError, Heights, Shape
from tools.extras import needing

MAX_POINTS = 100_000
_MAX_SENT_POINTS = 200  # in a report; more would take too many segments to arrive whole
_MAX_SENT_SHAPES = 15
_FORMS = ("Point", "LineString", "Polygon")
_FEW_POINTS = 1000  # Douglas-Peucker is quadratic on a jagged line, so it gets about this many
_ROUNDING_DEG = 0.001  # a corner moves by less than this when it is encoded
_STRETCHES = 150

Position = Annotated[list[float], Meta(min_length=2, max_length=4)]
Line = Annotated[list[Position], Meta(min_length=1, max_length=MAX_POINTS)]


class Geometry(Struct):
    type: str
    coordinates: list[Any] = []
    geometries: "list[Geometry]" = []


def shapes_of(
    geometry: Geometry, heights: Heights | None = None, radius_nm: float = 0
) -> Iterator[Shape]:
    """A polygon's holes are left out, which errs on the safe side."""
    form = geometry.type.removeprefix("Multi")
    if geometry.type == "GeometryCollection":
        for member in geometry.geometries:
            yield from shapes_of(member, heights, radius_nm)
        return
    if form not in _FORMS:
        raise BadReportError(f"{geometry.type!r} is not a GeoJSON geometry")
    for part in [geometry.coordinates] if form == geometry.type else geometry.coordinates:
        if form == "Point":
            yield Shape("circle" if radius_nm else "point", points_of([part]), heights, radius_nm)
        elif form == "LineString":
            yield Shape("line", points_of(part), heights)
        else:
            ring = part[0] if isinstance(part, list) and part else part
            yield Shape("area", points_of(ring), heights)


def points_of(raw: object) -> tuple[Point, ...]:
    """From a list of [longitude, latitude]."""
    line: list[list[float]] = convert(raw, Line)
    for lon, lat, *_ in line:
        if not (abs(lat) <= 90 and abs(lon) <= 360):
            raise BadReportError(f"[{lon}, {lat}] is not a longitude and then a latitude")
    return tuple((lat, lon if abs(lon) <= 180 else wrap_deg(lon)) for lon, lat, *_ in line)


def thinned(shapes: tuple[Shape, ...]) -> tuple[Shape, ...]:
    """A thinned area contains the original. The time taken is nearly linear in the points."""
    if len(shapes) > _MAX_SENT_SHAPES:
        raise BadReportError(f"its shapes need over {_MAX_SENT_SHAPES} overlay records")
    if sum(len(shape.points) for shape in shapes) <= _MAX_SENT_POINTS:
        return shapes
    most = _MAX_SENT_POINTS // sum(len(shape.points) > 1 for shape in shapes)
    return tuple(_simplified(x, most) if len(x.points) > most else x for x in shapes)


def _simplified(shape: Shape, most: int) -> Shape:
    with needing("central", f"an outline of {len(shape.points)} points"):
        import shapely
    west = shape.points[0][1] - 180
    flat = [(lat, (lon - west) % 360 + west) for lat, lon in shape.points]
    if len(flat) > _FEW_POINTS and shape.form == "area":
        # The hulls of overlapping stretches cover the boundary, so their outline contains it.
        step, twice = len(flat) // _STRETCHES, flat + flat
        stretches = [twice[at : at + step * 3 // 2] for at in range(0, len(flat), step)]
        hulls = shapely.convex_hull([shapely.LineString(each) for each in stretches])
        flat = shapely.union_all(shapely.buffer(hulls, 1e-6, quad_segs=1)).exterior.coords
    elif len(flat) > _FEW_POINTS:
        flat = [*flat[: -1 : len(flat) // _FEW_POINTS], flat[-1]]
    line, step_deg = shapely.LineString(flat), 0.0005
    while True:
        thin = line.simplify(step_deg, preserve_topology=False)
        fits = len(thin.coords) <= most
        if fits and shape.form == "area":
            ring = shapely.LineString([*thin.coords, thin.coords[0]])
            thin = ring.buffer(
                step_deg * 1.5 + _ROUNDING_DEG, join_style="mitre", cap_style="square"
            ).exterior
            fits = len(thin.coords) <= most and shapely.Polygon(thin).covers(line)
        if fits:
            return replace(shape, points=tuple((lat, wrap_deg(lon)) for lat, lon in thin.coords))
        step_deg *= 1.5
