"""Reads tables of places or reports: OurAirports' CSV, and aviationweather.gov's formats.

The latter are JSON, CSV and stations.txt.
"""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping

from tools.central.weather.files import read_json
from tools.central.weather.places import Place, Role
from tools.central.weather.properties import TEXTS
from tools.central.weather.report import BadReportError
from tools.central.weather.tally import Tally

Fault = Callable[[str, str], None]  # where in the file, and the cause
Row = Mapping[str, object]

_NAMES = (
    *("icao", "icaoid", "icaocode", "gpscode", "ident", "stationid", "station"),
    *("faaid", "localcode", "lid", "iata", "iataid", "iatacode", "id"),
)
_LATITUDES = ("latitudedeg", "latitude", "lat")
_LONGITUDES = ("longitudedeg", "longitude", "lon", "long", "lng")
_TITLE_LINES = 10
_DEGREES = re.compile(r"([-+]?\d{1,3}(?:[.,]\d*)?(?:E[-+]?\d{1,2})?) ?°? ?([NSEW]?)")
_LISTING_HEADER = re.compile(r"^CD +STATION +ICAO +IATA", re.MULTILINE | re.IGNORECASE)
_LISTED = re.compile(
    r".{20}(.{4})  (.{3}).{10}([ \d]\d) (\d\d)([NS]) +(\d{1,3}) (\d\d)([EW])(?:.* ([A-Z]{2}))?"
)


def holds_places(text: str) -> bool:
    if text.lstrip().startswith("["):
        keys = {_key(key) for key in re.findall(r'"(\w+)"\s*:', text[: text.find("}")])}
        return bool(keys) and keys.isdisjoint((*TEXTS, "hazard"))
    if text.lstrip().startswith("{"):
        return False
    listing = _LISTING_HEADER.search(text, endpos=20_000)
    return bool(listing) or _rows(text[:100_000], _is_header, print) is not None


def read_places(text: str, tally: Tally, fault: Fault) -> list[Place]:
    def refuse(where: str, cause: str) -> None:
        tally.refuse(None, cause)
        fault(where, cause)

    if text.lstrip().startswith("[") and isinstance(items := read_json(text), list):
        return read_records(items, refuse)
    return read_table(text, refuse) or []


def read_table(text: str, fault: Fault) -> list[Place] | None:
    """None if the text is no table of places."""
    if _LISTING_HEADER.search(text, endpos=20_000):
        return list(_listing(text))
    rows = _rows(text, _is_header, fault)
    return None if rows is None else list(_places(rows, fault))


def read_report_rows(text: str, fault: Fault) -> list[Row] | None:
    """None if the text is no table of reports."""
    rows = _rows(text, lambda keys: len(keys) > 1 and "rawtext" in keys, fault)
    return None if rows is None else [row for _, row in rows]


def holds_reports(records: list[object]) -> bool:
    """Reports have names and positions too, and must not pass for places."""
    keys = {_key(key) for each in records[:1] if isinstance(each, dict) for key in each}
    return not records or not keys.isdisjoint((*TEXTS, "hazard"))


def _rows(
    text: str, is_header: Callable[[list[str]], bool], fault: Fault
) -> Iterator[tuple[str, Row]] | None:
    stream = io.StringIO(text)
    for skipped, line in enumerate(itertools.islice(stream, _TITLE_LINES), 1):
        for delimiter in ",;\t|":
            header = [_key(cell) for cell in line[:10_000].split(delimiter)]
            if is_header(header):
                return _csv_rows(stream, delimiter, header, skipped, fault)
    return None


def read_records(records: list[object], fault: Fault) -> list[Place]:
    rows = (
        (f"item {index}", {_key(k): v for k, v in each.items()} if isinstance(each, dict) else {})
        for index, each in enumerate(records, 1)
    )
    return list(_places(rows, fault))


def _key(heading: str) -> str:
    return re.sub("[^a-z]", "", heading.lower())


def _is_header(keys: list[str]) -> bool:
    wanted = (_NAMES, _LATITUDES, _LONGITUDES)
    return "rawtext" not in keys and all(set(keys) & set(each) for each in wanted)


def _csv_rows(
    lines: Iterable[str], delimiter: str, header: list[str], skipped: int, fault: Fault
) -> Iterator[tuple[str, Row]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    try:
        for cells in reader:
            if "".join(cells).strip() and not cells[0].startswith("#"):
                yield f"line {skipped + reader.line_num}", dict(zip(header, cells, strict=False))
    except csv.Error as error:
        fault(f"line {skipped + reader.line_num}", f"the rest is not CSV: {error}")


def _places(rows: Iterable[tuple[str, Row]], fault: Fault) -> Iterator[Place]:
    for where, row in rows:
        sort = _first(row, ("type",))
        if sort == "CLOSED":
            continue
        names = [_first(row, (key,)) for key in _NAMES if key in row]
        if "ident" in row and "id" in row:
            names.pop()  # OurAirports' row number
        try:
            point = _degrees(_first(row, _LATITUDES), 90), _degrees(_first(row, _LONGITUDES), 180)
        except BadReportError as error:
            fault(where, str(error))
            continue
        yield Place(
            names=tuple(dict.fromkeys(name for name in names if name.strip("-"))),
            point=point,
            role=_role(sort),
            country=_first(row, ("isocountry", "country")),
            major=sort == "LARGE_AIRPORT",
        )


def _first(row: Row, keys: tuple[str, ...]) -> str:
    for key in keys:
        if isinstance(value := row.get(key), str | int | float):
            return " ".join(str(value).upper().split())
    return ""


def _role(sort: str) -> Role:
    if "VOR" in sort or sort in ("TACAN", "DME"):
        return "vor"
    return "airport" if not sort or "AIRPORT" in sort else "other"


def _degrees(text: str, limit: int) -> float:
    if found := _DEGREES.fullmatch(text.replace("−", "-")):
        degrees = float(found[1].replace(",", "."))
        if abs(degrees) <= limit:
            return -abs(degrees) if found[2] in ("S", "W") else degrees
    raise BadReportError(f"{text!r} is not a {'latitude' if limit == 90 else 'longitude'}")


def _listing(text: str) -> Iterator[Place]:
    for line in text.upper().splitlines():
        if not line.startswith("!") and (found := _LISTED.match(line[:100])):
            icao, iata, lat, lat_min, north, lon, lon_min, east, country = found.groups()
            point = (
                (int(lat) + int(lat_min) / 60) * (1 if north == "N" else -1),
                (int(lon) + int(lon_min) / 60) * (1 if east == "E" else -1),
            )
            if abs(point[0]) <= 90 and abs(point[1]) <= 180:
                yield Place(
                    names=(*icao.split(), *iata.split()), point=point, country=country or ""
                )
