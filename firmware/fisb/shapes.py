"""Areas, lines and circles as overlay records, and back. Points are (lat, lon) in degrees."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

from msgspec import Struct
from msgspec.structs import replace

from firmware.bits import FieldError
from firmware.fisb.overlay import MAX_VERTICES, Element, Overlay
from firmware.fisb.vertices import Geometry, Prism, Vertex
from firmware.geodesy import flat_displace_nm

Point = tuple[float, float]

_POLYGONS = (Geometry.POLYGON_MSL, Geometry.POLYGON_AGL)
_POLYLINES = (Geometry.POLYLINE_MSL, Geometry.POLYLINE_AGL)
_POINTS = (Geometry.POINT_MSL, Geometry.POINT_AGL)
_PRISMS = (Geometry.PRISM_MSL, Geometry.PRISM_AGL)
_ELLIPSE_STEP_DEG = 10


class Outline(Struct, frozen=True, kw_only=True):
    """One shape to draw. The last point of an area is its first."""

    overlay: Overlay  # its first record, for the times and the hazard
    points: tuple[Point, ...]
    bottom_ft: float  # the same as the top for a line, a point or a freezing level
    top_ft: float
    agl: bool
    is_area: bool


def polygon(
    base: Overlay, ring: Sequence[Point], bottom_ft: float, top_ft: float, *, agl: bool = False
) -> tuple[Overlay, ...]:
    """Copies of `base`, numbered on from its record id. Heights round outward.

    §6.18.4 and §6.21: the closed ring, anticlockwise, at the top and then at the bottom.
    """
    points = _distinct(ring)
    if len(points) > 1 and points[0] == points[-1]:
        points.pop()
    if len(set(points)) < 3 or bottom_ft > top_ft:
        raise FieldError("an area needs three distinct corners, and its top above its bottom")
    points.append(points[0])
    if _is_clockwise(points):
        points.reverse()
    heights_ft = dict.fromkeys([_up(top_ft, 100), bottom_ft // 100 * 100])
    vertices = [Vertex(lat=a, lon=o, altitude_ft=ft) for ft in heights_ft for a, o in points]
    return _records(replace(base, geometry=_POLYGONS[agl]), vertices, closes_at=len(points))


def polyline(
    base: Overlay, line: Sequence[Point], altitude_ft: float, *, agl: bool = False
) -> tuple[Overlay, ...]:
    vertices = [Vertex(lat=lat, lon=lon, altitude_ft=altitude_ft) for lat, lon in _distinct(line)]
    if len(vertices) < 2:
        raise FieldError("a line needs two distinct points")
    return _records(replace(base, geometry=_POLYLINES[agl]), vertices)


def circle(
    base: Overlay,
    centre: Point,
    radius_nm: float,
    bottom_ft: float,
    top_ft: float,
    *,
    agl: bool = False,
) -> Overlay:
    """The radius and the heights round outward."""
    if not radius_nm > 0 or bottom_ft > top_ft:
        raise FieldError("a circle needs a radius, and its top above its bottom")
    (lat, lon), radius_nm = centre, _up(radius_nm, 0.2)
    prism = Prism(
        bottom_lon=lon,
        bottom_lat=lat,
        top_lon=lon,
        top_lat=lat,
        bottom_ft=bottom_ft,
        top_ft=_up(top_ft, 500),
        lon_radius_nm=radius_nm,
        lat_radius_nm=radius_nm,
    )
    return replace(base, geometry=_PRISMS[agl], vertices=(prism,))


def outlines(overlays: Iterable[Overlay]) -> list[Outline]:
    """The shapes of one message, but for surface geometries, which need an airport database."""
    shapes: list[Outline] = []
    for overlay, vertices in _chains(overlays):
        for prism in overlay.vertices:
            if isinstance(prism, Prism):
                shapes.append(_outline(overlay, _ellipse(prism), [prism.bottom_ft, prism.top_ft]))
        if overlay.geometry in _POINTS:
            parts = [[vertex] for vertex in vertices]
        else:
            parts = _rings(vertices) if overlay.geometry in _POLYGONS else [vertices]
        heights_ft: dict[tuple[Point, ...], list[float]] = {}
        for part in filter(None, parts):
            points = tuple((vertex.lat, vertex.lon) for vertex in part)
            heights_ft.setdefault(points, []).extend(vertex.altitude_ft for vertex in part)
        shapes += [_outline(overlay, points, feet) for points, feet in heights_ft.items()]
    return shapes


def _up(value: float, step: float) -> float:
    if not math.isfinite(value):
        raise FieldError(f"a height or radius cannot be {value}")
    return round(math.ceil(round(value / step, 6)) * step, 2)


def _distinct(points: Sequence[Point]) -> list[Point]:
    """As they will be sent, since two that round together would close a ring too soon."""
    sent = [Vertex.unpack(Vertex(lat=lat, lon=lon).pack()) for lat, lon in points]
    return [(v.lat, v.lon) for index, v in enumerate(sent) if not index or v != sent[index - 1]]


def _is_clockwise(ring: list[Point]) -> bool:
    edges = itertools.pairwise(ring)
    return sum(((b[1] - a[1] + 180) % 360 - 180) * (a[0] + b[0]) for a, b in edges) > 0


def _records(base: Overlay, vertices: list[Vertex], closes_at: int = 0) -> tuple[Overlay, ...]:
    """Each record starts on the vertex that ended the one before."""
    parts, start = [], 0
    while start < len(vertices) - 1:
        end = start + MAX_VERTICES
        if end == closes_at < len(vertices):  # or the top would pass for a whole shape
            end -= 1
        parts.append(tuple(vertices[start:end]))
        start = end - 1
    numbered = enumerate(parts, base.record_id)
    return tuple(replace(base, record_id=number, vertices=part) for number, part in numbered)


def _chains(overlays: Iterable[Overlay]) -> list[tuple[Overlay, list[Vertex]]]:
    """Joins the records of a shape that one could not hold."""
    chains: list[tuple[Overlay, list[Vertex]]] = []
    for overlay in overlays:
        vertices = [vertex for vertex in overlay.vertices if isinstance(vertex, Vertex)]
        if chains and vertices and _continues(*chains[-1], overlay):
            so_far = chains[-1][1]
            so_far += vertices[so_far[-1] == vertices[0] :]
        else:
            chains.append((overlay, vertices))
    return chains


def _continues(first: Overlay, so_far: list[Vertex], later: Overlay) -> bool:
    if replace(later, record_id=first.record_id, vertices=first.vertices) != first or not so_far:
        return False
    if first.geometry in _POLYGONS:
        return not _is_closed(_rings(so_far)[-1])
    return first.geometry in _POLYLINES and so_far[-1] == later.vertices[0]


def _rings(vertices: list[Vertex]) -> list[list[Vertex]]:
    rings: list[list[Vertex]] = [[]]
    for vertex in vertices:
        if _is_closed(rings[-1]):
            rings.append([])
        rings[-1].append(vertex)
    return rings


def _is_closed(ring: list[Vertex]) -> bool:
    return len(ring) > 2 and ring[0] == ring[-1]


def _ellipse(prism: Prism) -> Iterator[Point]:
    """Its footprint, on a flat earth."""
    turn = math.radians(prism.rotation_deg)
    for degrees in range(0, 361, _ELLIPSE_STEP_DEG):
        angle = math.radians(degrees % 360)
        x_nm, y_nm = prism.lon_radius_nm * math.cos(angle), prism.lat_radius_nm * math.sin(angle)
        east_nm = x_nm * math.cos(turn) + y_nm * math.sin(turn)
        north_nm = y_nm * math.cos(turn) - x_nm * math.sin(turn)
        yield flat_displace_nm((prism.bottom_lat, prism.bottom_lon), north_nm, east_nm)


def _outline(overlay: Overlay, points: Iterable[Point], heights_ft: list[float]) -> Outline:
    is_level = overlay.element == Element.FREEZING_LEVEL
    if overlay.geometry in _POLYGONS and len(set(heights_ft)) == 1 and not is_level:
        heights_ft = [0, *heights_ft]  # fielded stations leave out a floor that is the ground
    return Outline(
        overlay=overlay,
        points=tuple(points),
        bottom_ft=min(heights_ft),
        top_ft=max(heights_ft),
        agl=overlay.geometry.name.endswith("AGL"),
        is_area=overlay.geometry in _POLYGONS + _PRISMS,
    )
