import pytest

from tests.tools.central.traffic.sky import (
    CLIENT,
    Sky,
    airspace,
    box,
    circle,
    client,
    radar,
    site,
)
from tools.central.surveillance.rows import adsb_key


def seen(link="uat", *at, **fields):
    """A client, and a radar's track of it."""
    return client(link, *at, **fields), radar(*at, address=CLIENT)


def told(sky):
    return [(name, each.link.value, each.in_service) for name, each in sky.statuses]


@pytest.mark.parametrize("link", ["uat", "1090"])
def test_a_client_under_radar_is_in_service_at_once_and_at_the_configured_interval(link):
    """E035, E036, E041, E152, E5217"""
    assert told(Sky().second(*seen(link))) == [("MEM", link, True)]
    sky = Sky(status={"interval_s": 7}).seconds(20, *seen(link))
    assert sky.status_log == [(1, True), (8, True), (15, True)]


def test_the_address_and_qualifier_are_the_clients_own():
    """E040"""
    own = client("uat", address=5, qualifier=1, address_type="anonymous")
    ((_, item),) = Sky().second(own, radar(address=9, icao=False, adsb=adsb_key(5, 1))).statuses
    assert (item.address, item.qualifier) == (5, 1)


def test_a_client_that_no_radar_sees_is_told_nothing_but_is_still_served():
    """E040"""
    sky = Sky().seconds(3, client("uat"), radar(2, 2))
    assert (sky.status_log, sky.links()) == ([], ["uat"])


def test_losing_radar_ends_service_and_it_resumes_only_after_30_s():
    """E5219; Appendix H, H4.7"""
    sky = Sky().second(*seen("1090")).seconds(27, client("1090")).seconds(40, *seen("1090"))
    changes = [
        (s, now)
        for (_, was), (s, now) in zip(sky.status_log, sky.status_log[1:], strict=False)
        if was != now
    ]
    assert changes == [(27, False), (57, True)]


def test_a_client_that_vanishes_is_taken_out_of_service():
    assert Sky().second(*seen()).seconds(40).status_log[-1][1] is False


def test_without_tisb_there_is_no_status(tmp_path):
    """E5218"""
    volumes = airspace(tmp_path, circle("service", 50, tisb=False))
    for sky in (Sky(tisb=False), Sky(volumes)):
        sky.second(*seen(), radar(2, 2), client("1090", 3, 3, address=5))
        assert (sky.statuses, sky.sent(), sky.sent(5)) == ([], [], [("uat", "adsr")])


def test_a_suppressed_client_is_not_in_service(tmp_path):
    """E038"""
    for sky in (
        Sky(airspace(tmp_path, circle("suppress_inside", 2))),
        Sky(airspace(tmp_path, circle("suppress_outside", 2, 5, 5))),
        Sky(suppress_addresses=["C00001"]),
        Sky(suppress_codes=["1200"]),
    ):
        assert sky.second(*seen()).statuses == []


def test_a_duplicate_address_is_left_out_though_both_aircraft_are_served():
    """E3231"""
    targets = (radar(22, 0, address=1), radar(-22, 0, address=2))
    sky = Sky().seconds(3, *seen("uat", 20, 0), client("uat", -20, 0), *targets)
    assert (sky.status_log, sky.links(1), sky.links(2)) == ([], ["uat"], ["uat"])
    assert Sky().second(*seen(duplicate=True)).statuses == []


def test_an_aircraft_with_acas_is_left_out_on_1090_only():
    """Appendix H, H4.2"""
    assert Sky().second(*seen("1090", tcas=True)).statuses == []
    assert told(Sky().second(*seen("uat", tcas=True))) == [("MEM", "uat", True)]


@pytest.mark.parametrize(("east_nm", "in_service"), [(0, True), (44.5, True), (45.5, False)])
def test_service_ends_15_nm_inside_the_boundary(tmp_path, east_nm, in_service):
    """Appendix H, H4.1. A border between two volumes is no boundary."""
    halves = (box("service", -60, -60, 60, 0), box("service", -60, 0, 60, 60))
    for sky in (Sky(), Sky(airspace(tmp_path, *halves), sites=[site(range_nm=200)])):
        assert bool(sky.second(*seen("uat", 0, east_nm)).statuses) == in_service


