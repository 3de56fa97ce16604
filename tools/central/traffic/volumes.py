"""Volumes of airspace, read from GeoJSON (docs/reference/traffic.md#volumes)."""

import difflib
import json
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from msgspec import Meta, Struct

from firmware.geodesy.arrays import circle
from firmware.settings import SettingError
from firmware.units import METRES_PER_NM
from station.common.errors import InputError
from station.common.text import printable
from station.common.validation import InvalidError, convert
from tools.central.stations.settings import Elevation
from tools.documents import read_json
from tools.extras import needing

MAX_CHARS = 16 << 20
MAX_VOLUMES = 10_000

_CIRCLE_POINTS = 180
_OPTIONAL_LIMITS = ("floor_ft", "ceiling_ft", "enabled", "paired_with", "tisb", "adsr")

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


class _Feature(Struct):
    properties: Volume
    geometry: dict[str, Any]


class _Collection(Struct):
    features: Annotated[list[_Feature], Meta(max_length=MAX_VOLUMES)]


class _LooseFeature(Struct):
    properties: dict[str, Any]


class _LooseCollection(Struct):
    features: Annotated[list[_LooseFeature], Meta(max_length=MAX_VOLUMES)]


def read_volumes(path: Path) -> list[tuple[Volume, Any]]:
    """Each volume that is enabled (E5229), with its outline as a shapely geometry."""
    raw = read_json(path, MAX_CHARS)
    if isinstance(raw, dict) and raw.get("type") == "Feature":
        raw = {"features": [raw]}
    try:
        for index, loose in enumerate(convert(raw, _LooseCollection).features):
            _refuse_near_misses(loose.properties, f"features[{index}].properties")
        features = convert(raw, _Collection).features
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


def _refuse_near_misses(properties: dict[str, Any], place: str) -> None:
    """Unknown properties are ignored, but a misspelt floor would silently widen a volume."""
    absent = [key for key in _OPTIONAL_LIMITS if key not in properties]
    for key in properties.keys() - set(Volume.__struct_fields__):
        if close := difflib.get_close_matches(key[:40].lower(), absent, n=1, cutoff=0.75):
            raise InvalidError(f"{place}.{printable(key, 40)}", f"did you mean {close[0]}?")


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
