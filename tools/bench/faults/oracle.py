"""Judges a run from the truth and the bursts alone. It imports none of the product.

docs/evidence/assurance.md states the conditions. Field positions are those of DO-282B, FAA-E-3006B
§3.4.4 and the Aerodrome and Airspace FIS-B Product Definitions.
"""

import math
import re
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from tools.bench.faults.world import CLIENT, SIGMET, TARGETS, TFR, Report, position

LIMIT_S = 30
RECOVERY_S = 90  # from the end of the last fault to full service
START_UP_S = 50  # likewise, from the start of a run without faults
FULL_SERVICE_S = 12  # the longest gap in anything that repeats: notices, status and tracks
MAX_MISS_NM = 0.2  # the aircraft fly this far in 5 s

_ALL = "all"
_KINDS = {8: TFR, 12: SIGMET}  # by product id
_NOTICE = re.compile(r"FIS-B SERVICE OUTAGE \d{6}Z \S+ (.+) PRODUCT UNAVAILABLE")
_NOTICE_TITLES = {"ALL": _ALL, "TFR NOTAM": TFR, "SIGMET / CONVECTIVE SIGMET": SIGMET}
_DLAC = "\0ABCDEFGHIJKLMNOPQRSTUVWXYZ\0\t\0\n\0" + bytes(range(32, 64)).decode()
_APDU, _REPORT_LIST, _SERVICE_STATUS = 0, 14, 15
_UPLINK_BYTES = 432

Condition = Literal["list", "in service", "recovery", "outage"]


class Violation(NamedTuple):
    condition: Condition
    time_s: float
    what: str

    def __str__(self) -> str:
        return f"{self.condition}, at {self.time_s:.1f} s: {self.what}"


