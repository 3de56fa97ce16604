"""Answers laid out for people (ASCII, within 80 columns) and for programs."""

import csv
import io
import os
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import click

from station.common.text import printable

Row = Mapping[str, Any]

WIDTH = 80
LABEL_CHARS = 9
LINKS = {"uat": "UAT", "1090": "1090"}
SERVICES = {"tisb": "TIS-B", "adsr": "ADS-R", "fisb": "FIS-B", "adsb": "ADS-B"}

_MAX_TEXT_CHARS = 1000
_MAX_COLUMN_CHARS = 24
_COLOURS = {
    **dict.fromkeys(("WELL", "ok", "online"), "green"),
    **dict.fromkeys(("ALERT", "PARTIAL", "WARN", "WAIT", "degraded", "test"), "yellow"),
    **dict.fromkeys(("ALARM", "FAIL", "SILENT", "offline"), "red"),
}


def plain(text: str) -> str:
    """Untrusted text as ASCII, in which a character is one column wide on any terminal."""
    return printable(text, _MAX_TEXT_CHARS).encode("ascii", "backslashreplace").decode()


def marked(cell: str) -> str:
    """In its colour, if it is a verdict or a mode. Padding is kept."""
    word = cell.strip()
    if word not in _COLOURS:
        return cell
    return cell.replace(word, click.style(word, fg=_COLOURS[word], bold=word.isupper()))


def for_this_terminal(text: str) -> str:
    wants_none = os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb"
    return click.unstyle(text) if wants_none else text


def level_word(level: str) -> str:
    return "ok" if level == "normal" else level.upper()


def mode_word(mode: str) -> str:
    return mode.replace("_", "-")


def utc(time_s: float | None) -> str:
    if time_s is None:
        return "-"
    try:
        return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d %H:%M:%S}"
    except (OverflowError, ValueError, OSError):
        return f"{time_s:.6g}"


def hanging(label: str, text: str) -> list[str]:
    """Untrusted `text`, wrapped beside a label of ours."""
    indent = len(click.unstyle(label))
    first, *others = textwrap.wrap(plain(text), WIDTH - indent, break_on_hyphens=False) or [""]
    return [(label + first).rstrip(), *(" " * indent + line for line in others)]


def labelled(label: str, text: str) -> list[str]:
    return hanging(marked(label) + " " * (LABEL_CHARS - len(label)), text)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Iterator[str]:
    """A heading that starts with `>` is aligned right. The last column wraps; others are cut."""
    cells = [[heading.lstrip(">") for heading in headings]]
    cells += [[*map(_cut, row[:-1]), row[-1]] for row in rows]
    widths = [max(len(row[column]) for row in cells) for column in range(len(headings) - 1)]
    aligns = [str.rjust if heading.startswith(">") else str.ljust for heading in headings]
    for row in cells:
        padded = (align(cell, n) for align, cell, n in zip(aligns, row, widths, strict=False))
        yield from hanging("".join(marked(cell) + "  " for cell in padded), row[-1])


def _cut(text: str) -> str:
    text = plain(text)
    return text if len(text) <= _MAX_COLUMN_CHARS else text[: _MAX_COLUMN_CHARS - 3] + "..."


def csv_lines(fields: Sequence[str], rows: Iterable[Row]) -> list[str]:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(fields)
    writer.writerows([_csv_cell(row[field]) for field in fields] for row in rows)
    return text.getvalue().splitlines()


def _csv_cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return value
    # A spreadsheet runs such text as a formula; and in some countries it starts a cell at ";".
    parts = plain(value).split(";")
    return ";".join("'" * part.lstrip(' "').startswith(tuple("=+-@")) + part for part in parts)
