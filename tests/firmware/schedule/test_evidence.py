"""The station reassures pilots only while it has evidence, whatever central it has."""

import random

import msgspec
import pytest

from firmware.fisb import dlac
from firmware.fisb.kinds import ProductKind
from firmware.fisb.report_list import ReportList
from firmware.schedule.evidence import Evidence
from firmware.units import SECOND
from station.maintenance.loop_readings import LoopReadings
from station.protocol.items import ProductItem
from station.protocol.requests import parse_request
from tests.rig import Rig, product, track

pytestmark = pytest.mark.slow

CLIENT = {"address": 0xABCDEF, "link": "uat", "in_service": True}


def tfr(number):
    report = {"product_id": 8, "number": number, "year": 25}
    return product(f"tfr{number}", 40, repeat_s=600, report=report)


def lists(rig, since_s=0):
    """The time, product id and report numbers of each CRL."""
    decoded = ((s, ReportList.from_bytes(data)) for s, data in rig.frames(14) if s >= since_s)
    return [(s, each.product_id, [item.number for item in each.items]) for s, each in decoded]


def notices(rig):
    texts = ((s, dlac.decode(data[16:])) for s, data in rig.frames())
    return [(s, text) for s, text in texts if "OUTAGE" in text]


def told_in_service(rig):
    return [s for s, _ in rig.frames(15)]


def alerts(rig):
    readings = LoopReadings().read(rig.loop, rig.status(), 0)
    return {
        x.parameter.name: x.parameter.reading for x in readings if x.parameter.level != "normal"
    }


