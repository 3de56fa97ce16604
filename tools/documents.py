"""Reads JSON files that users supply, such as GeoJSON, with errors that give the line."""

import json
from pathlib import Path

from station.common.errors import InputError
from station.common.spelling import choice_for
from station.common.text import json_cause, read_lines

_GEOJSON_TYPES = (
    *("Feature", "FeatureCollection", "GeometryCollection"),
    *(many + shape for many in ("", "Multi") for shape in ("Point", "LineString", "Polygon")),
)
_GEOJSON_MEMBERS = frozenset({"coordinates", "features", "geometries", "geometry"})


def _with_geojson_type(item: dict[str, object]) -> dict[str, object]:
    """A file written by hand may have `"type": "polygon"`."""
    if "type" in item and not _GEOJSON_MEMBERS.isdisjoint(item):
        item["type"] = choice_for(item["type"], _GEOJSON_TYPES)
    return item


def parse_json(text: str) -> object:
    """Raises ValueError, whose text is the place and the cause."""
    try:
        return json.loads(text, object_hook=_with_geojson_type)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise ValueError(f"{place}: is not JSON: {json_cause(error)}") from None
    except (RecursionError, ValueError):
        raise ValueError("is nested too deeply, or has too long a number") from None


def read_json(path: Path, max_chars: int) -> object:
    lines, chars = [], 0
    try:
        for number, line in read_lines(path):
            if "\ufffd" in line:
                raise ValueError(f"line {number}: is not Unicode; save the file as UTF-8")
            if (chars := chars + len(line) + 1) > max_chars:
                raise ValueError(f"has over {max_chars:,} characters")
            lines.append(line)
        return parse_json("\n".join(lines))
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
