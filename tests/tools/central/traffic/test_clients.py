import random

import pytest
from geographiclib.geodesic import Geodesic

from tests.tools.central.traffic.sky import (
    CLIENT,
    TARGET,
    Sky,
    adsb,
    airspace,
    circle,
    client,
    radar,
    site,
)


def test_without_a_client_nothing_is_sent():
    """E150"""
    assert Sky().second(radar(2, 0), adsb("1090", 3, 0, address=7)).tracks == []


@pytest.mark.parametrize("figure", ["nacp", "nic", "sda", "sil", "nacv"])
def test_a_client_meets_each_configured_threshold(figure):
    """E5243"""
    for value, links in ((2, ["uat"]), (1, [])):
        sky = Sky(clients={figure: 2})
        assert sky.second(client("uat", **{figure: value}), radar(2, 0)).links() == links


def test_by_default_any_quality_will_do():
    """E5243"""
    poorest = client("uat", nacp=0, nic=0, sda=0, sil=0, nacv=0)
    assert Sky().second(poorest, radar(2, 0)).links() == ["uat"]


@pytest.mark.parametrize(
    ("version", "least", "says_it_listens", "links"),
    [
        (0, 1, True, []),  # E3232
        (1, 1, False, ["1090"]),  # the note under E3240
        (1, 2, True, []),  # E3243
        (2, 1, False, []),  # E5244, E3240
        (2, 2, True, ["1090"]),
    ],
)
def test_who_is_a_client_by_version(version, least, says_it_listens, links):
    own = client("1090", version=version, es_in=says_it_listens)
    assert Sky(clients={"version": least}).second(own, radar(2, 0)).links() == links


def test_a_client_is_dropped_after_a_minute_below_the_thresholds():
    """E5245"""
    sky = Sky(clients={"nacp": 8}).second(client("uat"))
    assert sky.seconds(59, client("uat", nacp=7), radar(2, 0)).links() == ["uat"]
    assert sky.second(client("uat", nacp=7), radar(2, 0)).links() == []


def test_a_client_that_falls_silent_is_dropped():
    sky = Sky().second(client("uat"))
    assert sky.seconds(10, radar(2, 0)).links() == ["uat"]
    assert sky.seconds(25, radar(2, 0)).links() == []
    assert len(sky.service.aircraft_table) == 0


def test_a_station_that_has_not_heard_a_client_for_12_s_no_longer_serves_it():
    sky, things = Sky(sites=[site("A"), site("B", 30, 0)]), (client("uat", 5, 0), radar(7, 0))
    assert _stations(sky.second(*things).seconds(12, *things, by=["B"])) == ["A"]
    assert _stations(sky.second(*things, by=["B"])) == ["B"]


@pytest.mark.parametrize(("ahead_s", "used"), [(-11, False), (-9, True), (1, True), (3, False)])
def test_a_report_from_another_time_is_not_used(ahead_s, used):
    sky = Sky()
    assert bool(sky.second(client("uat", time=sky.now_s + 1 + ahead_s), radar(2, 0)).tracks) == used


def test_service_goes_on_after_the_clock_steps_back():
    things = (client("uat"), adsb("1090", 2, 0), radar(3, 0, address=5))
    sky = Sky().seconds(3, *things)
    sky.now_s -= 300
    assert len(sky.seconds(3, *things).tracks) == 2


def test_the_zeros_of_starting_avionics_are_not_used():
    """E009"""
    sky = Sky(sites=[site(latitude=0, longitude=0)])
    zeros = client("uat", lat=0, lon=0, nacp=0, nic=0, sil=0)
    assert len(sky.second(zeros).service.aircraft_table) == 0
    assert len(sky.second(zeros | {"nic": 1}).service.aircraft_table) == 1


def test_a_position_that_fails_the_range_check_is_neither_served_nor_relayed():
    assert Sky().second(client("uat", range_fits=False), radar(2, 0)).tracks == []
    assert Sky().second(client("1090"), adsb("uat", 2, 0, range_fits=False)).tracks == []


@pytest.mark.parametrize(
    ("east_nm", "altitude_ft", "sent"),
    [
        (14.95, 8500, True),
        (14.95, 1500, True),
        (15.05, 5000, False),
        (1, 8525, False),
        (1, 1475, False),
        (1, None, True),
    ],
)
def test_the_cylinder_is_15_nm_and_3500_ft(east_nm, altitude_ft, sent):
    """E150"""
    sky = Sky().second(client("uat"), radar(0, east_nm, altitude_ft=altitude_ft))
    assert bool(sky.tracks) == sent


