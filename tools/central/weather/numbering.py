"""Report numbers and file ids that need no memory: each is a hash, stepped on if it is taken.

Reports take theirs oldest first, so a newcomer does not move a number that is on the air.
"""

from firmware.fisb.segments import FILE_IDS
from firmware.fisb.shapes import Point
from tools.central.weather.encoding import PRODUCT_IDS
from tools.central.weather.kinds import Kind
from tools.central.weather.report import Report, apart_nm, digest
from tools.central.weather.text.notams import FIRST_D_NUMBER

_NUMBERS = 1 << 14
_TRIES = 200
_REUSE_NM = 600  # NOTAMs this far apart are not heard together


class ReportNumbers:
    def __init__(self) -> None:
        self._taken: set[tuple[int, str, int]] = set()

    def take(self, report: Report) -> int | None:
        """None if the product has run out of numbers."""
        if report.number is not None and report.number < FIRST_D_NUMBER:
            return report.number  # an FDC number is unique already
        first, seed = FIRST_D_NUMBER, report.number
        if seed is None:  # an SUA schedule keeps its number as its status changes
            version = "" if report.kind is Kind.SUA else f"{report.edition} {report.revision}"
            first, seed = 0, digest(f"{report.name} {version}")
        place = report.location if report.kind is Kind.NOTAM else ""
        stride = 1 if first else seed >> 14 | 1
        for step in range(_TRIES):
            number = first + (seed - first + step * stride) % (_NUMBERS - first)
            if (key := (PRODUCT_IDS[report.kind], place, number)) not in self._taken:
                self._taken.add(key)
                return number
        return None


class FileIds:
    """A nation has more long NOTAMs than there are file ids, so distant ones may share."""

    def __init__(self) -> None:
        self._users: dict[int, list[Point | None]] = {}

    def take(self, name: str, report: Report) -> int:
        points = report.shapes[0].points if report.shapes else report.near
        here = points[0] if points and report.kind.family is Kind.NOTAM else None
        seed = digest(name)
        for step in range(_TRIES):
            file_id = (seed + step * (seed >> 10 | 1)) % FILE_IDS
            users = self._users.setdefault(file_id, [])
            if all(here and there and apart_nm(here, there) > _REUSE_NM for there in users):
                break
        users.append(here)
        return file_id
