from datetime import UTC, datetime

import pytest

from firmware.bits import FieldError
from firmware.fisb import apdu, dlac
from firmware.fisb.report_list import ReportItem, ReportList
from firmware.uat.uplink import Uplink
from tests.support import uat_capture


def captured_frames(frame_type):
    uplinks = (Uplink.from_bytes(line.payload) for line in uat_capture("one-station-2020.txt"))
    return [f.data for uplink in uplinks for f in uplink.frames if f.frame_type == frame_type]


def test_captured_report_lists_encode_to_the_same_bytes():
    frames = captured_frames(14)
    lists = [ReportList.from_bytes(data) for data in frames]
    assert [each.to_bytes() for each in lists] == frames
    assert {(each.product_id, each.tfr, each.range_nm, each.overflow) for each in lists} == {
        (8, True, 100, False),
        (11, False, 375, False),
        (12, False, 375, False),
        (14, False, 375, True),
        (15, False, 375, False),
        (16, False, 100, False),
        (17, False, 100, False),
    }


def test_a_location_id_comes_before_the_count():
    item = ReportItem(year=26, text=True, graphic=False, number=5)
    listing = ReportList(product_id=8, range_nm=100, location=b"abc", items=(item,))
    assert listing.to_bytes() == bytes.fromhex("010114") + b"abc" + bytes.fromhex("011a8005")
    assert ReportList.from_bytes(listing.to_bytes()) == listing


@pytest.mark.parametrize("data", ["01", "010014", "01001401", "010014001a8005"])
def test_a_list_that_disagrees_with_its_count_is_refused(data):
    with pytest.raises(FieldError):
        ReportList.from_bytes(bytes.fromhex(data))


def test_dlac_gives_the_bytes_of_captured_metars():
    metars = [d for d in captured_frames(0) if apdu.product_id_of(d) == 413 and d[4] == 0x34]
    assert len(metars) > 100
    assert all(data[4:10] == dlac.encode("METAR K.")[:5] + data[9:10] for data in metars)


def test_dlac_refuses_what_it_lacks():
    with pytest.raises(ValueError, match="no 'a'"):
        dlac.encode("METAR a")


def test_the_outage_example_of_srt_047_has_its_stated_lengths_and_fields():
    text = (
        "FIS-B SERVICE OUTAGE 171754Z ZMP,ZAU,KKC,ZAB,ZME,ZFW,ZHU/GOMEX AIRMET PRODUCT "
        "UNAVAILABLE\x1e\x03"
    )
    data = apdu.text_report(8, 10_002, datetime(2011, 1, 17, 17, 54, tzinfo=UTC), text)
    assert len(data) == 85
    assert int.from_bytes(data[:5]) == 0b000_00000001000_0_10_0001_10001_10001_110110_000
    assert data[5:11] == bytes([0x22, 0x10, 0, 0, 0, 255])
    assert int.from_bytes(data[11:13]) == 74
    assert int.from_bytes(data[13:16]) == 10_002 << 10 | 11 << 3 | 0b100