def keep(rig, seconds, act):
    for _ in range(seconds // 2):
        act()
        rig.run(2)
    return rig


def test_only_an_assured_kind_gets_a_list_and_it_may_be_empty():
    rig = Rig()
    keep(rig, 20, lambda: rig.assure("fisb", "tfr"))
    assert [each[1:] for each in lists(rig)] == [(8, [])]
    assert (notices(rig), alerts(rig)) == ([], {})


def test_a_list_follows_each_change():
    rig = Rig()
    keep(rig, 4, lambda: rig.assure("tfr"))
    rig.send_products(tfr(1))
    keep(rig, 10, lambda: rig.assure("tfr"))
    rig.send("cancel", "ids", ["tfr1"])
    keep(rig, 10, lambda: rig.assure("tfr"))
    assert [numbers for _, _, numbers in lists(rig)] == [[], [1], []]


def test_a_claim_that_is_not_renewed_ends_the_list_and_starts_a_notice_and_the_products_stay():
    rig = Rig()
    rig.assure("tfr")
    rig.send_products(tfr(1))
    keep(rig, 50, lambda: rig.assure("sigmet"))
    assert 20 <= notices(rig)[0][0] < 22
    assert {text.split("MEM01 ")[1][:29] for _, text in notices(rig)} == {
        "TFR NOTAM PRODUCT UNAVAILABLE"
    }
    assert "tfr: the central has not renewed" in alerts(rig)["fisb_sources"]
    assert 8 not in [kind for _, kind, _ in lists(rig.run(300), since_s=20)]
    assert rig.status().fisb.products == 1


def test_the_end_of_an_outage_brings_a_list_at_once():
    rig = Rig()
    rig.assure("fisb", "tfr")
    assert "ALL PRODUCT" in notices(rig.run(30))[0][1]
    rig.assure("fisb", "tfr")
    assert [each[1:] for each in lists(rig.run(2), since_s=30)] == [(8, [])]
    assert notices(rig.run(15))[-1][0] < 30


def test_a_kind_that_is_no_longer_named_keeps_its_notice_while_pilots_may_hold_its_list():
    evidence, minute_ns = Evidence(), 60 * SECOND
    for kind in (ProductKind.TFR, ProductKind.METAR):
        evidence.claim(kind, minute_ns, 2 * minute_ns, None)
    outages = []
    for utc_ns in (3 * minute_ns, 21 * minute_ns, 23 * minute_ns):
        evidence.claim("fisb", utc_ns, utc_ns + minute_ns, None)
        outages.append(list(evidence.outages(utc_ns)))
    assert outages == [["tfr"], ["tfr"], []]


def test_a_source_that_was_never_good_gives_a_notice_and_an_alert_with_the_centrals_reason():
    rig = Rig()
    keep(rig, 14, lambda: rig.assure("tfr", until=None, because="tfrs.txt is empty\x1b[2J"))
    assert (lists(rig), 10 <= notices(rig)[0][0] < 12) == ([], True)
    assert "tfrs.txt is empty" in alerts(rig)["fisb_sources"]
    assert "\x1b" not in alerts(rig)["fisb_sources"]


def test_a_list_claims_no_more_range_than_the_central_looked():
    rig = Rig()
    rig.assure("sigmet", range_nm=252)
    assert [ReportList.from_bytes(data).range_nm for _, data in rig.run(2).frames(14)] == [250]


@pytest.mark.parametrize(
    ("keys", "seconds", "cause"),
    [
        ({"latitude": 36.0424, "longitude": -89.9767}, 20, "position 60 NM from the station's"),
        ({"time": 6}, 26, "clock is 6.0 s ahead"),
        ({"time": -310}, -290, "clock is 310.0 s behind"),
        ({}, 3600, "lasts 60 s at most"),
    ],
)
def test_a_claim_that_cannot_be_right_is_refused_and_pilots_are_told(keys, seconds, cause):
    rig = Rig()
    claims = [{"subject": "tfr", "until": rig.now_s + seconds}]
    message = {"type": "assurance", "seq": 1, "claims": claims, **keys}
    ack = rig.intake.take(parse_request(message | {"time": rig.now_s + keys.get("time", 0)})).ack
    assert cause in ack.rejected[0].reason
    assert ack.time == pytest.approx(rig.now_s, abs=0.03)
    assert (lists(rig.run(12)), len(notices(rig))) == ([], 1)
    assert cause in alerts(rig)["fisb_sources"]


def test_stored_products_give_no_list_until_a_central_is_heard():
    rig = Rig()
    rig.intake.restore(msgspec.convert(tfr(1), ProductItem))
    assert lists(rig.run(30)) == []
    rig.send_tracks()
    assert [each[1:] for each in lists(rig.run(12))] == [(8, [1])]
    assert notices(rig)[0][0] < 1 < 20 < notices(rig)[-1][0] < 30


@pytest.mark.parametrize(("setting", "kinds"), [("none", []), ("held", [8]), ("all", [8, 12])])
def test_a_central_that_gives_no_assurance_gets_the_lists_that_the_setting_allows(setting, kinds):
    rig = Rig(fisb={"report_lists": [8, 12], "unassured_lists": setting})
    rig.send_products(tfr(1))
    assert [kind for _, kind, _ in lists(rig.run(15))] == kinds


def test_such_a_central_with_its_clock_ahead_cancels_nothing_and_pilots_are_told():
    rig = Rig()
    rig.send_products(tfr(1))
    assert rig.send("cancel", "ids", ["tfr1"], time=rig.now_s + 86_400).accepted == 0
    assert rig.send("fisb", "products", [tfr(2)], time=rig.now_s + 86_400).accepted == 0
    assert (lists(rig.run(15)), rig.status().fisb.products) == ([], 1)
    assert "ALL PRODUCT" in notices(rig)[0][1]
    assert "86,400.0 s ahead" in alerts(rig)["fisb_sources"]
    rig.send_products(tfr(2))
    assert [each[1:] for each in lists(rig.run(12))] == [(8, [1, 2])]


def test_such_a_central_can_take_over_from_one_that_gave_assurance():
    rig = Rig()
    rig.assure("fisb", "tfr")
    rig.run(70).send_products(tfr(1))
    assert [each[1:] for each in lists(rig.run(15), since_s=70)] == [(8, [1])]
    assert notices(rig)[-1][0] < 70


def serve(rig, seconds, **track_keys):
    def act():
        rig.send_clients(CLIENT)
        if track_keys.get("tracks", True):
            late_s = track_keys.get("late_s", 0)
            rig.send_tracks(track(time=rig.now_s - late_s), time=rig.now_s - late_s)

    return keep(rig, seconds, act)


@pytest.mark.parametrize(
    ("fault", "within_s", "cause"),
    [
        ({"late_s": 1.7}, 5, "clock is 1.7 s behind"),
        ({"late_s": -6}, 5, "clock is 6.0 s ahead"),
        ({"tracks": False}, 21, "tracks have stopped coming"),
    ],
)
def test_in_service_ends_when_tracks_do_not_reach_the_air_and_returns_with_them(
    fault, within_s, cause
):
    rig = serve(serve(Rig(), 20), 60, **fault)
    assert 10 < told_in_service(rig)[-1] < 20 + within_s
    assert cause in alerts(rig)["service_status"]
    assert told_in_service(serve(rig, 24))[-1] > 80
    assert alerts(rig) == {}


def test_in_service_ends_when_the_centrals_claim_for_traffic_lapses():
    rig = Rig()
    rig.assure("traffic")
    assert 15 < told_in_service(serve(rig, 50))[-1] < 21


@pytest.mark.parametrize("seed", range(4))
def test_a_long_product_that_is_replaced_faster_than_it_is_sent_still_arrives_whole(seed):
    rng, rig = random.Random(seed), Rig()
    repeat = {"repeat_s": 120} if seed % 2 else {}
    for edition in range(20):
        rig.send_products(product(f"{edition}", *[400] * 30, **repeat) | {"id": "long"})
        rig.run(rng.uniform(1, 4))
    whole = [n for n in range(20) if all(rig.times_of(f"{n}", frame) for frame in range(30))]
    assert len(whole) >= 3
    assert rig.status().counts["uat"]["fisb"]["replaced"] >= 10
    assert "replaced faster" in alerts(rig)["fisb_replaced"]
    assert rig.run(25).times_of("19", 29)
    rig.send("cancel", "ids", ["long"])
    assert (rig.status().fisb.bytes, rig.status().fisb.unsent) == (0, 0)