@pytest.mark.parametrize("origin", [(35, -90), (52, 179.95), (89.9, 0), (-0.01, 0.01)])
def test_the_cylinder_agrees_with_geographiclib_anywhere(origin):
    chance = random.Random(1)
    where = {"lat": origin[0], "lon": origin[1]}
    targets = {}
    for address in range(1, 400):
        distance_nm = chance.choice([chance.uniform(0, 14.99), chance.uniform(15.01, 40)])
        end = Geodesic.WGS84.Direct(*origin, chance.uniform(0, 360), distance_nm * 1852)
        targets[address] = (distance_nm, radar(address=address, lat=end["lat2"], lon=end["lon2"]))
    sky = Sky(sites=[site(latitude=origin[0], longitude=origin[1])])
    sky.second(client("uat", **where), *(track for _, track in targets.values()))
    assert {item.address for _, item in sky.tracks} == {a for a in targets if targets[a][0] < 15}


def test_service_reaches_24000_ft_with_targets_above_that():
    """E5200"""
    target = radar(2, 0, altitude_ft=27_500)
    assert Sky().second(client("uat", altitude_ft=24_000), target).links() == ["uat"]
    assert Sky().second(client("uat", altitude_ft=24_100), target).links() == []


def test_a_target_goes_out_only_when_a_sensor_has_updated_it():
    """E008"""
    sky = Sky().second(client("uat"), radar(2, 0))
    assert (len(sky.tracks), len(sky.second(client("uat")).tracks)) == (1, 0)


def test_a_target_that_two_radars_update_at_once_goes_out_once():
    """E150"""
    assert Sky().second(client("uat"), radar(2, 0), radar(2.01, 0)).links() == ["uat"]


def test_a_client_is_not_sent_its_own_track():
    poor = client("uat", nacp=3)
    assert Sky().second(poor, radar(address=CLIENT)).tracks == []


def test_a_client_is_served_on_the_link_that_it_hears_and_on_uat_if_both():
    for listens, links in (((0, 1), ["1090"]), ((1, 0), ["uat"]), ((1, 1), ["uat"])):
        own = client("1090", uat_in=bool(listens[0]), es_in=bool(listens[1]))
        assert Sky().second(own, radar(2, 0)).links() == links
    only_1090 = Sky(sites=[site(links=["1090"])])
    assert only_1090.second(client("1090", uat_in=True), radar(2, 0)).links() == ["1090"]


def _stations(sky):
    return sorted(name for name, _ in sky.tracks)


def test_the_nearest_station_that_hears_a_client_and_is_on_the_air_serves_it():
    sites = [site("A"), site("B", 30, 0), site("C", 60, 0)]
    things = (client("uat", 20, 0), radar(22, 0))
    assert _stations(Sky(sites=sites).second(*things)) == ["B"]
    assert _stations(Sky(sites=sites).second(*things, by=["A", "C"])) == ["A"]
    sky = Sky(sites=sites)
    sky.coverage.silent.add("B")
    assert _stations(sky.second(*things)) == ["A"]


def test_a_client_beyond_a_stations_range_is_not_served_by_it():
    sky = Sky(sites=[site(range_nm=20)])
    assert sky.second(client("uat", 21, 0), radar(19, 0)).tracks == []


def test_one_station_sends_for_two_clients_if_it_reaches_both():
    """E150"""
    sites = [site("A", range_nm=30), site("B", 40, 0, range_nm=30)]
    for apart_nm, count in ((5, 1), (12, 2)):
        one, other = client("uat", 20 - apart_nm, 0), client("uat", 20 + apart_nm, 0, address=9)
        assert len(Sky(sites=sites).second(one, other, radar(20, 0)).tracks) == count


def test_exactly_one_worker_serves_each_client():
    sites = [site("A"), site("B", 40, 0)]
    for north_nm in (5, 19.9, 20.1, 35):
        things = (client("uat", north_nm, 0), radar(north_nm, 2))
        sent = [_stations(Sky(sites=sites, own=[own]).second(*things)) for own in "AB"]
        assert sent == ([["A"], []] if north_nm < 20 else [[], ["B"]])


def test_a_worker_overhears_only_the_stations_that_matter_to_it():
    sites = [site("A"), site("B", 139, 0), site("C", 141, 0), site("D", 0, 300, range_nm=250)]
    assert Sky(sites=sites, own=["A"]).coverage.neighbours() == ["B", "D"]


def test_outside_every_service_volume_there_are_no_clients(tmp_path):
    volumes = airspace(tmp_path, circle("service", 20))
    assert Sky(volumes).second(client("uat", 19, 0), radar(25, 0)).links() == ["uat"]
    assert Sky(volumes).second(client("uat", 21, 0), radar(19, 0)).links() == []


def test_a_track_keeps_its_values_and_its_time():
    """E011, E016, E021, E023, E5224"""
    moving = {"north_kt": 100, "east_kt": -50, "vertical_fpm": 640, "nacv": 1, "callsign": "N1"}
    sky = Sky().second(client("uat"), track := radar(2, 0, **moving))
    ((_, item),) = sky.tracks
    assert (item.address, item.address_type, item.time) == (TARGET, "icao", sky.now_s)
    for name in (*moving, "lat", "lon", "altitude_ft", "nic", "nacp", "sil"):
        assert getattr(item, name) == track[name]
