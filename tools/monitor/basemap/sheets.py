"""Map sheets: all that the page draws of one area, cut when it asks."""

import logging
from concurrent.futures import Future, ThreadPoolExecutor
from importlib.util import find_spec

import msgspec
from msgspec import Struct

from tools.monitor.basemap import outlines
from tools.monitor.basemap.airports import PACKAGE, Airport, airports_in
from tools.monitor.basemap.area import MAX_REACH_NM, UNITS, Area

MAX_SHEETS = 8
NOT_INSTALLED = (
    "The map is not installed. It comes with the extras 'map' and 'central', "
    "or with: pipx inject skymast airportsdata basemap-data basemap-data-hires"
)

_log = logging.getLogger(__name__)


class Sheet(Struct, frozen=True, kw_only=True):
    """Coordinates are east and north of the area's centre, `units` to its reach."""

    area: Area
    units: int = UNITS
    tolerance_m: int = 0
    layers: dict[str, list[list[int]]] = {}
    airports: list[Airport] = []
    problem: str | None = None


def missing_data() -> str | None:
    """What to tell the user, if the map's packages are not installed."""
    is_whole = outlines.resolution_for(MAX_REACH_NM) and find_spec(PACKAGE)
    return None if is_whole else NOT_INSTALLED


def cut(area: Area) -> Sheet:
    resolution = outlines.resolution_for(area.reach_nm)
    if resolution is None or missing_data():
        return Sheet(area=area, problem=NOT_INSTALLED)
    name, tolerance_m = resolution
    try:
        layers, found = outlines.outlines_in(area, name), airports_in(area)
    except (OSError, ValueError, LookupError) as error:
        problem = f"The map's data cannot be read, so install it again: {error}"
        _log.warning(problem)
        return Sheet(area=area, problem=problem)
    return Sheet(area=area, tolerance_m=tolerance_m, layers=layers, airports=found)


class SheetCutter:
    """Cuts one sheet at a time, on a thread, so that reading the data never holds up traffic."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "basemap")
        self._sheets: dict[Area, Future[bytes]] = {}

    def json(self, area: Area) -> bytes | None:
        """`None` means that the sheet is not ready: ask again."""
        if area not in self._sheets and all(each.done() for each in self._sheets.values()):
            self._sheets[area] = self._thread.submit(lambda: msgspec.json.encode(cut(area)))
            if len(self._sheets) > MAX_SHEETS:
                del self._sheets[next(iter(self._sheets))]
        sheet = self._sheets.get(area)
        return sheet.result() if sheet and sheet.done() else None

    def close(self) -> None:
        self._thread.shutdown(wait=False)
