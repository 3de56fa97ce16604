"""Volumes of airspace, read from GeoJSON (docs/reference/traffic.md#volumes)."""

import difflib
import json
import re
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from msgspec import Meta, Struct

from firmware.geodesy.arrays import circle
from firmware.settings import SettingError
from firmware.units import METRES_PER_NM
from station.common.errors import InputError
from station.common.spelling import bare
from station.common.text import printable
from station.common.validation import InvalidError, convert_file
from tools.central.stations.settings import Elevation
from tools.documents import read_json
from tools.extras import needing

MAX_CHARS = 16 << 20
MAX_VOLUMES = 10_000

_CIRCLE_POINTS = 180
_SYNONYMS = {"bottom_ft": "floor_ft", "top_ft": "ceiling_ft"}  # as the weather's GeoJSON has them
_OPTIONAL_LIMITS = ("floor_ft", "ceiling_ft", *_SYNONYMS, "enabled", "paired_with", "tisb", "adsr")
_LIMIT_WORDS = {
    "floor_ft": {"floor", "bottom", "base", "lower", "low", "min", "minimum", "minalt"},
    "ceiling_ft": {"ceiling", "ceil", "top", "upper", "high", "max", "maximum", "maxalt"},
    "enabled": {"disabled", "active"},
}
_HEIGHT_WORDS = {"alt", "altitude", "height", "limit", "val", "ft", "feet", "m", "fl", "msl", "agl"}
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_NUMBER = re.compile(r" *-?\d{1,6}(\.\d\d?)? *", re.ASCII)  # 1.500 could be 1500

Kind = Literal["service", "surface", "suppress_inside", "suppress_outside", "non_broadcast"]
_Altitude = Annotated[float, Meta(ge=-2000, le=100_000)]


class Volume(Struct, frozen=True, kw_only=True):
    """A feature's properties. Others are ignored, and null is absent, as map editors need."""

    kind: Kind
    name: str | None = None
    enabled: bool | None = None
    floor_ft: _Altitude | None = None
    ceiling_ft: _Altitude | None = None
    elevation_ft: Elevation | None = None
    radius_nm: Annotated[float, Meta(gt=0, le=1000)] | None = None
    tisb: bool | None = None
    adsr: bool | None = None
    paired_with: str | tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        if self.floor_ft is not None and self.ceiling_ft is not None:  # noqa: SIM102
            if self.floor_ft >= self.ceiling_ft:
                raise SettingError("floor_ft", "is not below ceiling_ft")
        if self.kind == "surface" and self.elevation_ft is None:
            raise SettingError("elevation_ft", "is needed for a surface volume")
        if self.kind == "non_broadcast" and not self.name:
            raise SettingError("name", "is needed for a non-broadcast region")

    @property
    def partners(self) -> tuple[str, ...]:
        paired = self.paired_with or ()
        return tuple(map(str.strip, paired.split(","))) if isinstance(paired, str) else paired


_NAMES = {bare(key): _SYNONYMS.get(key, key) for key in (*Volume.__struct_fields__, *_SYNONYMS)}


class _Feature(Struct):
    properties: Volume
    geometry: dict[str, Any]


class _Collection(Struct):
    features: Annotated[list[_Feature], Meta(max_length=MAX_VOLUMES)]


class _LooseFeature(Struct):
    properties: dict[str, Any]
    geometry: dict[str, Any]


class _LooseCollection(Struct):
    features: Annotated[list[_LooseFeature], Meta(max_length=MAX_VOLUMES)]


