"""We have no decoder of category 033, so its bits are held against Table 3-8 and the manual."""

import math

import numpy as np
import pytest

from firmware.asterix.cat033 import tisb_report
from firmware.link import Link
from firmware.track import AddressType, Track
from firmware.units import to_ns
from station.common.address import Address
from station.protocol.items import TrackItem
from tests.firmware.asterix.decoders import by_libasterix, each_decoder
from tools.central.monitoring.bulk import type_a_records
from tools.central.monitoring.reports import MonitorReports
from tools.central.monitoring.settings import MonitorSettings
from tools.central.surveillance.rows import TRACK, blank
from tools.central.surveillance.sensors.health import SensorHealth, SensorState

NOON_S = 20_000 * 86_400 + 43_200.0
OCTETS = {1: 2, 2: 1, 3: 1, 4: 4, 5: 4, 6: 3, 7: 6, 8: 2, 9: 5, 12: 6, 13: 1, 18: 4, 21: 2}
STATE = {"lat": 45, "lon": -90, "altitude_ft": -100, "north_kt": -100, "east_kt": 50.25}
STATE |= {"vertical_fpm": -640, "nic": 6, "nacp": 7, "nacv": 1, "sil": 2, "category": 3}
ITEMS = {
    1: 0x1234,
    2: 3,
    4: 43_200 << 15,
    5: 2 << 24 | 0xA12345,
    6: 1 << 23 | 6 << 19 | 1 << 18 | 2 << 16 | 7 << 11 | 1 << 2,
    7: 0x200000_C00000,
    8: 2 << 14 | 2**14 - 4,
    9: 1 << 38 | 1 << 36 | 401 << 24 | 202 << 11 | 1 << 10 | 21,
    12: 0o01_61_40_40_40_40_40_40,
    13: 3,
    18: 86_401 << 14,
    21: 2 << 8,
}
GOOD = SensorHealth(name="MEM", sac=1, sic=2, usable=True)
FAILED = SensorHealth(
    name="MEM",
    sac=1,
    sic=2,
    usable=False,
    conditions=SensorState.PARROT_FAILED | SensorState.OVERLOADED,
)


@pytest.fixture
def sent():
    return []


@pytest.fixture
def reports(sent):
    return MonitorReports(
        MonitorSettings(to=(Address.parse(8600),), service_volume=0x1234), sent.append
    )


def records(blocks):
    found = []
    for block in blocks:
        assert (block[0], int.from_bytes(block[1:3])) == (33, len(block))
        assert len(block) <= 1232
        rest = block[3:]
        while rest:
            assert rest[:4] == bytes([0b1111111_1, 0b1100110_1, 0b0001001_1, 0b1000000_0])
            rest, items = rest[4:], {}
            for frn, size in OCTETS.items():
                items[frn], rest = int.from_bytes(rest[:size]), rest[size:]
            items[22], rest = rest[1 : rest[0]], rest[rest[0] :]
            found.append(items)
    return found


def rows(count=1, **fields):
    tracks = blank(TRACK, count)
    usual = {"address": 0xA12345, "icao": True, "time_s": NOON_S, "received_s": NOON_S + 0.5}
    for key, value in (usual | STATE | {"callsign": b"A1"} | fields).items():
        tracks[key] = value
    return tracks


def item(**fields):
    return TrackItem(
        address=0xA12345,
        address_type=AddressType.ICAO,
        time=NOON_S,
        callsign="A1",
        **STATE,
        **fields,
    )


def test_type_a_holds_the_track_as_it_was_measured(reports, sent):
    """E042, E235, E3239."""
    reports.type_a(rows(test=True, heading_deg=90), NOON_S + 1)
    assert records(sent) == [ITEMS | {3: 0x20, 22: bytes([1, 0b01_0_1_000_1, 64])}]


