"""Draws the frame timeline and the spectrum as SVG. No text from the input is drawn."""

import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import NamedTuple

from msgspec import Struct, field

from firmware.link import Link
from firmware.units import MILLISECOND, SECOND
from tools.air import AirMessage, Clock
from tools.verify import standard
from tools.verify.checks.uat_timing import slot_error_ns
from tools.verify.judge import Judgement
from tools.verify.waveform import Spectrum

MOST_SECONDS = 32  # one rotation

_MOST_MARKS = 8000
_SEGMENTS_MS = {"Ground segment": (6, 182), "ADS-B segment": (194, 994)}
_FLOOR_DB = -60

_LEFT, _RIGHT, _TOP, _BOTTOM = 46, 14, 22, 36


class Plot(Struct):
    """The axes that every drawing shares. Ranges run from left to right, and from top to bottom."""

    width: int
    height: int
    across: tuple[float, float]
    down: tuple[float, float]
    parts: list[str] = field(default_factory=list)

    def x(self, value: float) -> float:
        share = (value - self.across[0]) / (self.across[1] - self.across[0])
        return round(_LEFT + share * (self.width - _LEFT - _RIGHT), 1)

    def y(self, value: float) -> float:
        share = (value - self.down[0]) / (self.down[1] - self.down[0])
        return round(_TOP + share * (self.height - _TOP - _BOTTOM), 1)

    def box(self, kind: str, left: float, right: float, top: float, bottom: float) -> None:
        """Never thinner than a line, however short a burst is."""
        x, y = self.x(left), self.y(top)
        width, height = max(self.x(right) - x, 1.2), self.y(bottom) - y
        self.parts.append(
            f'<rect class="{kind}" x="{x}" y="{y}" width="{width:.1f}" height="{height:.1f}"/>'
        )

    def line(self, kind: str, points: Iterable[tuple[float, float]]) -> None:
        drawn = " ".join(f"{self.x(x)},{self.y(y)}" for x, y in points)
        self.parts.append(f'<polyline class="{kind}" points="{drawn}"/>')

    def caption(self, at: float, text: str) -> None:
        self._text("middle", self.x(at), _TOP - 7, text)

    def axes(
        self,
        x_ticks: Sequence[float],
        x_name: str,
        y_ticks: Sequence[float],
        y_name: str,
        row_height: float = 0,
    ) -> None:
        for tick in x_ticks:
            self.line("grid", ((tick, self.down[0]), (tick, self.down[1])))
            self._text("middle", self.x(tick), self.height - _BOTTOM + 14, _number(tick))
        for tick in y_ticks:
            self._text("end", _LEFT - 6, self.y(tick + row_height / 2) + 4, _number(tick))
        self._text("middle", self.x(sum(self.across) / 2), self.height - 5, x_name)
        self._text("end", _LEFT - 6, _TOP - 9, y_name)

    def svg(self, label: str) -> str:
        return (
            f'<svg viewBox="0 0 {self.width} {self.height}" role="img"'
            f' aria-label="{escape(label)}">{"".join(self.parts)}</svg>'
        )

    def _text(self, anchor: str, x: float, y: float, text: str) -> None:
        self.parts.append(f'<text text-anchor="{anchor}" x="{x}" y="{y}">{escape(text)}</text>')


def _number(value: float) -> str:
    return f"{value:g}".replace("-", "−")


class Timeline(NamedTuple):
    svg: str
    first_s: int
    seconds: int
    measured: bool


class _Mark(NamedTuple):
    second: int
    ms: float
    message: AirMessage