def read_volumes(path: Path) -> list[tuple[Volume, Any]]:
    """Each volume that is enabled (E5229), with its outline as a shapely geometry."""
    raw = read_json(path, MAX_CHARS)
    if isinstance(raw, dict) and raw.get("type") == "Feature":
        raw = {"features": [raw]}
    try:
        tidied = [
            {
                "properties": _own_properties(each.properties, f"features[{index}].properties"),
                "geometry": each.geometry,
            }
            for index, each in enumerate(convert_file(raw, _LooseCollection).features)
        ]
        features = convert_file({"features": tidied}, _Collection).features
    except InvalidError as error:
        raise InputError(f"{path}: {error}") from None
    regions = {each.properties.name for each in features if each.properties.kind == "non_broadcast"}
    volumes = []
    for index, feature in enumerate(features):
        try:
            if unknown := sorted(set(feature.properties.partners) - regions):
                raise ValueError(f"no non-broadcast region is named {unknown[0]!r}")
            volumes.append((feature.properties, _outline(feature)))
        except ValueError as error:
            raise InputError(f"{path}: features[{index}]: {printable(str(error))}") from None
    return [(volume, outline) for volume, outline in volumes if volume.enabled is not False]


def _own_properties(properties: dict[str, Any], place: str) -> dict[str, Any]:
    """The properties that a volume has, under their own names. Map editors often change case."""
    own: dict[str, Any] = {}
    others = []
    for key, value in properties.items():
        if value is None or (isinstance(value, str) and not value.strip()):
            continue
        if not (name := _NAMES.get(bare(key))):
            others.append(key)
            continue
        if own.setdefault(name, value := _typed(name, value)) != value:
            raise InvalidError(f"{place}.{printable(key, 40)}", f"{name} is given twice")
    given = {_NAMES.get(bare(key)) for key in properties}
    for key in others:
        if (meant := _meant(key, given)) and meant not in given:
            raise InvalidError(f"{place}.{printable(key, 40)}", f"did you mean {meant}?")
    return own


def _typed(name: str, value: Any) -> Any:
    """A map editor's table may hold numbers and flags as text, and flags as 0 and 1."""
    if name in ("enabled", "tisb", "adsr"):
        return _FLAGS.get(str(value).strip().lower(), value)
    if name.endswith(("_ft", "_nm")) and isinstance(value, str) and _NUMBER.fullmatch(value):
        return float(value)
    return value


def _meant(key: str, given: set[str | None]) -> str | None:
    """Unknown properties are ignored, but a misspelt floor would silently widen a volume."""
    words = set(re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", key[:40]).lower()))
    for name, synonyms in _LIMIT_WORDS.items():
        if words & synonyms and words <= synonyms | _HEIGHT_WORDS:
            return name
    absent = [each for each in _OPTIONAL_LIMITS if _NAMES[bare(each)] not in given]
    close = difflib.get_close_matches(key[:40].lower(), absent, n=1, cutoff=0.75)
    return _NAMES[bare(close[0])] if close else None


def _outline(feature: _Feature) -> Any:
    with needing("central", "a file of volumes"):
        import shapely

    try:
        shape = shapely.force_2d(shapely.from_geojson(json.dumps(feature.geometry)))
    except shapely.errors.ShapelyError as error:
        raise ValueError(f"the geometry is not GeoJSON ({error})") from None
    west, south, east, north = shape.bounds
    if not (west >= -360 and east <= 360 and south >= -90 and north <= 90):
        raise ValueError("coordinates are not longitude and latitude, in that order")
    if shape.geom_type == "Point" and (radius_nm := feature.properties.radius_nm):
        lat, lon = circle(shape.y, shape.x, radius_nm * METRES_PER_NM, _CIRCLE_POINTS)
        shape = shapely.Polygon(np.column_stack([lon, lat]))
    if shape.geom_type not in ("Polygon", "MultiPolygon"):
        raise ValueError("expected a Polygon, a MultiPolygon, or a Point with radius_nm")
    if not shape.is_valid:
        raise ValueError(f"the outline is not valid: {shapely.is_valid_reason(shape)}")
    # What passes the antimeridian counts on its other side too.
    turns = [turn for turn in (-360, 360) if shape.bounds[0] < -180 or shape.bounds[2] > 180]
    copies = [shapely.transform(shape, lambda xy, turn=turn: xy + (turn, 0)) for turn in turns]  # noqa: RUF005
    return shapely.union_all([shape, *copies])
