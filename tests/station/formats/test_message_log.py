import gzip
import json

import pytest

from station.formats.message_log import format_line, parse_line
from tests.support import capture, skymast

BASIC = "00a66ef135445d525a0c0519119021204800"
TISB = "95c60bf13b4db286b30fc180d20d"  # from a fielded station
LOG = f"-{BASIC};rs=2;rssi=-20.5;t=1604047960.094;\n*{TISB};\n"


@pytest.mark.parametrize(
    "prefix",
    [
        "1604047960.094 ",
        "1604047960094,",
        "2020-10-30T08:52:40.094Z\t",
        "2020-10-30 08:52:40.094 ",
        "[2020-10-30T03:52:40.094-05:00] ",
        "2020/10/30 08:52:40,094 UTC: ",
    ],
)
def test_a_timestamp_may_stand_before_the_message(prefix):
    line = parse_line(f"{prefix}-{BASIC.upper()};")
    assert (line.payload.hex(), line.time_ns) == (BASIC, 1_604_047_960_094_000_000)


@pytest.mark.parametrize("prefix", ["08:52:40.094 ", "12.5 "])
def test_a_stamp_without_a_date_means_nothing_alone(prefix):
    assert parse_line(f"{prefix}-{BASIC}").time_ns is None


def test_dump978s_notes_are_read_and_written_back():
    text = LOG.splitlines()[0]
    line = parse_line(text)
    notes = {"corrected": 2, "level_dbfs": -20.5, "time_ns": 1_604_047_960_094_000_000}
    assert {name: getattr(line, name) for name in notes} == notes
    assert format_line(line.link, line.payload, **notes) == text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"-{BASIC[:-1]};", "36 or 68 hex digits, not 35"),
        (f"+{BASIC};", "864 hex digits"),
        (f"-{BASIC[:20]}zz{BASIC[22:]};", "is not a message"),
        (f"-{BASIC};-{BASIC};", "two messages"),
        (f"-{BASIC};rssi=loud;", "not a number"),
        (f"yesterday -{BASIC};", "not a time"),
    ],
)
def test_an_unreadable_line_says_why(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_line(text)


@pytest.mark.slow
def test_decode_reads_a_log_however_it_was_saved(tmp_path):
    untidy = f"# a comment\r\n\r\n  {LOG.upper().replace(chr(10), '  ' + chr(13) + chr(10))}"
    (tmp_path / "log.gz").write_bytes(gzip.compress(untidy.encode("utf-16")))
    result = skymast("decode", tmp_path / "log.gz")
    assert result.stdout == skymast("decode", "-", input=LOG).stdout
    adsb, tisb = map(json.loads, result.stdout.splitlines())
    # As dump978's uat2text shows this message:
    assert (adsb["address_hex"], adsb["altitude_ft"], adsb["nic"]) == ("a66ef1", 1000, 9)
    assert (adsb["lat"], adsb["lon"]) == pytest.approx((37.4534, -122.0964), abs=1e-4)
    assert (adsb["north_kt"], adsb["east_kt"], adsb["vertical_fpm"]) == (-99, 65, -192)
    assert (tisb["link"], tisb["cf"], tisb["address_hex"]) == ("1090", 5, "c60bf1")


@pytest.mark.slow
def test_decode_reports_bad_lines_by_number_and_does_the_rest():
    result = skymast("decode", "-", input=f"\x1b[2Jjunk\n{LOG}*{TISB[:-1]}0;\n")
    assert (result.returncode, len(result.stdout.splitlines())) == (2, 2)
    first, second = result.stderr.splitlines()
    assert first.startswith("skymast: -: line 1: '\\x1b[2Jjunk' is not a message")
    assert second.startswith("skymast: -: line 4: the parity")


@pytest.mark.slow
def test_decode_shows_a_fielded_stations_frames():
    output = skymast("decode", capture("uat/one-station-2020.txt")).stdout
    frames = [frame for line in output.splitlines() for frame in json.loads(line)["frames"]]
    assert len(frames) == 6232
    assert len({frame["product_id"] for frame in frames if frame["frame_type"] == 0}) == 14
    assert sum("report_list" in frame for frame in frames) == 17
    assert sum("clients" in frame for frame in frames) == 46