@pytest.mark.parametrize(
    ("floor_ft", "altitude_ft", "in_service"),
    [(2000, 2550, True), (2000, 2450, False), (5000, 6550, True), (5000, 6450, False)],
)
def test_service_ends_above_the_floor(tmp_path, floor_ft, altitude_ft, in_service):
    """Appendix H, H4.1"""
    sky = Sky(airspace(tmp_path, circle("service", 50, floor_ft=floor_ft, elevation_ft=500)))
    assert bool(sky.second(*seen(altitude_ft=altitude_ft)).statuses) == in_service


def test_a_volume_high_above_or_a_silent_station_does_not_extend_the_boundary(tmp_path):
    beside = (box("service", -60, -60, 60, 0), box("service", -60, 0, 60, 60, floor_ft=15_000))
    assert Sky(airspace(tmp_path, *beside)).second(*seen("uat", 0, -1)).statuses == []
    sky = Sky(sites=[site("A"), site("B", 0, 90)])
    assert sky.second(*seen("uat", 0, 50), by=["A"]).statuses
    sky.coverage.silent.add("B")
    assert told(sky.second(*seen("uat", 0, 50), by=["A"])) == [("A", "uat", False)]


def test_a_station_that_was_out_of_reach_is_told_again_that_service_has_ended():
    """E5219"""
    sky = Sky().second(*seen("1090")).second(*seen("1090", duplicate=True))
    sky.service.status.renew("MEM")
    assert told(sky.second(*seen("1090", duplicate=True))) == [("MEM", "1090", False)]


def test_a_client_that_passes_to_another_worker_is_not_told_out_of_service():
    sky = Sky(sites=[site("A"), site("B", 10, 0)], own=["A"])
    assert sky.second(*seen("1090", 4.9, 0)).seconds(3, *seen("1090", 5.1, 0)).status_log == [
        (1, True)
    ]


def test_without_appendix_hs_rules_status_reaches_the_whole_volume(tmp_path):
    """E036, E5217"""
    volumes = airspace(tmp_path, circle("service", 20, floor_ft=4900))
    rules_off = {"boundary_nm": 0, "floor": False, "acas": False}
    at_the_edge = seen("1090", 0, 19.5, tcas=True)
    assert Sky(volumes, status=rules_off).second(*at_the_edge).statuses
    for rule in rules_off:
        others_off = {key: value for key, value in rules_off.items() if key != rule}
        assert Sky(volumes, status=others_off).second(*at_the_edge).statuses == []


def test_on_the_ground_only_a_surface_volume_gives_service(tmp_path):
    taxiing = seen(on_ground=True, altitude_ft=None)
    assert Sky().second(*taxiing).statuses == []
    assert Sky(airspace(tmp_path, circle("surface", 3, elevation_ft=0))).second(*taxiing).statuses


def test_every_station_that_still_says_in_service_is_told_when_it_ends():
    sky = Sky(sites=[site("A"), site("B", 10, 0)])
    sky.second(*seen("uat", 4.9, 0)).second(*seen("uat", 5.1, 0))
    assert told(sky) == [("B", "uat", True)]
    sky.second(*seen("uat", 5.1, 0, duplicate=True))
    assert sorted(told(sky)) == [("A", "uat", False), ("B", "uat", False)]


def test_a_client_whose_track_may_be_a_neighbours_is_not_in_service():
    """E040"""
    track = radar(address=9, icao=False, adsb=CLIENT, doubtful=True)
    sky = Sky().seconds(3, client("uat"), track)
    assert (sky.status_log, sky.tracks) == ([], [])


@pytest.mark.parametrize(("altitude_ft", "in_service"), [(5000, True), (5500, False)])
def test_another_systems_track_gives_service_only_if_its_altitude_agrees(altitude_ft, in_service):
    """E040"""
    track = radar(address=0x800001, icao=False, altitude_ft=altitude_ft)
    sky = Sky().seconds(6, client("uat"), track)
    assert (bool(sky.status_log), sky.tracks) == (in_service, [])
