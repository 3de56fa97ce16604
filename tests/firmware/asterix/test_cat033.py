"""We have no decoder of category 033, so the bits are held against Table 3-8 itself."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware.asterix.blocks import data_blocks
from firmware.asterix.cat033 import self_test_report
from firmware.link import Link
from firmware.maintenance.records import SelfTestReport

MIDNIGHT_S = 20_000 * 86_400
OCTETS = {1: 2, 2: 1, 3: 1, 4: 4, 5: 4, 6: 3, 7: 6, 8: 2, 9: 5, 18: 4, 21: 2}


def report(**fields):
    usual = {
        "time": MIDNIGHT_S + 3600.5,
        "heard": MIDNIGHT_S + 3599.25,
        "link": Link.UAT,
        "address": 0xABCDEF,
        "lat": 45.0,
        "lon": -90.0,
        "nic": 9,
        "nacp": 10,
        "level_dbfs": -41.0,
        "utc_coupled": True,
    }
    return SelfTestReport(**usual | fields)


def items(report, service_volume=0x1234, version_status=0):
    (block,) = data_blocks(33, [self_test_report(report, service_volume, version_status)])
    assert (block[0], int.from_bytes(block[1:3])) == (33, len(block))
    # FRN 1 to 9, 18 and 21; the last bit of each octet says whether another follows.
    assert block[3:6] == bytes([0b1111111_1, 0b1100000_1, 0b0001001_0])
    rest, found = block[6:], {}
    for frn, size in OCTETS.items():
        found[frn], rest = int.from_bytes(rest[:size]), rest[size:]
    assert len(block) == 6 + sum(OCTETS.values())
    return found


def table_3_8(*, volume, status, technology, toa, duplicate, qualifier, address, utc, nic, nacp,
              test, lat, lon, tomr, sql):  # fmt: skip
    """The table's rows as FRN, highest bit, lowest bit and value. Every other bit is zero."""
    rows = [
        (1, 16, 1, volume),
        (2, 6, 6, status), (2, 5, 1, 3),
        (3, 7, 5, 2), (3, 4, 1, technology),
        (4, 32, 1, toa),
        (5, 28, 28, duplicate), (5, 27, 25, qualifier), (5, 24, 1, address),
        (6, 24, 24, utc), (6, 23, 20, nic), (6, 19, 19, 0), (6, 18, 17, 3), (6, 16, 12, nacp),
        (6, 11, 11, 0), (6, 10, 10, test), (6, 9, 9, 0), (6, 8, 7, 3), (6, 6, 3, 1), (6, 2, 1, 0),
        (7, 48, 25, lat), (7, 24, 1, lon),
        (8, 16, 15, 0), (8, 14, 1, 0x2000),
        (9, 39, 1, 0),
        (18, 32, 1, tomr),
        (21, 14, 13, 0), (21, 12, 11, 0), (21, 10, 9, 2), (21, 7, 5, 0), (21, 3, 1, sql),
    ]  # fmt: skip
    expected = dict.fromkeys(OCTETS, 0)
    for frn, highest, lowest, value in rows:
        assert 0 <= value < 1 << highest - lowest + 1
        expected[frn] |= value << lowest - 1
    return expected


def test_a_uat_report_bit_by_bit():
    assert items(report()) == table_3_8(
        volume=0x1234, status=0, technology=0b0100, toa=0x0708_4000, duplicate=0, qualifier=5,
        address=0xABCDEF, utc=1, nic=9, nacp=10, test=0, lat=0x200000, lon=0xC00000,
        tomr=0x0707_A000, sql=4,
    )  # fmt: skip


def test_a_1090_report_with_every_flag_the_other_way_and_no_position():
    other = report(
        link=Link.ES, address=0x543210, lat=None, lon=None, nic=6, nacp=5, level_dbfs=-52.0,
        utc_coupled=False, test_mode=True, duplicate=True,
    )  # fmt: skip
    assert items(other, 0xEDCB, 1) == table_3_8(
        volume=0xEDCB, status=1, technology=0b1000, toa=0x0708_4000, duplicate=1, qualifier=1,
        address=0x543210, utc=0, nic=6, nacp=5, test=1, lat=0, lon=0, tomr=0x0707_A000, sql=3,
    )  # fmt: skip


@given(st.floats(-90, 90), st.floats(-180, 179.999))
def test_the_position_is_within_half_a_step(lat, lon):
    code = items(report(lat=lat, lon=lon))[7].to_bytes(6)
    read = [int.from_bytes(half, signed=True) * 180 / 2**23 for half in (code[:3], code[3:])]
    assert read == pytest.approx([lat, lon], abs=90.001 / 2**23)


@pytest.mark.parametrize(("level_dbfs", "sql"), [(-math.inf, 0), (-76, 0), (-14, 7), (3, 7)])
def test_the_signal_level_stops_at_the_ends_of_its_scale(level_dbfs, sql):
    assert items(report(level_dbfs=level_dbfs))[21] & 7 == sql
