import random
from datetime import UTC, datetime, timedelta, timezone

import pytest

from firmware.bits import FieldError
from firmware.fisb import codec, dlac
from firmware.fisb.header import Header, Segment, Time
from firmware.fisb.reassembly import Reassembler
from firmware.fisb.text import TextProduct
from firmware.fisb.text_record import TextRecord
from tests.firmware.fisb import peers
from tests.firmware.fisb.samples import CLOCK, DATED, twgo_frames

MARK = int("101000 001001 001110 000011 001101 010000 001100 101001".replace(" ", ""), 2).to_bytes(
    6
)
REPORTS = {
    "METAR": "METAR KOSH 141520Z 27015G25KT 1 1/2SM -SN OVC008 M02/M04 A2992 RMK AO2 $=\n",
    "SPECI": "SPECI PANC 141520Z 00000KT 1/4SM FG VV001 01/01 A3001=\n",
    "TAF": "TAF KMSN 141520Z 1416/1512 27012KT P6SM BKN030\n     FM150000 30008KT P6SM SKC=\n",
    "PIREP": "PIREP OSH 141520Z OSH UA /OV OSH/TM 1520/FL080/TP C172/TB LGT\n",
    "WINDS": "WINDS GRB 141800Z  FT 3000 6000      9000\n   2714 2725+00 2635-04\n",
}


def text_frame(*reports, time=CLOCK):
    (frame,) = codec.encode(TextProduct(time=time, reports=reports))
    return frame


def test_other_decoders_read_each_kind_of_report():
    """E250, E062, E064, E066, E072."""
    frames = [text_frame(report) for report in REPORTS.values()]
    for (kind, report), shown in zip(REPORTS.items(), peers.uat2text(frames), strict=True):
        assert f"Report type:       {kind}\n" in shown
        assert report.split(" ", 3)[3] in shown
    assert [each["contents"] for each in peers.fisb_decode_frames(frames)] == [*REPORTS.values()]
    metar = peers.fisb_decode(frames[:1])[0]
    assert (metar["unique_name"], metar["observation_time"]) == ("KOSH", "2026-03-14T15:20:00Z")


def test_uat2text_reads_every_time_option():
    """E247."""
    times = {
        "15:20\n": CLOCK,
        "15:20:47\n": Time(hour=15, minute=20, second=47),
        "3/14 15:20\n": DATED,
        # It misplaces the seconds of this option, so the next test has them.
        "12/31 23:59:": Time(month=12, day=31, hour=23, minute=59, second=58),
    }
    frames = [text_frame(REPORTS["METAR"], time=time) for time in times.values()]
    for expected, shown in zip(times, peers.uat2text(frames), strict=True):
        assert f"Product time:      {expected}" in shown
        assert "Report location:   KOSH" in shown
    assert [codec.decode(frame).time for frame in frames] == [*times.values()]


def test_the_longest_header_has_its_fields_in_order():
    time = Time(month=12, day=31, hour=23, minute=59, second=58)
    header = Header(product_id=8, time=time, segment=Segment(file_id=513, count=3, number=2))
    bits = "000 00000001000 1 11 1100 11111 10111 111011 111010 1000000001 000000011 000000010 0"
    assert header.to_bytes() == int(bits.replace(" ", ""), 2).to_bytes(9)
    assert Header.split(header.to_bytes() + b"rest") == (header, b"rest")


@pytest.mark.parametrize(
    ("time", "expected"),
    [
        (Time(hour=23, minute=55), "2026-12-31T23:55"),
        (Time(hour=24, minute=0), "2027-01-01T00:00"),
        (Time(day=30, hour=1, minute=2), "2026-12-30T01:02"),
        (Time(month=2, day=29, hour=0, minute=0), "2028-02-29T00:00"),
    ],
)
def test_a_time_is_the_nearest_moment_that_fits(time, expected):
    assert time.nearest(datetime(2027, 1, 1, 0, 5, tzinfo=UTC)).isoformat()[:16] == expected


def test_a_time_is_sent_as_utc():
    local = datetime(2026, 3, 14, 10, 20, tzinfo=timezone(timedelta(hours=-5)))
    assert (Time.of(local), Time.of(local, dated=True)) == (CLOCK, DATED)


