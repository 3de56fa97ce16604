import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware import geodesy
from firmware.adsb.targets import Targets
from firmware.es import cpr
from firmware.es.airborne_position import AirbornePosition
from firmware.es.velocity import OverGround, SupersonicOverGround, Velocity
from tests.firmware.adsb.aircraft import airborne, hear, place, squitter, surface, uat
from tests.firmware.es.test_cpr import LATITUDES, LONGITUDES, apart_m, half_step_m

HERE, THERE = (35.2, -89.7), (35.9, -90.4)


@pytest.fixture
def targets():
    return Targets(35.0, -90.0, 100)


def on_1090(positions):
    return [airborne(*position, index % 2) for index, position in enumerate(positions)]


def on_uat(positions):
    return [uat(*position) for position in positions]


@pytest.mark.slow
@given(LATITUDES, LONGITUDES, st.floats(0, 2000), st.floats(0, math.tau))
def test_a_flight_anywhere_at_any_speed_is_followed(lat, lon, speed_kt, angle):
    north, east = speed_kt * math.cos(angle), speed_kt * math.sin(angle)
    path = [
        geodesy.displace(lat, lon, north * step / 3.888, east * step / 3.888) for step in range(20)
    ]
    velocity = Velocity(subtype=2, motion=SupersonicOverGround(north_kt=north, east_kt=east))
    reports = hear(Targets(lat, lon, 0), [squitter(velocity), *on_1090(path)])[1:]
    errors = [
        apart_m((report.lat, report.lon), truth) / half_step_m(truth[0])
        for report, truth in zip(reports, path, strict=True)
        if place(report)
    ]
    assert all(error < 1 for error in errors)
    # One that keeps to a transition latitude may never give a pair.
    assert errors or cpr.longitude_zones(lat - 1e-4) != cpr.longitude_zones(lat + 1e-4)


def test_a_stale_pair_across_a_zone_edge_gives_no_position(targets):
    before, after = (35.96, -90), (36.04, -90)  # the even zone ends at 36°
    reports = hear(targets, [airborne(*before, 0), airborne(*after, 1)], step_s=30)
    assert [place(report) for report in reports] == [None, None]
    assert place(hear(targets, [airborne(*after, 0)], start_s=30.5)[0]) == after


def test_a_pair_that_a_fast_aircraft_has_outrun_gives_no_position():
    targets = Targets(33.0, -90.0, 0)  # the wrong zone's answer would be within range too
    velocity = Velocity(subtype=2, motion=SupersonicOverGround(north_kt=1800, east_kt=0))
    hear(targets, [squitter(velocity), airborne(35.96, -90, 0)])
    assert place(hear(targets, [airborne(36.035, -90, 1)], start_s=9.5)[0]) is None


def test_a_pair_across_a_change_in_the_number_of_zones_gives_no_position(targets):
    reports = hear(targets, on_1090([(36.849, -90), (36.851, -90), (36.852, -90)]))
    assert [place(report) for report in reports] == [None, None, (36.852, -90)]


def test_a_sender_that_miscounts_the_zones_at_a_transition_is_still_followed(targets):
    y, x = cpr.AIRBORNE.encode(36.8503, -90.1, 0)[0], cpr.AIRBORNE.encode(36.85, -90.1, 0)[1]
    miscounted = squitter(AirbornePosition(type_code=11, odd=False, cpr_lat=y, cpr_lon=x))
    reports = hear(targets, [*on_1090([(36.85, -90.1)] * 2), miscounted])
    assert place(reports[-1]) == (36.8503, -90.1)


@pytest.mark.parametrize(
    ("receiver", "target"),
    [
        ((51.5, -0.05), (51.505, 0.055)),
        ((51.5, 0.05), (51.47, -0.45)),
        ((35.04, -89.98), (35.05, -90.02)),
        ((35.04, -90.02), (35.05, -89.98)),
        ((23.8, 89.9), (23.84, 90.4)),
        ((-16.7, 179.9), (-16.69, -179.88)),
        ((0.05, 32.4), (-0.02, 32.44)),
        ((-89.9, 10), (-89.95, 20)),
    ],
)
def test_a_surface_target_is_found_across_a_meridian_or_the_equator(receiver, target):
    for first in (0, 1):
        messages = [surface(*target, first), surface(*target, 1 - first), surface(*target, first)]
        reports = hear(Targets(*receiver, 0), messages, step_s=5)
        assert [apart_m((r.lat, r.lon), target) < 2 for r in reports[1:]] == [True, True]


def test_the_first_surface_message_after_landing_needs_no_pair(targets):
    landed = surface(*HERE, 0, ground_speed_kt=102, direction_deg=90)
    report = hear(targets, [*on_1090([HERE] * 2), landed])[-1]
    assert (place(report), report.on_ground, report.altitude_ft) == (HERE, True, None)
    assert (report.ground_track_deg, report.east_kt) == (90, 102.5)


@pytest.mark.parametrize("link", [on_1090, on_uat])
@pytest.mark.parametrize("good_before", [2, 3, 10])
@pytest.mark.parametrize("bad", [THERE, (35.23, -89.7), (-12.3, 45.6)])
def test_one_bad_position_is_withheld_and_does_not_spoil_the_next(targets, link, good_before, bad):
    reports = hear(targets, link([HERE] * good_before + [bad] + [HERE] * 80))
    assert [place(report) for report in reports[good_before:]] == [None] + [HERE] * 80
    assert not reports[-1].duplicate


@pytest.mark.parametrize("link", [on_1090, on_uat])
def test_a_bad_first_position_is_superseded(targets, link):
    reports = hear(targets, link([THERE] * 2 + [HERE] * 20))
    assert {place(report) for report in reports[8:]} == {HERE}
    assert not reports[-1].duplicate


def test_a_first_position_in_the_wrong_zone_is_superseded():
    targets = Targets(33.0, -90.0, 0, max_range_nm=2000)
    reports = hear(targets, on_1090([(35.96, -90)] + [(36.035, -90)] * 20))
    assert place(reports[1]) not in (None, (36.035, -90))
    assert {place(report) for report in reports[6:]} == {(36.035, -90)}


@pytest.mark.parametrize("link", [on_1090, on_uat])
def test_a_position_beyond_the_receivers_range_is_not_reported(targets, link):
    assert not any(map(place, hear(targets, link([(41, -90)] * 10))))


def test_two_aircraft_with_one_address_are_flagged_until_one_leaves(targets):
    both = on_uat([HERE, THERE] * 5)
    reports = hear(targets, both + on_uat([HERE] * 70))
    assert [(place(r), r.duplicate) for r in reports[8:10]] == [(HERE, True), (THERE, True)]
    assert not reports[-1].duplicate


def test_two_1090_aircraft_with_one_address_are_flagged(targets):
    velocity = squitter(Velocity(subtype=1, motion=OverGround(north_kt=0, east_kt=0)))
    pairs = zip(on_1090([HERE] * 20), on_1090([THERE] * 20), strict=True)
    reports = hear(targets, [velocity, *(each for pair in pairs for each in pair)], step_s=0.25)
    assert [(place(r), r.duplicate) for r in reports[-2:]] == [(HERE, True), (THERE, True)]
