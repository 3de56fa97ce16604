"""From a feed's lines to fixes."""

import json
import math
from random import Random

import pytest
from msgspec.structs import replace

from station.common.errors import InputError
from tests.tools.central.surveillance.sensors.feeds.support import (
    DATABASE,
    MLAT,
    OGN,
    Rig,
    beacon,
    result,
)
from tests.tools.central.surveillance.sensors.support import MIDNIGHT_S, NOON_S
from tools.central.surveillance.rows import NONE, TRACK, blank
from tools.central.surveillance.sensors.feeds import devices, feeds
from tools.central.surveillance.sensors.feeds.devices import parse_devices

pytest.importorskip("ogn.parser")


def test_a_beacon_has_geometric_altitude_above_the_ellipsoid_and_no_pressure_altitude():
    (fix,) = Rig(replace(OGN, geoid_height_ft=-90)).hear(beacon(lat=-35.50015, more=" gps40x60"))
    assert (fix["lat"], fix["lon"]) == pytest.approx((-35.50015, -90.25), abs=1e-7)
    assert fix[["time_s", "address", "category", "partial"]].item() == (NOON_S, NONE, 9, True)
    measures = fix[["geometric_altitude_ft", "north_kt", "east_kt", "vertical_fpm"]].item()
    assert measures == pytest.approx((5110, 0, 60, 198), abs=0.01)
    assert math.isnan(fix["altitude_ft"])
    assert fix["sigma_m"] == pytest.approx(math.hypot(30, 40, 15.4), abs=0.1)


def test_a_flight_level_is_pressure_altitude_and_a_course_of_zeros_is_no_velocity():
    (fix,) = Rig(OGN).hear(beacon(motion="000/000", more=" FL049.50"))
    assert fix["altitude_ft"] == 4950
    assert math.isnan(fix["north_kt"])


@pytest.mark.parametrize(
    ("device", "address"),
    [("05A00001", 0xA00001), ("05A00002", NONE), ("05A00003", NONE), ("06A00001", NONE)],
    ids=["identified", "not identified", "not registered", "a FLARM id"],
)
def test_an_address_is_used_only_if_it_is_icaos_and_its_owner_agrees(device, address):
    assert Rig(OGN).hear(beacon(id=device))["address"].tolist() == [address]


@pytest.mark.parametrize(
    ("line", "count"),
    [
        pytest.param(beacon(id="86D00002"), "private", id="stealth"),
        pytest.param(beacon(id="46D00002"), "private", id="no-track"),
        pytest.param(beacon(id="4440D00002"), "private", id="no-track in Naviter's id"),
        pytest.param(beacon(id="06D00BAD"), "private", id="opted out"),
        pytest.param(beacon(id="07D00BAD"), "private", id="opted out, as another type"),
        pytest.param(beacon(id="05A00001", more=" rD00BAD"), "private", id="its real id opted out"),
        pytest.param(beacon().replace(" id06D00001", ""), "private", id="no flags"),
        pytest.param(beacon().replace("OGFLR", "OGADSB"), "relayed", id="ADS-B"),
        pytest.param(beacon().replace("KMEM", "KMEMadsb"), "relayed", id="an ADS-B receiver"),
        pytest.param(beacon().replace(",qAS", ",OGNDELAY*,qAS"), "mistimed", id="delay in path"),
        pytest.param(beacon(more=" 3dly"), "mistimed", id="delay in comment"),
        pytest.param(beacon().replace("OGFLR", "OGNINRE"), "mistimed", id="satellite"),
        pytest.param(beacon(NOON_S - 7), "mistimed", id="old"),
        pytest.param(beacon(NOON_S + 3), "mistimed", id="ahead"),
        pytest.param(beacon().replace("120000h", "041200z"), "unfit", id="no seconds"),
        pytest.param(beacon(id="3ED00002"), "unfit", id="obstacle"),
        pytest.param(beacon(more=" 6e"), "unfit", id="bit errors"),
        pytest.param(beacon(lat=0, lon=0), "unfit", id="no fix"),
        pytest.param(beacon().replace("A=005200", "A=999999"), "unfit", id="too high"),
    ],
)
def test_a_beacon_that_must_not_be_sent_is_counted(line, count):
    rig = Rig(OGN)
    assert rig.hear(line, beacon(id="06D00077"))["device"].tolist() == [0x2D00077]
    assert getattr(rig.health.counts, count) == 1


def test_nothing_is_sent_while_the_opt_outs_are_unknown_or_old():
    rig, old = Rig(OGN), parse_devices(DATABASE, "ours", NOON_S - 49 * 3600)
    assert not len(rig.hear(beacon(), devices=None, devices_fault="HTTP 503"))
    assert rig.warnings == ["sensor OGN is not used: the owners' opt-outs are not known: HTTP 503"]
    assert not len(rig.hear(beacon(), devices=old))
    assert "over 48 hours old" in rig.health.reason
    assert len(rig.hear(beacon(), devices_fault="HTTP 503"))
    assert rig.health.usable
    assert "HTTP 503" in rig.health.warning


def test_a_position_that_several_receivers_hear_is_used_once_even_at_midnight():
    rig, at = Rig(OGN), MIDNIGHT_S + 1
    lines = beacon(at - 2), beacon(at - 2).replace("KMEM", "KOLV"), beacon(at - 3), beacon(at - 1)
    assert rig.hear(*lines, at=at)["time_s"].tolist() == [at - 2, at - 1]
    assert rig.health.counts.duplicates == 2


