"""Winds and temperatures aloft (E071, E072): one report for each row of an FB table."""

import re
from collections.abc import Iterator

from tools.central.weather import times
from tools.central.weather.kinds import HOUR_S, ProductKind
from tools.central.weather.report import BadReportError, Report
from tools.central.weather.text.context import Context, expect
from tools.central.weather.text.scanner import RawReport

_TABLE = re.compile(
    r"DATA BASED ON (\d{6})Z VALID (\d{6})Z FOR USE \d{4}-(\d{4})Z\.?(?: TEMPS NEG ABV \d+)?"
    r" FT((?: \d{4,5}(?<!\d{6})\b){1,20}) (.+)"
)
_ROW = re.compile(r"(?:^| )(?=[A-Z0-9]{3}(?: |$))")
_LOW = re.compile(r"\d{4}(?:[-+]\d\d)?")
_HIGH = re.compile(r"\d{6}")
_SIGNED_TO_FT = 24_000
_HIGHEST_FT = 39_000  # FIS-B does not carry the separate table for 45,000 and 53,000 ft
_ISSUE_DELAY_S = 2 * HOUR_S  # receivers tell the 6, 12 and 24 hour forecasts apart by this

# Forecast points at sea, to half a degree. Airfields inland have some of the same identifiers.
_AT_SEA = {
    "2XG": (30.5, -78.5),
    "4J3": (28.5, -85.0),
    "5AB": (52.5, 176.0),
    "5AC": (52.0, -135.0),
    "5AD": (54.0, -145.0),
    "5AE": (55.0, -155.0),
    "5AF": (56.0, -137.0),
    "5AG": (58.0, -142.0),
    "H51": (26.5, -95.0),
    "H52": (26.0, -89.5),
    "H61": (26.5, -84.0),
    "T01": (28.5, -93.5),
    "T06": (28.5, -91.0),
    "T07": (28.5, -88.0),
}

# The uneven columns of fielded stations, which suit their displays (SRT-047 §D.3.2.4)
_LABEL_WIDTHS = {9000: 10, 12_000: 8, 18_000: 12, 24_000: 8, 30_000: 8, 34_000: 9, 39_000: 7}
_LABELS_WIDTH = 97


def winds(source: RawReport, context: Context) -> Iterator[Report]:
    found = expect(_TABLE, source.text, "DATA BASED ON, VALID, FOR USE and FT lines, then rows")
    based_s = context.issued(found[1])
    valid_s = times.nearest(found[2], based_s)
    levels_ft = [int(level) for level in found[4].split()]
    if levels_ft[0] > _HIGHEST_FT:
        context.tally.leave_out("tables of winds above 39,000 ft")
        return
    # Hawaii and the Pacific have two tables for one station and one time.
    upper = f"-{levels_ft[0]}" if levels_ft[0] >= _SIGNED_TO_FT else ""
    for row in filter(None, _ROW.split(found[5])):
        station, *groups = row.split()
        try:
            at_sea = _AT_SEA.get(station)
            near = (at_sea,) if at_sea else context.near(station, context.places.fix(station))
            table = _table(levels_ft, groups)
        except BadReportError as error:
            context.warn(f"row {station} is skipped: {error}")
            context.tally.refuse(ProductKind.WINDS, str(error))
            continue
        yield Report(
            kind=ProductKind.WINDS,
            name=f"{station}-{(valid_s - based_s) // HOUR_S:02}{upper}",
            time_s=based_s + _ISSUE_DELAY_S,
            expires_s=times.next_clock(found[3], valid_s),
            edition=based_s,
            text=f"WINDS {station} {found[2]}Z  FT{table}\n",
            near=near,
        )


def _table(levels_ft: list[int], groups: list[str]) -> str:
    """The levels that a row lacks are the lowest: those at or below the ground."""
    lacking = len(levels_ft) - len(groups)
    if lacking < 0 or not groups:
        raise BadReportError(f"it has {len(groups)} groups for {len(levels_ft)} levels")
    labels, row = "", "  "
    for level_ft, group in zip(levels_ft, [""] * lacking + groups, strict=True):
        if group and not (_LOW if level_ft <= _SIGNED_TO_FT else _HIGH).fullmatch(group):
            raise BadReportError(f"{group} cannot be the wind at {level_ft} ft")
        width = _LABEL_WIDTHS.get(level_ft, len(str(level_ft)) + 1)
        labels += f"{level_ft if group else '':>{width}}"
        row += f" {group:<{4 if level_ft <= 3000 else 7 if level_ft <= _SIGNED_TO_FT else 6}}"
    return f"{labels:<{_LABELS_WIDTH}}\n{row}"
