"""The reports in the captures, given to us raw, come out as the FAA's stations sent them."""

import functools
import re
from datetime import UTC, datetime

import pytest

from firmware.fisb import shapes
from firmware.fisb.reassembly import Reassembler
from firmware.uat.uplink import FrameType, Uplink
from tests.support import uat_capture
from tools.central.weather import encoding
from tools.central.weather.places import Place, Places
from tools.central.weather.report import digest
from tools.central.weather.settings import WeatherSettings
from tools.central.weather.text.context import Context
from tools.central.weather.text.reader import read_reports

pytestmark = pytest.mark.slow  # each capture is decoded in full

CAPTURES = {
    "one-station-2020.txt": datetime(2020, 10, 30, 9, 0, tzinfo=UTC),
    "eleven-stations-2015.txt": datetime(2015, 7, 28, 22, 45, tzinfo=UTC),
}


class Anywhere(Places):
    """The captures hold no table of places, so each name gets some place of its own."""

    def __init__(self):
        super().__init__([Place(names=(), point=(0, 0))])

    def _best(self, name, roles, origin):
        seed = digest(name)
        return Place(names=(name,), point=(30 + seed % 997 / 100, -100 + seed % 991 / 100))


@functools.cache
def fielded(capture):
    joiner, found = Reassembler(), {}
    for line in uat_capture(capture):
        if len(line.payload) == 432:
            for frame in Uplink.from_bytes(line.payload).frames:
                if frame.frame_type == FrameType.APDU and (whole := joiner.add(frame.data)):
                    found[whole] = None
    return list(found)


def texts(capture, start):
    for whole in fielded(capture):
        records = getattr(whole, "reports", [each.text for each in getattr(whole, "texts", ())])
        if records and re.match(start, records[0]) and "(INCMPL)" not in records[0]:
            yield whole, records[0]


def ours(raw, capture):
    faults = []
    context = Context(
        places=Anywhere(),
        settings=WeatherSettings(folder="."),
        arrived_s=int(CAPTURES[capture].timestamp()),
    )
    reports = read_reports(raw, context, lambda _, cause: faults.append(cause))
    said = [report for report in reports if not report.is_empty]
    assert len(said) == 1, (raw, faults)
    return said[0], encoding.messages(said[0], said[0].number or 0)


def words(text):
    return re.sub(r"(?<=\w)- | (?=/)|(?<=/) |=", "", " ".join(text.split())).strip()


@pytest.mark.parametrize("capture", CAPTURES)
@pytest.mark.parametrize(("start", "added"), [("METAR|SPECI", 0), ("TAF", 0), ("PIREP", 3)])
def test_terminal_reports_keep_their_words_and_their_time(capture, start, added):
    """E061, E062, E063, E064, E065, E066, E250, E3256."""
    found = list(texts(capture, start))
    for whole, text in found:
        sent = ours(text.split(" ", added)[-1], capture)[1][""]
        assert words(sent.reports[0]).endswith(words(text.split(" ", added)[-1]))
        if re.search(r"^\S+ \S+ \d{6}Z", text):
            assert sent.time == whole.time, text
    assert len(found) >= 3


@pytest.mark.parametrize("capture", CAPTURES)
def test_winds_are_laid_out_to_the_character(capture):
    """E071, E072."""
    found = list(texts(capture, "WINDS"))
    for _, text in found:
        heading, row = text.splitlines()
        _, station, valid, *_ = heading.split()
        raw = (
            f"DATA BASED ON {CAPTURES[capture]:%d}0600Z\nVALID {valid} FOR USE 0200-0900Z.\n"
            f"FT 3000 6000 9000 12000 18000 24000 30000 34000 39000\n{station} {row}\n"
        )
        assert ours(raw, capture)[0].text == text
    assert len(found) > 50


@pytest.mark.parametrize("capture", CAPTURES)
def test_notams_get_the_fielded_number_year_and_time(capture):
    """E073, E074."""
    found = list(texts(capture, r"NOTAM-(D|FDC) \S+ \d{6}Z !"))
    for whole, text in found:
        sent = ours(text[text.index("!") :], capture)[1]["/text"]
        record, theirs = sent.texts[0], whole.texts[0]
        assert (record.number, record.year) == (theirs.number, theirs.year), text
        assert words(record.text[record.text.index("!") :]) == words(text[text.index("!") :])
        assert record.text.split()[0] == text.split()[0]
        if "!FDC" not in text:  # theirs is sometimes the minute after the start
            assert sent.time == whole.time, text
    assert len(found) > 10


@pytest.mark.parametrize("capture", CAPTURES)
def test_sua_schedules_are_the_same_text(capture):
    """E3196, E3197."""
    found = list(texts(capture, "SUA"))
    for _, text in found:
        assert ours(text, capture)[0].text.split() == text.split()
    assert len(found) > 10


@pytest.mark.parametrize("capture", CAPTURES)
def test_advisories_get_the_fielded_words_times_and_heights(capture):
    """E067, E068, E069, E070."""
    graphics = {
        (whole.product_id, whole.overlays[0].number): whole.overlays
        for whole in fielded(capture)
        if getattr(whole, "overlays", ())
    }
    compared = 0
    for whole, text in texts(capture, r"AIRMET|WST[^\n]*\nVALID"):
        word, _, time, rest = text.split(" ", 3)
        report, sent = ours(rest if word == "AIRMET" else f"MKCC WST {time}\n{rest}", capture)
        assert words(report.text).split(" ", 3)[3] == words(rest)
        if theirs := graphics.get((whole.product_id, whole.texts[0].number)):
            assert "/graphic" in sent, text
            (mine,), (area, *_) = (
                shapes.outlines(sent["/graphic"].overlays),
                shapes.outlines(theirs),
            )
            assert mine.overlay.end == area.overlay.end
            if re.search(r"(BTN|TO|BLW) (FL)?\d{3}", text) and "FRZLVL" not in text:
                assert (mine.bottom_ft, mine.top_ft) == (area.bottom_ft, area.top_ft), text
                compared += 1
    assert compared >= 2