def bits(data: bytes, first: int, count: int) -> int:
    """`first` counts from 0, most significant first."""
    last = (first + count + 7) // 8
    return int.from_bytes(data[first // 8 : last]) >> (8 * last - first - count) & (1 << count) - 1


def frames_of(uplink: bytes) -> Iterator[tuple[int, bytes]]:
    """The type and data of each information frame."""
    at = 8
    while at + 2 <= len(uplink) and (length := bits(uplink, 8 * at, 9)):
        yield uplink[at + 1] & 15, uplink[at + 2 : at + 2 + length]
        at += 2 + length


def text_of(apdu: bytes) -> tuple[int, int, str] | None:
    """The product id, report number and text of an unsegmented NOTAM or SIGMET text record."""
    product_id, segmented, dated, seconds = (
        bits(apdu, *at) for at in ((3, 11), (14, 1), (15, 1), (16, 1))
    )
    payload = apdu[(28 + 9 * dated + 6 * seconds + 7) // 8 :]
    if product_id not in _KINDS or segmented or payload[0] >> 4 != 2:
        return None
    text = payload[11 : 6 + bits(payload, 48, 16)]
    letters = (_DLAC[bits(text, at, 6)] for at in range(0, 8 * len(text) - 5, 6))
    return product_id, bits(payload, 64, 14), "".join(letters)


def list_of(frame: bytes) -> tuple[int, set[int]]:
    """The product id and report numbers of a Current Report List."""
    count_at = 3 + 3 * bits(frame, 15, 1)
    items = range(count_at + 1, count_at + 1 + 3 * frame[count_at], 3)
    return bits(frame, 0, 11), {bits(frame, 8 * at + 10, 14) for at in items}


def clients_of(frame: bytes) -> set[int]:
    return {bits(frame, at + 8, 24) for at in range(0, 8 * len(frame), 32)}


def position_of(payload: bytes) -> tuple[float, float]:
    """The position in a traffic message, in the north-western quarter of the earth."""
    lat, lon = (bits(payload, *at) * 360 / 2**24 for at in ((32, 23), (55, 24)))
    return lat, lon - 360


class Oracle:
    """A cockpit that misses no burst, and knows the truth.

    `faults_end_s` is None for a run without faults.
    """

    def __init__(self, reports: Iterable[Report], faults_end_s: float | None) -> None:
        self.violations: dict[Condition, Violation] = {}  # the first of each
        self.longest_omission_s = 0
        self.longest_undelivered_s = 0.0  # of a client's traffic, when it was told "in service"
        self.lists: list[tuple[float, str, set[int]]] = []  # with the numbers as they were sent
        self.notices: list[tuple[float, str]] = []
        self.in_service_s: list[float] = []
        self.ranges_nm: dict[str, int] = {}  # that the last lists stated
        self.other_targets = 0  # traffic messages that are of no true target
        self.unwell_s = 0  # the last second that was not in full service
        self._reports = list(reports)
        self._faults_end_s = faults_end_s
        self._known: dict[str, dict[int, int]] = {TFR: {}, SIGMET: {}}  # REF by report number
        self._listed: dict[str, set[int]] = {}
        self._omitted_s: dict[Report, int] = {}
        self._delivered_s = dict.fromkeys(TARGETS, 0.0)
        self._uplink_s = -math.inf

    def hear(self, time_s: float, payload: bytes) -> None:
        """Give it each UAT burst, in order."""
        if len(payload) != _UPLINK_BYTES:
            self._hear_target(time_s, *position_of(payload))
            return
        self._uplink_s = time_s
        for frame_type, data in frames_of(payload):
            if frame_type == _APDU and (record := text_of(data)):
                self._hear_text(time_s, *record)
            elif frame_type == _REPORT_LIST:
                product_id, numbers = list_of(data)
                if kind := _KINDS.get(product_id):
                    self._listed[kind], self.ranges_nm[kind] = numbers, 5 * data[2]
                    self.lists.append((time_s, kind, numbers))
            elif frame_type == _SERVICE_STATUS and CLIENT in clients_of(data):
                self._hear_in_service(time_s)

    def end_second(self, time_s: int) -> None:
        """Call it at each whole second, after the bursts before it."""
        if time_s - self._uplink_s <= 1:  # a silent station tells pilots nothing, true or false
            self._count_omissions(time_s)
        if lack := self._lack_of_service(time_s):
            self.unwell_s = time_s
            if self._faults_end_s is None and time_s > START_UP_S:
                self._fail("outage", time_s, lack)
            elif self._faults_end_s is not None and time_s > self._faults_end_s + RECOVERY_S:
                self._fail("recovery", time_s, lack)

    def _hear_target(self, time_s: float, lat: float, lon: float) -> None:
        """A target counts by its position, whatever its address. That applies at the second."""
        for target in TARGETS:
            true_lat, true_lon = position(target, math.floor(time_s))
            east_deg = (lon - true_lon) * math.cos(math.radians(lat))
            if 60 * math.hypot(lat - true_lat, east_deg) <= MAX_MISS_NM:
                self._delivered_s[target] = time_s
                return
        self.other_targets += 1

    def _hear_text(self, time_s: float, product_id: int, number: int, text: str) -> None:
        if notice := _NOTICE.search(text):
            subject = _NOTICE_TITLES.get(notice[1], notice[1])
            self.notices.append((time_s, subject))
            for report in self._omitted_s:
                if subject in (_ALL, report.kind):
                    self._omitted_s[report] = 0
            if self._faults_end_s is None:
                self._fail("outage", time_s, f"there is an outage notice for {subject}")
        elif reference := re.search(r"REF(\d+)", text):
            self._known[_KINDS[product_id]][number] = int(reference[1])

    def _hear_in_service(self, time_s: float) -> None:
        self.in_service_s.append(time_s)
        undelivered_s = time_s - min(self._delivered_s.values())
        self.longest_undelivered_s = max(self.longest_undelivered_s, undelivered_s)
        if undelivered_s >= LIMIT_S:
            self._fail("in service", time_s, f"a target was last sent {undelivered_s:.1f} s ago")

    def _count_omissions(self, time_s: int) -> None:
        """A list stands until the next of its kind. An item counts once its text has been heard."""
        self._omitted_s = {
            report: self._omitted_s.get(report, 0) + 1
            for report in self._reports
            if report.start_s <= time_s < report.end_s
            and report.kind in self._listed
            and report.number not in self._references(report.kind)
        }
        for report, seconds in self._omitted_s.items():
            self.longest_omission_s = max(self.longest_omission_s, seconds)
            if seconds > LIMIT_S:
                self._fail(
                    "list", time_s, f"{report.kind} {report.number} is omitted, with no notice"
                )

    def _references(self, kind: str) -> set[int | None]:
        return {self._known[kind].get(number) for number in self._listed[kind]}

    def _lack_of_service(self, time_s: int) -> str | None:
        since_s = time_s - FULL_SERVICE_S
        if time_s - self._uplink_s > 1:
            return "there are no uplinks"
        if self.notices and self.notices[-1][0] > since_s:
            return f"there is an outage notice for {self.notices[-1][1]}"
        if not self.in_service_s or self.in_service_s[-1] < since_s:
            return "the client is not in service"
        if min(self._delivered_s.values()) < since_s:
            return "a target is not being sent"
        for kind in (TFR, SIGMET):
            if kind not in self._listed:
                return f"there is no {kind} list"
            listed = self._references(kind)
            for report in (each for each in self._reports if each.kind == kind):
                if report.number in listed and time_s > report.end_s + LIMIT_S:
                    return f"{kind} {report.number} is listed long after its end"
                if report.number not in listed and report.start_s + LIMIT_S < time_s < report.end_s:
                    return f"{kind} {report.number} is not listed"
        return None

    def _fail(self, condition: Condition, time_s: float, what: str) -> None:
        self.violations.setdefault(condition, Violation(condition, time_s, what))
