import pytest

from firmware.fisb import dlac
from firmware.fisb.report_list import ReportList
from firmware.uat.uplink import Uplink
from firmware.units import SECOND
from tests.rig import Rig, product, settings

MIDNIGHT_S = 1_750_032_000


def lists(rig):
    return [(s, ReportList.from_bytes(data)) for s, data in rig.frames(14)]


def airmet(number, **parts):
    report = {"product_id": 11, "number": number, "year": 25, **parts}
    return product(f"airmet {number} {parts}", 40, repeat_s=300, report=report)


@pytest.mark.parametrize("channels", [[31], [4, 12, 20], [2, 8, 14, 20, 29]])
def test_every_channel_gets_an_uplink_every_second_across_midnight(channels):
    rig = Rig(start_s=MIDNIGHT_S - 20, uat={"channels": channels}).run(40)
    expected = sorted(
        (second, 1 + (channel + (second - 20) % 86_400 - 1) % 32)  # E100
        for second in range(40)
        for channel in channels
    )
    for burst, (second, slot) in zip(rig.uplinks(), expected, strict=True):
        assert burst.ns - second * SECOND == pytest.approx(6e6 + 5.5e6 * (slot - 1), abs=100)
        assert burst.payload[5] & 1  # position valid
        assert burst.payload[6] == 0b101_00000 | slot - 1  # UTC coupled, data valid
        assert burst.payload[7:] == bytes([12 << 4]) + bytes(424)
    header = Uplink.from_bytes(burst.payload).header
    assert (header.lat, header.lon) == pytest.approx((35.0424, -89.9767), abs=1.1e-5)


@pytest.mark.parametrize("at_s", [1.0, 1.04, 1.5, 1.92, 1.98])
def test_new_channels_begin_at_a_whole_second_with_no_gap(at_s):
    rig = Rig().run(at_s)
    rig.loop.configure(settings(uat={"channels": [8, 30]}))
    rig.run(5 - at_s)
    per_second = [sum(b.ns // SECOND == second for b in rig.uplinks()) for second in range(5)]
    assert per_second in ([3, 3, 2, 2, 2], [3, 3, 3, 2, 2])


@pytest.mark.slow
def test_seven_null_lists_come_round_at_their_intervals_once_fis_b_is_fed():
    rig = Rig(fisb={"unassured_lists": "all"}).run(30)
    assert lists(rig) == []
    rig.send_products()
    rig.run(620)
    intervals_s = {8: 300, 11: 150, 12: 150, 14: 150, 15: 300, 16: 300, 17: 300}
    for product_id, interval_s in intervals_s.items():
        times = [s for s, each in lists(rig) if each.product_id == product_id]
        assert len(times) == 1 + 600 // interval_s
        assert interval_s - 3 < times[1] - times[0] <= interval_s
    # As a fielded station of the same tier sends them:
    assert {"02201400", "02001400", "01e04b00"} < {data.hex() for _, data in rig.frames(14)}


@pytest.mark.slow
def test_a_list_names_what_is_held_and_joins_a_reports_text_and_graphic():
    rig = Rig(fisb={"report_lists": [11]})
    rig.send_products(airmet(7), airmet(7, text=False, graphic=True), airmet(8), airmet(9))
    rig.run(20).send("cancel", "ids", [airmet(8)["id"]])
    rig.run(150)
    first, second = (data.hex() for _, data in rig.frames(14))
    assert first == "01604b03" + "19c007" + "198008" + "198009"
    assert second == "01604b02" + "19c007" + "198009"


@pytest.mark.parametrize(("reports", "overflow"), [(138, False), (139, True)])
def test_a_list_overflows_past_138_reports(reports, overflow):
    rig = Rig(fisb={"report_lists": [11]})
    rig.send_products(*map(airmet, range(reports)))
    ((_, listing),) = lists(rig.run(15))
    assert listing.overflow is overflow
    assert [item.number for item in listing.items] == list(range(138))


@pytest.mark.parametrize(
    "spoiler",
    [
        {"frames": [bytes.fromhex("002d0de090")]},  # an AIRMET without `report`
        {"frames": [bytes.fromhex("01604b00")], "frame_type": 14},  # the central's own list
    ],
)
def test_no_list_is_made_of_a_kind_that_the_station_cannot_vouch_for(spoiler):
    rig = Rig(fisb={"unassured_lists": "all", "report_lists": [11, 12], "look_ahead_nm": 500})
    rig.send_products({"id": "x", "repeat_s": 60, **spoiler})
    assert [each.product_id for _, each in lists(rig.run(15)) if each.range_nm == 500] == [12]


def test_the_outage_notice_repeats_until_the_central_is_back():
    rig = Rig(start_s=MIDNIGHT_S + 3723, fisb={"outage_scope": "ZME"})
    rig.loop.scheduler.set_outage(True)
    rig.run(30).loop.scheduler.set_outage(False)
    times, notices = zip(*rig.run(30).frames(), strict=True)
    assert times[0] < 1.2
    assert len(times) == 4
    (notice,) = set(notices)
    assert int.from_bytes(notice[:2]) >> 2 == 8
    assert 10_000 <= int.from_bytes(notice[13:15]) >> 2 <= 11_999
    text = "FIS-B SERVICE OUTAGE 160102Z ZME ALL PRODUCT UNAVAILABLE\x1e\x03"
    assert notice[16:] == dlac.encode(text)


@pytest.mark.slow
def test_no_null_list_follows_a_rejected_batch_or_the_centrals_own_list_or_an_outage():
    rig = Rig(fisb={"unassured_lists": "all", "report_lists": [8, 11, 12]})
    rig.send_products(product("too long", 423))
    assert lists(rig.run(15)) == []
    own = {"id": "tfrs", "frames": [bytes.fromhex("011014011a8005")], "frame_type": 14}
    rig.send_products(own, airmet(1))
    rig.run(20).loop.scheduler.set_outage(True)
    sent = [(each.product_id, len(each.items)) for _, each in lists(rig.run(160))]
    assert sent == [(8, 1), (11, 1), (12, 0)]


def test_each_kind_of_report_is_named_in_its_own_list():
    """E5258, E5260, E5262, E5276, E5278, E5298, E5300."""
    kinds, rig = (8, 11, 12, 14, 15, 16, 17), Rig()
    reports = [{"product_id": kind, "number": 100 + kind, "year": 25} for kind in kinds]
    rig.send_products(*(product(str(each), 40, repeat_s=300, report=each) for each in reports))
    listed = {
        each.product_id: (each.tfr, [item.number for item in each.items])
        for _, each in lists(rig.run(20))
    }
    assert listed == {kind: (kind == 8, [100 + kind]) for kind in kinds}
