"""Reads sites from a CSV file as spreadsheets save it: one column per setting, one row per site."""

import csv
import difflib
import re
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

from msgspec import inspect, structs

from station.common.errors import InputError
from station.common.text import open_bytes, printable, read_lines
from station.config import Config
from tools.provision.cells import tidy, value_of
from tools.provision.site import SiteConfig, Tables

_UNPREFIXED = ("station", "uat", "radio", "central")  # tables whose keys need no table's name
_OTHER_NAMES = {
    "station": "station.name",
    "site": "station.name",
    "site_name": "station.name",
    "lat": "station.latitude",
    "lon": "station.longitude",
    "lng": "station.longitude",
    "long": "station.longitude",
    "channel": "uat.channels",
    "license": "radio.licence",
}
MAX_CHARS = 2_000_000
MAX_SITES = 2_000
_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 20  # lines, after titles and notes
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@cache
def settings() -> dict[str, inspect.Type]:
    """Every key of the configuration, such as `radio.fpga.device`, with its type."""
    return dict(_keys_of(inspect.type_info(Config), ""))


def key_of(heading: str) -> str | None:
    """The setting that a column with this heading holds, or None."""
    return _headings().get(_plain(heading))


def closest_key(heading: str) -> str | None:
    """The setting of which an unknown heading seems to be a misspelling."""
    plain = _plain(heading)
    dotted = re.fullmatch(r"\w+(\.\w+)+", heading) is not None
    close = difflib.get_close_matches(plain, _headings(), 1, cutoff=0.6 if dotted else 0.85)
    return _headings()[close[0]] if close else None


@cache
def _headings() -> dict[str, str]:
    short = {
        key.partition(".")[2]: key
        for key in settings()
        if key.count(".") == 1 and key.partition(".")[0] in _UNPREFIXED
    }
    names = {**_OTHER_NAMES, **short, **{key: key for key in settings()}}
    return {_plain(name): key for name, key in names.items()}


def _plain(heading: str) -> str:
    return re.sub(r"\((deg|degrees)\)|[\W_]", "", heading.lower())


def _keys_of(kind: inspect.Type, prefix: str) -> Iterator[tuple[str, inspect.Type]]:
    inner = kind.types[0] if isinstance(kind, inspect.UnionType) else kind
    if isinstance(inner, inspect.StructType):
        for field in inner.fields:
            yield from _keys_of(field.type, f"{prefix}{field.encode_name}.")
    else:
        yield prefix.removesuffix("."), kind


def is_sheet(path: Path) -> bool:
    suffixes = {".csv", ".tsv", ".xls", ".xlsx", ".ods"}
    if suffixes & {suffix.lower() for suffix in path.suffixes}:
        return True
    return path.suffix.lower() != ".toml" and _find_header(_lines(path)) is not None


def read_sites(
    path: Path, common: SiteConfig | None, say: Callable[[str], None]
) -> list[SiteConfig]:
    """Each row's cells override the `common` settings. An empty cell sets nothing."""
    lines = _lines(path)
    if not (found := _find_header(lines)):
        raise InputError(f"{path}: no row of headings, such as name,latitude,longitude,site_id")
    start, delimiter = found
    (number, headings), *rows = _rows(path, lines, start, delimiter)
    keys = _keys(headings, f"{path}: line {number}")
    if unused := [printable(h, 40) for h, key in zip(headings, keys, strict=True) if h and not key]:
        say(f"These columns are no settings, and are ignored: {', '.join(unused)}.")
    blank = common or SiteConfig(tables={}, where="", home=path)
    sites = []
    for number, cells in rows:
        where = f"{path}: line {number}"
        if any(cells[len(keys) :]):
            cause = f"more cells than headings; put quotes round a cell that holds {delimiter!r}"
            raise InputError(f"{where}: {cause}")
        if cells != headings and (values := _values(keys, cells, where, delimiter != ",")):
            sites.append(structs.replace(blank.with_values(values), where=where))
    if not 1 <= len(sites) <= MAX_SITES:
        raise InputError(f"{path}: expected 1 to {MAX_SITES:,} sites, not {len(sites):,}")
    return sites


def _lines(path: Path) -> list[str]:
    with open_bytes(path) as stream:
        if stream.peek(4).startswith(_WORKBOOKS):
            raise InputError(f"{path}: this is a workbook; save it as CSV UTF-8")
    lines, chars = [], 0
    for _, line in read_lines(path):
        lines.append(f"{line}\n")
        if (chars := chars + len(line) + 1) > MAX_CHARS:
            raise InputError(f"{path}: a list of sites has at most {MAX_CHARS:,} characters")
    return lines


def _find_header(lines: list[str]) -> tuple[int, str] | None:
    """The first line that heads a column of names and another setting, and its delimiter."""
    for index, line in enumerate(lines[:_HEADER_WITHIN]):
        for delimiter in _DELIMITERS:
            keys = {key_of(cell) for cell in line.split(delimiter)} - {None}
            if "station.name" in keys and len(keys) > 1:
                return index, delimiter
    return None


def _rows(
    path: Path, lines: list[str], start: int, delimiter: str
) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True, strict=True)
    number = start + 1
    try:
        for cells in reader:
            if cells and (number == start + 1 or not _is_comment(cells)):
                yield number, [tidy(cell) for cell in cells]
            number = start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}: line {number}: a quotation mark is astray ({error})") from None


def _is_comment(cells: list[str]) -> bool:
    """A row that starts with #3 or #REF! is a site."""
    return cells[0].startswith("# " if any(cells[1:]) else "#")


def _keys(headings: list[str], where: str) -> list[str | None]:
    keys = [key_of(heading) for heading in headings]
    for heading, key in zip(headings, keys, strict=True):
        if key and keys.count(key) > 1:
            raise InputError(f"{where}: more than one column is {key}")
        if not key and (meant := closest_key(heading)) and meant not in keys:
            raise InputError(f"{where}: {printable(heading, 40)}: unknown; did you mean {meant}?")
    return keys


def _values(keys: list[str | None], cells: list[str], where: str, decimal_comma: bool) -> Tables:
    tables: Tables = {}
    for key, cell in zip(keys, cells, strict=False):
        if key and cell:
            *path, last = key.split(".")
            table = tables
            for name in path:
                table = table.setdefault(name, {})
            try:
                table[last] = value_of(cell, last, settings()[key], decimal_comma)
            except ValueError as error:
                raise InputError(f"{where}: {key}: {error}") from None
    return tables
