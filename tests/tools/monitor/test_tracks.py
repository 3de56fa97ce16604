"""AIR TESIS §3.3 and Appendix B."""

import pytest

from firmware.link import Link
from firmware.track import AddressType
from tests.tools.monitor.sky import (
    OWN,
    PLACE,
    Flight,
    adsb,
    adsr,
    at,
    flown,
    metres_from,
    radar_track,
    tisb,
)
from tools.monitor import terminal

OTHER = 0xA12345
THERE = at(5)
BESIDE = at(0.05, 90, THERE)


@pytest.mark.parametrize("link", Link)
@pytest.mark.parametrize(("source", "send"), [("adsb", adsb), ("adsr", adsr), ("tisb", tisb)])
def test_each_source_on_each_link_makes_a_target(source, send, link):
    messages = send(OTHER, THERE, link, north_kt=-90.0, east_kt=120.0, vertical_fpm=640.0, nacp=8)
    target = Flight().hear(0, messages).only_target(0)
    assert (target.id, target.source, target.link) == ("A12345", source, link)
    assert metres_from(target, THERE) < 6
    assert (target.altitude_ft, target.vertical_fpm, target.nacp) == (5000, 640, 8)
    assert (target.ground_speed_kt, target.track_deg) == (150, 126.9)


def test_an_airliner_relayed_on_uat_is_not_taken_for_tisb():
    messages = adsr(OTHER, THERE, sda=2, tcas=True, category=3)
    assert Flight().hear(0, messages).only_target(0).source == "adsr"


def test_a_track_coasts_along_its_velocity_and_ends_after_25_seconds():
    flight = Flight().hear(0, adsb(OTHER, THERE, vertical_fpm=640.0))
    assert not flight.only_target(2).coasting
    target = flight.only_target(15)
    assert (target.coasting, target.altitude_ft) == (True, 5160)
    assert metres_from(target, flown(THERE, 15)) < 6
    assert flight.picture(26).targets == []


def test_tisb_keeps_its_velocity_between_the_scans_of_an_en_route_radar():
    flight = Flight().hear(0, tisb(OTHER, THERE, Link.ES))
    flight.hear(12.5, tisb(OTHER, flown(THERE, 12.5), Link.ES)[:2])
    assert flight.only_target(12.5).ground_speed_kt == 120


def test_the_sources_rank_adsb_adsr_fine_and_coarse():
    flight = Flight().hear(0, tisb(OTHER, THERE, Link.ES, coarse=True))
    target = flight.only_target(0)
    assert metres_from(target, THERE) < 150
    assert not target.directional  # its track has steps of 11 degrees
    for send, source in (tisb, "tisb"), (adsr, "adsr"), (adsb, "adsb"):
        flight.hear(0.1, send(OTHER, THERE))
        flight.hear(0.2, tisb(OTHER, BESIDE, Link.ES, coarse=True))
        target = flight.only_target(0.2)
        assert (target.source, target.link) == (source, Link.UAT)
    assert target.heard_by == ("ADS-B UAT", "ADS-R UAT", "TIS-B UAT", "TIS-B 1090")
    assert flight.picture(0.2).mismatches == []


def test_tisb_carries_the_track_while_adsb_is_silent_and_gives_it_back():
    flight, sources = Flight(), []
    for second in range(12):
        if not 2 <= second < 9:
            flight.hear(second, adsb(OTHER, flown(THERE, second), callsign="N1"))
        target = flight.hear(second, tisb(OTHER, flown(BESIDE, second))).only_target(second)
        sources.append(target.source)
        assert (target.callsign, target.coasting) == ("N1", False)
    assert sources == ["adsb"] * 5 + ["tisb"] * 4 + ["adsb"] * 3


@pytest.mark.parametrize(
    ("coarse", "above_ft", "fails"),
    [(False, 200, False), (False, 225, True), (True, 400, False), (True, 425, True)],
)
def test_heights_must_agree_to_200_feet_or_400_if_coarse(coarse, above_ft, fails):
    relayed = tisb(OTHER, THERE, Link.ES, coarse=coarse, altitude_ft=5000 + above_ft)
    picture = Flight().hear(0, adsb(OTHER, THERE), relayed).picture(0)
    assert bool(picture.mismatches) == fails
    assert picture.targets[0].altitude_ft == 5000


def test_the_box_grows_as_accuracy_falls():
    def fails(nacp):
        flight = Flight().hear(0, adsb(OTHER, THERE), tisb(OTHER, at(0.3, 90, THERE), nacp=nacp))
        return bool(flight.picture(0).mismatches)

    assert [fails(nacp) for nacp in (9, 7, 6, 5)] == [True, True, False, False]


def test_when_only_tisb_passes_it_is_used_and_the_failure_is_logged():
    flight = Flight().hear(0, adsb(OTHER, THERE), tisb(OTHER, THERE))
    flight.hear(4, adsb(OTHER, flown(THERE, 4), altitude_ft=9000), tisb(OTHER, flown(THERE, 4)))
    picture = flight.picture(4)
    assert [(each.source, each.altitude_ft) for each in picture.targets] == [("tisb", 5000)]
    (entry,) = picture.mismatches
    assert (entry.target, picture.messages["uncorrelated"]) == ("A12345", 1)
    assert entry.text == "ADS-B UAT is 4,000 ft from the track, in a box of ±200 ft"