def timeline(judgement: Judgement) -> Timeline | None:
    """A row for each second. A log's times place only uplinks, so it shows only their segment."""
    marks = list(_marks(judgement))
    if not marks:
        return None
    measured = judgement.evidence.finely_timed
    places = (each.place for finding in judgement.findings for each in finding.examples)
    faulty = {re.sub("^(near|from|after) ", "", place) for place in places}
    start_s, seconds = min(mark.second for mark in marks), _window(marks, faulty)
    top, rows, end_ms = seconds.start - start_s, len(seconds), 1000 if measured else 190
    plot = Plot(860, 58 + rows * max(8, min(26, 260 // rows)), (0, end_ms), (top, top + rows))
    for name, (left, right) in _SEGMENTS_MS.items():
        if right <= end_ms:
            plot.box("band", left, right, top, top + rows)
            plot.caption((left + right) / 2, name)
    across = range(0, end_ms + 1, 100 if measured else 20)
    down = range(top, top + rows, 1 if rows <= 12 else 4)
    plot.axes(across, "Milliseconds after the second", down, "s", row_height=1)
    for second, ms, message in [mark for mark in marks if mark.second in seconds][
        : 2 * _MOST_MARKS
    ]:
        _draw(plot, second - start_s, ms, message, message.place in faulty)
    return Timeline(plot.svg("Frame timeline"), top, rows, measured)


def _window(marks: list[_Mark], faulty: set[str]) -> range:
    """The seconds around the first violation, or else the earliest that were heard best."""
    seconds = sorted({mark.second for mark in marks})
    start_s, end_s = seconds[0], seconds[-1] + 1
    rows = min(end_s - start_s, MOST_SECONDS, max(4, _MOST_MARKS * len(seconds) // len(marks)))
    if faults_s := [mark.second for mark in marks if mark.message.place in faulty]:
        first_s = min(faults_s) - rows // 2
    else:
        first_s = max(
            seconds, key=lambda s: bisect_left(seconds, s + rows) - bisect_left(seconds, s)
        )
    first_s = max(start_s, min(first_s, end_s - rows))
    return range(first_s, first_s + rows)


def spectrum(measured: Spectrum) -> str:
    offsets_mhz = [each / 1e6 for each in measured.offsets_hz]
    plot = Plot(430, 230, (-1.25, 1.25), (0, _FLOOR_DB))
    plot.box("band", -1.25, 1.25, 0, _FLOOR_DB)
    levels = range(0, _FLOOR_DB - 1, -10)
    for level in levels:
        plot.line("grid", ((-1.25, level), (1.25, level)))
    plot.axes((-1, -0.5, 0, 0.5, 1), "MHz from the tuned frequency", levels, "dB")
    trace = zip(offsets_mhz, (max(each, _FLOOR_DB) for each in measured.levels_db), strict=True)
    plot.line("trace es" if measured.link is Link.ES else "trace uplink", trace)
    return plot.svg(f"Spectrum of {measured.link}")


def _marks(judgement: Judgement) -> Iterator[_Mark]:
    """Where times are not UTC's, the first station's uplinks say where the frame begins."""
    evidence = judgement.evidence
    slotted = [each for station in judgement.stations for each in station.slotted]
    if evidence.clock is Clock.LOGGED:
        for each in slotted:
            yield _Mark(each.second, standard.slot_start_ns(each.slot) / MILLISECOND, each.message)
    elif evidence.finely_timed:
        delay_ns = slot_error_ns(slotted[0]) if slotted and not evidence.on_utc else 0
        for message in evidence.bursts:
            second, offset_ns = divmod((message.time_ns or 0) - delay_ns, SECOND)
            yield _Mark(second, offset_ns / MILLISECOND, message)


def _draw(plot: Plot, row: int, ms: float, message: AirMessage, faulty: bool) -> None:
    if message.link is Link.ES:
        kind, length_ms, top, bottom = "es", 0.0, 0.58, 0.9
    else:
        length_ms = standard.BITS_OF_PAYLOAD[len(message.payload)] * standard.BIT_NS / MILLISECOND
        kind, top, bottom = ("uplink", 0.1, 0.9) if message.is_uplink else ("uat", 0.1, 0.52)
    plot.box(kind, ms, ms + length_ms, row + top, row + bottom)
    if faulty:
        room_ms = plot.across[1] / 200
        plot.box("fault", ms - room_ms, ms + length_ms + room_ms, row - 0.05, row + 1.05)