def test_runs_of_spaces_of_any_length_reach_another_decoder():
    reports = [f"A{' ' * count}B" for count in range(140)]
    frames = [text_frame(report) for report in reports]
    assert max(map(len, frames)) <= 4 + 7
    assert [codec.decode(frame).reports[0] for frame in frames] == reports
    assert [each["contents"] for each in peers.fisb_decode_frames(frames)] == reports


def test_the_alphabet_is_that_of_table_a_1():
    codes = [code for code in range(1, 64) if code != 28] + [0, 0]
    data = sum(code << 6 * place for place, code in enumerate(reversed(codes))).to_bytes(48)
    text = "ABCDEFGHIJKLMNOPQRSTUVWXYZ\ufffd\x1e\n| !\"#$%&'()*+,-./0123456789:;<=>?"
    assert dlac.decode(data) == text
    assert dlac.encode(text + "\x03\x03") == data


@pytest.mark.parametrize(
    ("text", "cleaned", "replaced"),
    [
        ("rwy 9\r\nclsd\ta", "RWY 9\nCLSD    A", ""),
        ("Montre\u0301al \u201c[x]\u201d \u2013", 'MONTREAL "(X)" -', "é\u201c[]\u201d\u2013"),
        ("5° a_b\x03\x1e", "5\ufffd A\ufffdB\ufffd\ufffd", "°_\x03\x1e"),
        ("1½SM 10²", "1 1/2SM 10\ufffd", "½²"),
    ],
    ids=["case and spacing", "lookalikes", "no stand-in", "fraction and power"],
)
def test_what_dlac_lacks_is_replaced_and_reported(text, cleaned, replaced):
    result = dlac.clean(text)
    assert (result.text, "".join(result.replaced)) == (cleaned, replaced)


def test_any_text_can_be_sent_once_it_is_clean():
    draw = random.Random(1)
    for _ in range(300):
        text = "".join(chr(draw.randrange(draw.choice([128, 0x3000, 0x110000]))) for _ in range(40))
        cleaned = dlac.clean(text).text
        assert dlac.decode(dlac.encode(cleaned, tabs=True)) == cleaned


def test_a_report_too_long_for_a_frame_is_cut_as_srt_047_says():
    assert codec.decode(text_frame("X" * 556)).reports == ("X" * 556,)
    frame = text_frame("X" * 557)
    assert (len(frame), frame[4:412], frame[412:]) == (419, dlac.encode("X" * 544), MARK + b"\x74")


def test_several_reports_share_a_frame_but_are_never_cut():
    assert codec.decode(text_frame("A", "B")).reports == ("A", "B")
    with pytest.raises(FieldError, match="a frame each"):
        text_frame("A" * 300, "B" * 300)


def test_a_text_record_is_cut_at_1500_characters():
    """E5265, Appendix C."""
    whole, cut = (TextRecord(number=1, year=26, text="X" * n).to_bytes() for n in (1500, 1501))
    assert whole[5:] == dlac.encode("X" * 1500)
    assert cut[5:] == whole[5 : 5 + 1119] + MARK


@pytest.mark.parametrize("spaces", [5, 28])  # 28 is also the code of a tab
@pytest.mark.parametrize("before", [1490, 1491, 1492])
def test_a_cut_never_parts_a_tab_from_its_count(before, spaces):
    record = TextRecord(number=1, year=26, text="X" * before + " " * spaces + "Y" * 20)
    reassembler = Reassembler()
    *_, message = (reassembler.add(frame) for frame in twgo_frames(texts=(record,)))
    kept = {1490: spaces, 1491: 1, 1492: 0}[before]
    assert message.texts[0].text == "X" * before + " " * kept + "(INCMPL)"


@pytest.mark.parametrize(
    "report",
    ["", "a", "A\x1eB", "A\x03", "A\tB"],
    ids=["empty", "lower case", "separator", "end of text", "tab"],
)
def test_text_that_would_be_misread_is_refused(report):
    with pytest.raises(FieldError):
        text_frame(report)