def test_when_both_fail_the_track_coasts():
    flight = Flight().hear(0, adsb(OTHER, THERE), tisb(OTHER, THERE))
    wrong = flown(at(0.4, 90, THERE), 2)
    flight.hear(2, adsb(OTHER, wrong), tisb(OTHER, wrong))
    assert metres_from(flight.only_target(2), flown(THERE, 2)) < 6
    assert len(flight.picture(2).mismatches) == 2


def test_a_wrong_tisb_track_cannot_shut_out_adsb():
    flight = Flight()
    for second in range(6):
        flight.hear(second, tisb(OTHER, flown(at(8), second)), adsb(OTHER, flown(THERE, second)))
    assert metres_from(flight.only_target(5), flown(THERE, 5)) < 6


def test_own_aircraft_is_not_traffic_by_any_source():
    picture = Flight().hear(0, adsb(OWN, PLACE), tisb(OWN, PLACE), adsr(OWN, PLACE)).picture(0)
    assert (picture.targets, picture.own.source) == ([], "adsb")


def test_own_aircrafts_shadow_is_hidden_even_while_its_adsb_is_missed():
    flight = Flight().hear(0, adsb(OWN, PLACE), radar_track(7, at(0.1), altitude_ft=5100))
    flight.hear(6, radar_track(7, flown(at(0.1), 6), altitude_ft=5100))
    picture = flight.picture(6)
    assert (picture.targets, picture.own.shadow) == ([], "#000007")


def test_an_anonymous_aircraft_hides_the_tisb_of_its_transponder():
    flight = Flight().hear(0, adsb(0x123456, THERE, qualifier=1), tisb(OTHER, BESIDE))
    target = flight.only_target(0)
    assert (target.id, target.shadow) == ("~123456", "A12345")
    assert terminal._target(target).endswith("hides A12345")


@pytest.mark.parametrize(
    ("range_nm", "fields"),
    [
        (0.3, {}),
        (0.6, {"nacp": 1}),
        (0.1, {"altitude_ft": 5300}),
        (0.1, {"altitude_ft": None}),
        (0.1, {"north_kt": -120.0}),
        (0.1, {"north_kt": None, "east_kt": None}),
        (0.1, {"on_ground": True}),
        (0.1, {"address_type": AddressType.ICAO}),
    ],
    ids=str,
)
def test_what_may_be_another_aircraft_is_never_hidden(range_nm, fields):
    near = tisb(7, at(range_nm), **{"address_type": AddressType.TRACK} | fields)
    assert len(Flight().hear(0, adsb(OWN, PLACE), near).picture(0).targets) == 1


def test_an_aircraft_has_only_one_shadow():
    flight = Flight().hear(0, adsb(OWN, PLACE), radar_track(7, at(0.1)), radar_track(8, at(0.02)))
    assert flight.only_target(0).id == "#000007"


def test_a_surface_position_waits_for_a_place_to_decode_it_beside():
    taxiing = tisb(OTHER, at(1), Link.ES, on_ground=True, north_kt=10.0)
    assert Flight().hear(0, taxiing).picture(0).targets == []
    target = Flight(place=PLACE).hear(0, taxiing).only_target(0)
    assert target.on_ground
    assert metres_from(target, at(1)) < 3


def test_targets_come_nearest_first_across_the_antimeridian():
    own = (52.0, 179.99)
    flight = Flight().hear(0, adsb(OWN, own), adsb(1, at(9, 270, own)), adsb(2, at(3, 90, own)))
    assert [target.address for target in flight.picture(0).targets] == [2, 1]


@pytest.mark.parametrize(
    ("by_adsb", "by_tisb", "shown"),
    [
        ({}, {}, 1),
        ({"north_kt": 0.0}, {"north_kt": 0.0}, 1),
        ({}, {"north_kt": 110.0}, 2),
        ({}, {"north_kt": -12.0}, 2),
        ({"category": 18}, {}, 2),
        ({"category": 18}, {"category": 18}, 1),
    ],
    ids=["shadow", "standing", "taking off", "oncoming", "beside a tug", "the tug's shadow"],
)
def test_on_the_ground_only_what_is_and_moves_alike_is_a_shadow(by_adsb, by_tisb, shown):
    taxiing = {"on_ground": True, "north_kt": 12.0}
    near = radar_track(7, at(0.02, 90, THERE), **taxiing | by_tisb)
    flight = Flight().hear(0, adsr(OTHER, THERE, **taxiing | by_adsb), near)
    assert len(flight.picture(0).targets) == shown


def test_an_aircraft_that_only_a_failing_source_still_sees_stays_on_the_display():
    flight = Flight().hear(0, adsb(OTHER, THERE))
    for second in (12, 24):
        flight.hear(second, tisb(OTHER, flown(THERE, second), altitude_ft=5500))
    assert [flight.only_target(second).altitude_ft for second in (24, 26)] == [5000, 5500]
