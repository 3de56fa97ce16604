"""An airport's layout from GeoJSON (RFC 7946), for AIR TESIS §8.4.1."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from msgspec import Struct

from firmware.es.cpr import Position
from station.common.errors import InputError
from station.common.text import printable
from tools.documents import read_json

MAX_CHARACTERS = 16_000_000
MAX_POINTS = 100_000
MAX_NESTING = 8

_KINDS = ("runway", "taxiway", "apron", "building")
_KIND_KEYS = ("aeroway", "kind", "type", "feattype")
_SYNONYMS = {"terminal": "building", "hangar": "building", "taxilane": "taxiway"}
_MEMBERS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
_FORMS = {"Point": "point", "LineString": "line", "Polygon": "area"}
_MAX_LABEL = 24
_MAX_WIDTH_M = 500


class Shape(Struct, frozen=True, kw_only=True):
    """An area's first path is its edge, and the rest are holes."""

    kind: str
    form: str
    label: str
    width_m: float | None
    paths: list[list[Position]]


def read_airport_map(path: Path) -> list[Shape]:
    shapes, points = [], 0
    try:
        for shape in _shapes(read_json(path, MAX_CHARACTERS), {}, "", 0):
            shapes.append(shape)
            if (points := points + sum(map(len, shape.paths))) > MAX_POINTS:
                raise ValueError(f"has over {MAX_POINTS:,} points")
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    if not shapes:
        raise InputError(f"{path}: holds nothing to draw")
    return shapes


def _shapes(node: object, properties: dict[str, Any], place: str, depth: int) -> Iterator[Shape]:
    where = f"{place.lstrip('.')}: " if place else ""
    if not isinstance(node, dict) or not isinstance(kind := node.get("type"), str):
        raise ValueError(f"{where}is not GeoJSON: expected an object with a type")
    if depth > MAX_NESTING:
        raise ValueError(f"{where}is nested too deeply")
    if members := _MEMBERS.get(kind):
        if not isinstance(node.get(members), list):
            raise ValueError(f"{where}a {kind} needs a list of {members}")
        for index, member in enumerate(node[members]):
            yield from _shapes(member, properties, f"{place}.{members}[{index}]", depth + 1)
    elif kind == "Feature":
        stated = node.get("properties")
        stated = {k.lower(): v for k, v in stated.items()} if isinstance(stated, dict) else {}
        if node.get("geometry") is not None:
            yield from _shapes(node["geometry"], stated, f"{place}.geometry", depth + 1)
    else:
        try:
            yield from _geometry(kind, node.get("coordinates"), properties)
        except ValueError as error:
            raise ValueError(f"{where}{error}") from None


def _geometry(kind: str, coordinates: object, properties: dict[str, Any]) -> Iterator[Shape]:
    form = _FORMS.get(kind.removeprefix("Multi"))
    if form is None:
        raise ValueError(f"'{printable(kind, 24)}' is not a type of GeoJSON")
    label = properties.get("ref") or properties.get("name") or ""
    for part in _list(coordinates) if kind.startswith("Multi") else [coordinates]:
        if not _list(part):
            continue
        paths = _list(part) if form == "area" else [part if form == "line" else [part]]
        yield Shape(
            kind=_kind(properties),
            form=form,
            label=str(label).strip()[:_MAX_LABEL].encode(errors="replace").decode(),
            width_m=_width_m(properties.get("width")),
            paths=[[_position(each) for each in _list(path)] for path in paths],
        )


def _list(value: object) -> list[object]:
    if not isinstance(value, list):
        raise ValueError("its coordinates are not nested as its type needs")
    return value


def _position(value: object) -> Position:
    match _list(value):
        case [int() | float() as lon, int() | float() as lat, *_]:
            if abs(lat) <= 90 and abs(lon) <= 180:
                return round(lat, 6), round(lon, 6)
            shown = printable(str(value), 50)
            raise ValueError(
                f"{shown} is not a longitude and a latitude, in that order, in degrees"
            )
    raise ValueError("a position needs two numbers")


def _kind(properties: dict[str, Any]) -> str:
    words = (str(properties.get(key, "")).strip().lower() for key in _KIND_KEYS)
    kinds = (_SYNONYMS.get(word, word) for word in words)
    other = "building" if properties.get("building") else "other"
    return next((kind for kind in kinds if kind in _KINDS), other)


def _width_m(value: object) -> float | None:
    """OpenStreetMap writes it as text, in metres unless it says otherwise."""
    try:
        width_m = float(str(value).removesuffix("m"))
    except ValueError:
        return None
    return width_m if 0 < width_m <= _MAX_WIDTH_M else None
