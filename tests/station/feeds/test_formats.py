import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from firmware.adsb.report import Report, Update
from firmware.link import Link
from firmware.reception import Reception
from firmware.track import AddressType
from firmware.units import SECOND
from station.feeds import basestation, beast, raw_text
from station.feeds.aircraft import AircraftList

NOW_NS = 1_576_005_046 * SECOND + 320_000_000
REPORT = Report(
    link=Link.ES,
    address=0x4AC8B3,
    address_type=AddressType.ICAO,
    qualifier=0,
    update=Update.POSITION,
    heard_ns=NOW_NS,
    time_ns=NOW_NS,
    lat=51.1001,
    lon=10.1915,
    altitude_ft=36_025,
)
BASIC = b"-00a66ef135445d525a0c0519119021204800;"


def pieces(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]


def test_a_beast_frame_doubles_the_mark():
    reception = Reception(Link.ES, bytes.fromhex("5d1a0000000001"), 0, 20 * math.log10(26 / 255))
    assert beast.encode(reception, 1000).hex() == "1a32" + "00000000000c1a1a" + "5d1a1a0000000001"


AWKWARD = st.lists(st.sampled_from(b"\x1a\x1a\x1a123\x00"), min_size=14, max_size=14).map(bytes)


@pytest.mark.slow
@given(st.lists(st.tuples(AWKWARD, st.sampled_from([7, 14])), max_size=8), st.integers(1, 60))
def test_a_beast_stream_reads_the_same_however_it_is_cut(messages, size):
    payloads = [data[:length] for data, length in messages]
    other = beast.HEARTBEAT + b"\x1a\xe3" + b"\x1a\x1a2" * 30
    frames = [beast.encode(Reception(Link.ES, each, 0, -19.8), 2170) for each in payloads]
    reader = beast.BeastReader()
    found = [each for piece in pieces(other.join(frames), size) for each in reader.read(piece)]
    assert [each.payload for each in found] == payloads


def test_a_cut_off_or_synthetic_beast_frame_is_passed_by():
    frame = b"\x1a2" + bytes(7) + b"1234567"
    found = beast.BeastReader().read(frame[:9] + b"\x1a2\xff\x00MLAT\x007654321" + frame)
    assert [(each.payload, math.isnan(each.level_dbfs)) for each in found] == [(b"1234567", True)]


@pytest.mark.parametrize("size", [1, 7, 100_000])
def test_bad_and_endless_lines_are_marked_and_cost_no_good_one(size):
    bad = [b"-12;", b"\xff\xfe", BASIC + b" " * 9000, b"*8D406B909945DE10000405999BE4;"]
    data = b"\n".join([b"!program=dump978-fa;", *bad, BASIC.upper() + b"rs=2;rssi=-7.5;\r", b""])
    reader = raw_text.Dump978Reader()
    found = [each for piece in pieces(data, size) for each in reader.read(piece)]
    good = Reception(Link.UAT, bytes.fromhex(BASIC[1:-1].decode()), 0, -7.5, 2)
    assert found == [None] * len(bad) + [good]


def test_a_basestation_position_has_its_22_fields():
    stamp = "2019/12/10,19:10:46.320"
    expected = f"MSG,3,1,1,4AC8B3,1,{stamp},{stamp},,36025,,,51.100100,10.191500,,,,,,0\r\n"
    assert basestation.encode(REPORT).decode() == expected


def test_basestation_repeats_no_old_position_and_leaves_out_other_addresses():
    assert b"51.1" not in basestation.encode(replace(REPORT, update=Update.ALTITUDE))
    assert basestation.encode(replace(REPORT, address_type=AddressType.ANONYMOUS)) == b""


def test_aircraft_json_lists_an_aircraft_once_and_for_a_minute():
    aircraft = AircraftList()
    aircraft.add(REPORT)
    aircraft.add(replace(REPORT, link=Link.UAT, time_ns=None, lat=None, lon=None))
    aircraft.add(replace(REPORT, address_type=AddressType.ANONYMOUS, qualifier=1, on_ground=True))
    aircraft.messages = 4
    document = json.loads(aircraft.to_json(NOW_NS + 2 * SECOND))
    assert (document["now"], document["messages"]) == (1_576_005_048.32, 4)
    listed = [(e["hex"], e["alt_baro"], e["lat"], e["seen_pos"]) for e in document["aircraft"]]
    assert listed == [("4ac8b3", 36025, 51.1001, 2), ("~4ac8b3", "ground", 51.1001, 2)]
    assert json.loads(aircraft.to_json(NOW_NS + 61 * SECOND))["aircraft"] == []
