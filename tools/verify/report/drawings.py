"""The frame timeline and the spectrum."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from firmware.link import Link
from firmware.units import MILLISECOND, SECOND
from tools.air import Clock, Heard
from tools.verify import standard
from tools.verify.checks.uat_timing import line_error_ns
from tools.verify.judge import Judgement
from tools.verify.report.svg import Plot
from tools.verify.waveform import Spectrum

MOST_SECONDS = 32  # one rotation

_MOST_MARKS = 8000
_GROUND_MS = (6, 182)
_ADSB_MS = (194, 994)
_FLOOR_DB = -60


class Timeline(NamedTuple):
    svg: str
    first_s: int
    seconds: int
    measured: bool


class _Mark(NamedTuple):
    second: int
    ms: float
    heard: Heard


def timeline(judgement: Judgement) -> Timeline | None:
    """A row for each second, around the first violation if there is one."""
    marks = list(_marks(judgement))
    if not marks:
        return None
    places = (each.place for finding in judgement.findings for each in finding.examples)
    faulty = {re.sub("^(near|from|after) ", "", place) for place in places}
    start_s, end_s = min(mark.second for mark in marks), max(mark.second for mark in marks) + 1
    fault_s = min((mark.second for mark in marks if mark.heard.place in faulty), default=start_s)
    rows = min(end_s - start_s, MOST_SECONDS, max(4, _MOST_MARKS * (end_s - start_s) // len(marks)))
    first_s = max(start_s, min(fault_s - rows // 2, end_s - rows))
    top = first_s - start_s
    plot = Plot(860, 58 + rows * max(10, min(26, 260 // rows)), (0, 1000), (top, top + rows))
    for name, (left, right) in {"Ground segment": _GROUND_MS, "ADS-B segment": _ADSB_MS}.items():
        plot.box("band", left, right, top, top + rows)
        plot.caption((left + right) / 2, name)
    ticks = range(top, top + rows, 1 if rows <= 12 else 4)
    plot.axes(range(0, 1001, 100), "Milliseconds after the second", ticks, "s")
    shown = [mark for mark in marks if first_s <= mark.second < first_s + rows]
    for second, ms, heard in shown[: 2 * _MOST_MARKS]:
        _draw(plot, second - start_s, ms, heard, heard.place in faulty)
    return Timeline(plot.svg("Frame timeline"), top, rows, judgement.evidence.finely_timed)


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
    placed = [each for station in judgement.stations for each in station.placed]
    if evidence.clock is Clock.LOGGED:
        for each in placed:
            yield _Mark(each.second, standard.slot_start_ns(each.slot) / MILLISECOND, each.heard)
    elif evidence.finely_timed:
        delay_ns = line_error_ns(placed[0]) if placed and not evidence.on_utc else 0
        for heard in evidence.bursts:
            second, offset_ns = divmod((heard.time_ns or 0) - delay_ns, SECOND)
            yield _Mark(second, offset_ns / MILLISECOND, heard)


def _draw(plot: Plot, row: int, ms: float, heard: Heard, faulty: bool) -> None:
    if heard.link is Link.ES:
        kind, length_ms, top, bottom = "es", 0.0, 0.58, 0.9
    else:
        length_ms = standard.BITS_OF_PAYLOAD[len(heard.payload)] * standard.BIT_NS / MILLISECOND
        kind, top, bottom = ("uplink", 0.1, 0.9) if heard.is_uplink else ("uat", 0.1, 0.52)
    plot.box(kind, ms, ms + length_ms, row + top, row + bottom)
    if faulty:
        plot.box("fault", ms - 4, ms + length_ms + 5, row - 0.05, row + 1.05)