def test_a_line_that_makes_the_librarys_parser_panic_is_only_unreadable(monkeypatch):
    class PanicException(BaseException):
        pass

    def panic(*_, **__):
        raise PanicException

    monkeypatch.setattr("ogn.parser.parse", panic)
    rig = Rig(OGN)
    assert not len(rig.hear(beacon()))
    assert rig.sensors.skipped == {"unreadable_line": 1}


def test_a_result_has_pressure_altitude_unless_readsb_marks_it():
    plain, marked = Rig(MLAT).hear(result(NOON_S - 1.25), result(address="A0000A", altitude="900H"))
    names = ["time_s", "address", "lat", "lon", "altitude_ft", "east_kt", "vertical_fpm", "sigma_m"]
    assert plain[names].item() == (NOON_S - 1.25, 0xA00009, 35.5, -90.25, 5000, 60, -64, 200)
    assert math.isnan(marked["altitude_ft"])
    assert marked["geometric_altitude_ft"] == 900


def test_mlat_clients_own_forms_are_read():
    rounded_up = result(NOON_S - 1).replace("11:59:59.000", "11:59:59.1000")
    anonymous = result(address="~A00009", kind="MLAT,3") + ",5,,640.0"
    first, second, third = Rig(MLAT).hear(rounded_up, anonymous, result(address="@A00009"))
    assert first["time_s"] == NOON_S
    assert (second["address"], second["sigma_m"], third["address"]) == (NONE, 640, NONE)
    assert len({each["device"] for each in (first, second, third)}) == 3


def test_a_receivers_whole_output_is_refused_since_it_may_hold_ads_b_and_our_own_tis_b():
    rig = Rig(MLAT)
    lines = result(kind="MSG,8"), result(), result(kind="MLAT,3", address="A0000A")
    assert rig.hear(*lines)["address"].tolist() == [0xA0000A]
    assert "use a port that has only the results" in rig.health.reason
    assert len(rig.hear(result(NOON_S + 301), at=NOON_S + 301))


def test_a_feed_in_local_time_is_not_used_and_says_why():
    rig = Rig(MLAT)
    assert not len(rig.hear(*(result(NOON_S - 6 * 3600 + n) for n in range(10))))
    assert "not UTC" in rig.health.reason
    assert len(rig.hear(result()))
    assert rig.health.usable


def test_a_feeds_update_claims_no_integrity_and_less_accuracy_the_later_it_comes():
    tracks = blank(TRACK, 3)
    tracks[["nacp", "nacv", "nic", "sil", "received_s"]] = 10, 2, 9, 2, NOON_S
    tracks["partial"], tracks["time_s"] = [True, True, False], [NOON_S - 1, NOON_S - 5, NOON_S - 5]
    Rig(OGN).sensors.feeds.limit_quality(tracks)
    quality = tracks[["nacp", "nacv", "nic", "sil"]].tolist()
    assert quality == [(8, 1, 0, 0), (7, 1, 0, 0), (10, 2, 9, 2)]


def test_lines_past_the_limit_are_counted():
    rig = Rig(MLAT)
    assert len(rig.hear(*(result(address=f"{n + 1:06X}") for n in range(600)))) == 500
    assert rig.sensors.skipped == {"excess_line": 600 - feeds.MAX_WAITING_LINES}


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("feed", [OGN, MLAT], ids=["ogn", "basestation"])
def test_damaged_lines_give_only_sound_fixes(feed):
    random, rig, count = Random(1), Rig(feed), 0
    for step in range(150):
        at, lines = NOON_S + step, []
        for n in range(1, 21):
            good = beacon(at, id=f"06{n:06X}", more=" FL049.50 gps2x3")
            line = bytearray((good if feed is OGN else result(at, address=f"{n:06X}")).encode())
            for _ in range(random.randint(1, 3)):
                place = random.randrange(len(line))
                line[place : place + random.randrange(3)] = random.choice(
                    [random.randbytes(1), b"9" * random.randrange(12), b"-", b"nan", b"e9", b","]
                )
            lines.append(bytes(line))
        fixes = rig.hear(*lines, at=at)
        count += len(fixes)
        assert (abs(fixes["lat"]) <= 90).all()
        assert (abs(fixes["time_s"] - at) <= 6).all()
        assert (fixes["sigma_m"] >= 30).all()
    assert count > 100
    assert all(each.isprintable() for each in rig.warnings)


ROWS = [("D00BAD", "N", "N"), ("A00001", "Y", "Y"), ("A00002", "Y", "N")]
AS_JSON = json.dumps(
    {"devices": [{"device_id": d, "tracked": t, "identified": i, "cn": ""} for d, t, i in ROWS]}
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", [DATABASE.decode().replace("\n", "\r\n"), AS_JSON], ids=len)
def test_the_device_database_reads_alike_in_each_form(text, encoding):
    assert parse_devices(text.encode(encoding), "ours", 0) == ({0xD00BAD}, {0xA00001}, 0)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "lists no device"),
        (b"<html>Busy</html>", "line 1"),
        (DATABASE[:-6], "line 4"),
        (AS_JSON[:-9].encode(), "is not the device database"),
        (AS_JSON.replace('"N"', "false").encode(), "tracked"),
        (b" " * 1001, "is over"),
    ],
    ids=["empty", "a web page", "cut off", "cut-off JSON", "another layout", "too large"],
)
def test_a_doubtful_device_database_is_refused_whole(monkeypatch, data, cause):
    monkeypatch.setattr(devices, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match=cause):
        parse_devices(data, "ours", 0)
