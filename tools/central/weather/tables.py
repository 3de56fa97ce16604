"""Reads tables of places or reports: OurAirports' CSV, and aviationweather.gov's formats.

The latter are JSON, CSV and stations.txt.
"""

import csv
import io
import itertools
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping

from tools.central.weather.files import read_json
from tools.central.weather.places import Place, Role
from tools.central.weather.properties import NO_POSITION, TEXTS, plain_key
from tools.central.weather.report import BadReportError
from tools.central.weather.tally import Tally

Fault = Callable[[str, str], None]  # where in the file, and the cause
Row = Mapping[str, object]

_NAMES = (
    *("icao", "icaoid", "icaocode", "gpscode", "ident", "stationid", "station"),
    *("faaid", "localcode", "lid", "id"),
)
_IATA_NAMES = ("iata", "iataid", "iatacode")
_LATITUDES = ("latitudedeg", "latitude", "lat")
_LONGITUDES = ("longitudedeg", "longitude", "lon", "long", "lng")
_TITLE_LINES = 10
_DEGREES = re.compile(r"([-+]?\d{1,3}(?:[.,]\d*)?(?:E[-+]?\d{1,2})?) ?°? ?([NSEW]?)")
_LISTING_HEADER = re.compile(r"^CD +STATION +ICAO +IATA", re.MULTILINE | re.IGNORECASE)
_LISTED = re.compile(
    r".{20}(.{4})  (.{3}).{10}([ \d]\d) (\d\d)([NS]) +(\d{1,3}) (\d\d)([EW])(?:.* ([A-Z]{2}))?"
)


def holds_places(text: str) -> bool:
    """Reports have names and positions too, and must not pass for places."""
    start = text[:100_000].lstrip()
    if start.startswith("["):
        try:
            first, _ = json.JSONDecoder().raw_decode(start[1:].lstrip())
        except (RecursionError, ValueError):
            return False
        keys = [_key(key) for key in first] if isinstance(first, dict) else []
        return _is_header(keys) and set(keys).isdisjoint((*TEXTS, "hazard"))
    if start.startswith(("{", "<")):
        return False
    listing = _LISTING_HEADER.search(start, endpos=20_000)
    return bool(listing) or _rows(start, _is_header, print) is not None


def read_places(text: str, tally: Tally, fault: Fault) -> list[Place]:
    """The text is one that `holds_places`."""

    def refuse(where: str, cause: str) -> None:
        tally.refuse(None, cause)
        fault(where, cause)

    if text.lstrip().startswith("[") and isinstance(items := read_json(text), list):
        rows = (
            (f"item {index}", {_key(k): v for k, v in x.items()} if isinstance(x, dict) else {})
            for index, x in enumerate(items, 1)
        )
        return list(_places(rows, tally, refuse))
    if _LISTING_HEADER.search(text.lstrip(), endpos=20_000):
        return list(_listing(text))
    return list(_places(_rows(text.lstrip(), _is_header, refuse) or (), tally, refuse))


def read_report_rows(text: str, tally: Tally, fault: Fault) -> list[Row] | None:
    """None if the text is no table of reports. A last row that is cut off is left out."""

    def cut_off(where: str, cause: str) -> None:
        tally.refuse(None, cause)
        tally.cut_off = True
        fault(where, cause)

    found = _rows(text, lambda keys: len(keys) > 1 and "rawtext" in keys, cut_off)
    if found is None:
        return None
    rows = list(found)
    short = len(rows) > 1 and len(rows[-1][1]) < len(rows[-2][1])
    if rows and not text.endswith("\n") and (short or text.count('"') % 2):
        cut_off(rows.pop()[0], "the file ends in the middle of it")
    return [row for _, row in rows]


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


def _key(heading: str) -> str:
    return plain_key(heading).strip("0123456789")


def _is_header(keys: list[str]) -> bool:
    wanted = (_NAMES + _IATA_NAMES, _LATITUDES, _LONGITUDES)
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


def _places(rows: Iterable[tuple[str, Row]], tally: Tally, fault: Fault) -> Iterator[Place]:
    for where, row in rows:
        sort = _first(row, ("type",))
        if sort == "CLOSED" or _first(row, _LATITUDES).startswith(NO_POSITION):
            tally.leave_out("closed airports" if sort == "CLOSED" else "stations with no position")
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
            iata=_first(row, _IATA_NAMES).strip("-"),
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