def test_type_b_says_which_station_sent_it_and_when(reports, sent):
    """E3238."""
    reports.type_b("MEM01", item(on_ground=True), Link.ES, NOON_S + 0.5)
    reports.type_b("MEM01", item(service="adsr"), Link.ES, NOON_S + 0.5)
    assert records(sent) == [ITEMS | {3: 0x28, 22: bytes([1, 0b10_1_0_000_0, 0]) + b"MEM01"}]


def test_a_target_is_reported_at_most_once_a_second_and_its_latest_update_is_not_lost(
    reports, sent
):
    """E042, E3239."""
    seen = []
    for quarter in range(12):
        at_s = NOON_S + quarter / 4
        reports.type_a(
            rows(2 * (quarter < 7), time_s=[at_s, at_s - 0.125][: 2 * (quarter < 7)]), at_s
        )
        seen += [(quarter / 4, each[4] / 2**15 - 43_200) for each in records(sent)]
        sent.clear()
    assert seen == [(0, 0), (1, 1), (2, 1.5)]


def test_each_of_many_targets_is_reported(reports, sent):
    reports.type_a(rows(100, address=np.arange(100) // 2, icao=np.arange(100) % 2), NOON_S)
    assert len({each[5] for each in records(sent)}) == 100


@pytest.mark.filterwarnings("error")
def test_reports_made_together_are_those_made_one_by_one():
    random, tracks = np.random.default_rng(1), rows(500)
    limits = {
        "altitude_ft": 3e5,
        "north_kt": 1500,
        "east_kt": 1500,
        "vertical_fpm": 4e4,
        "heading_deg": 360,
    }
    for key, limit in limits.items():
        tracks[key] = np.where(random.random(500) < 0.2, np.nan, random.uniform(-limit, limit, 500))
    tracks["heading_deg"] = abs(tracks["heading_deg"])
    for key, low, high in [("lat", -90, 90), ("lon", -180, 180), ("time_s", 1e9, 2e9)]:
        tracks[key] = random.uniform(low, high, 500).round(3)
    for key, count in {
        "address": 2**24,
        "nic": 12,
        "nacp": 12,
        "nacv": 5,
        "sil": 4,
        "on_ground": 2,
    }.items():
        tracks[key] = random.integers(count, size=500)
    tracks["lon"][0] = 180
    for row, record in zip(tracks, type_a_records(tracks, 7, 1), strict=True):
        fields = {key: row[key].item() for key in (*STATE, "address", "heading_deg", "on_ground")}
        known = {key: value for key, value in fields.items() if not math.isnan(value)}
        time_ns = to_ns(float(row["time_s"]))
        track = Track(**known, address_type=AddressType.ICAO, time_ns=time_ns, callsign="A1")
        assert record == tisb_report(track, to_ns(NOON_S + 0.5), 7, 1)


@pytest.mark.slow
@each_decoder
def test_sensor_status_goes_out_every_five_seconds_and_when_it_changes(reports, sent, decode):
    """E005, E234."""
    for second in range(13):
        reports.sensors([GOOD if second < 7 else FAILED], NOON_S + second)
    keys = "010/SIC", "070", "100/NOGO", "100/ODP"
    assert [tuple(each[key] for key in keys) for each in decode(sent)] == [
        (2, 43_200, 0, 0),
        (2, 43_205, 0, 0),
        (2, 43_207, 1, 1),
        (2, 43_212, 1, 1),
    ]


@pytest.mark.slow
def test_sensor_status_names_the_sensor_and_what_is_wrong(reports, sent):
    reports.sensors([FAILED], NOON_S)
    assert by_libasterix(sent)[0]["SP"] == b"\x01\x83MEM\x8dparrot_failed\x4aoverloaded"


def test_with_nobody_to_tell_nothing_is_sent(sent):
    reports = MonitorReports(MonitorSettings(), sent.append)
    reports.type_a(rows(), NOON_S)
    reports.type_b("MEM01", item(), Link.UAT, NOON_S)
    reports.sensors([GOOD], NOON_S)
    assert not sent
