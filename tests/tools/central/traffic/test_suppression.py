import msgspec
import pytest

from station.common.validation import convert
from tests.tools.central.traffic.sky import (
    BOTH,
    CLIENT,
    TARGET,
    Sky,
    adsb,
    airspace,
    box,
    circle,
    client,
    radar,
)
from tools.central.surveillance.rows import SYSTEM_TRACK_IDS, adsb_key
from tools.central.traffic.airspace import Airspace
from tools.central.traffic.settings import TrafficSettings

# E034: 1090ES ADS-B, UAT ADS-B, radar; and the links uplinked.
LINK_TABLE = [
    (False, False, True, ["1090", "uat"]),
    *((False, True, optional, ["1090"]) for optional in (False, True)),
    *((True, False, optional, ["uat"]) for optional in (False, True)),
    *((True, True, optional, []) for optional in (False, True)),
    (False, False, False, []),
]


@pytest.mark.parametrize("adsr", [True, False])
@pytest.mark.parametrize(("on_1090", "on_uat", "by_radar", "links"), LINK_TABLE)
def test_the_link_table(on_1090, on_uat, by_radar, links, adsr):
    """E034"""
    sources = [(on_1090, adsb("1090", 2, 2)), (on_uat, adsb("uat", 2, 2)), (by_radar, radar(2, 2))]
    sky = Sky(adsr=adsr).second(*BOTH, *(thing for there, thing in sources if there))
    service = "adsr" if adsr and (on_1090 or on_uat) else "tisb"
    assert sky.sent() == [(link, service) for link in links]


def test_poor_adsb_is_a_no_in_the_link_table():
    """E034"""
    assert Sky().second(*BOTH, adsb("uat", 2, 2, nacp=4)).sent() == []


@pytest.mark.parametrize(
    "settings", [{"suppress_addresses": ["a00001"]}, {"suppress_codes": ["7654"]}]
)
def test_a_listed_address_or_code_is_suppressed_from_every_source(settings):
    """E028, E029"""
    for source in (radar(2, 2, code=0o7654), adsb("uat", 2, 2, squawk="7654")):
        sky = Sky(**settings).second(*BOTH, source, radar(3, 3, address=5))
        assert (sky.links(), sky.links(5)) == ([], ["1090", "uat"])


def test_what_only_radar_knows_of_a_listed_aircraft_suppresses_its_adsb_too():
    """E029"""
    anonymous = adsb("uat", 2, 2, address=5, qualifier=1, address_type="anonymous")
    track = radar(2, 2, code=0o7654, adsb=adsb_key(5, 1))
    assert Sky().second(*BOTH, anonymous, track).links(5) == ["1090"]
    for settings in ({"suppress_addresses": ["A00001"]}, {"suppress_codes": ["7654"]}):
        assert Sky(**settings).second(*BOTH, anonymous, track).links(5) == []


@pytest.mark.parametrize("source", [radar, lambda *at, **more: adsb("1090", *at, **more)])
@pytest.mark.parametrize(
    ("north_nm", "altitude_ft", "inside"),
    [(4, 5000, True), (6.1, 5000, False), (4, 3900, False), (4, 6100, False), (6.1, None, False)],
)
def test_a_volume_suppresses_what_is_inside_it_or_outside(
    tmp_path, source, north_nm, altitude_ft, inside
):
    """E030, E031"""
    target = source(north_nm, 0, altitude_ft=altitude_ft)
    for kind, sent in (("suppress_inside", not inside), ("suppress_outside", inside)):
        volumes = airspace(tmp_path, box(kind, 2, -2, 6, 2, floor_ft=4000, ceiling_ft=6000))
        assert bool(Sky(volumes).second(client("uat"), target).tracks) == sent


def test_an_exclusive_volume_binds_only_the_service_volumes_that_it_overlaps(tmp_path):
    """E031"""
    volumes = airspace(
        tmp_path,
        box("service", -20, -20, 20, 0),
        box("service", -20, 0, 20, 20),
        circle("suppress_outside", 2, 0, -5),
    )
    targets = [radar(0, -5, address=1), radar(0, -9, address=2), radar(0, 5, address=3)]
    sky = Sky(volumes).second(client("uat", 0, 1), *targets)
    assert sorted(item.address for _, item in sky.tracks) == [1, 3]


@pytest.mark.parametrize(
    ("figures", "settings", "good"),
    [
        ({"nacp": 5, "nic": 0, "sda": 1, "sil": 0, "nacv": 0}, {}, True),
        ({"nacp": 4}, {}, False),
        ({"sda": 0}, {}, False),
        ({"sda": 0, "version": 1}, {}, True),
        *(({name: 1}, {name: 2}, False) for name in ("nacp", "nic", "sda", "sil", "nacv")),
        *(({name: 2}, {name: 2}, True) for name in ("nacp", "nic", "sda", "sil", "nacv")),
    ],
)
def test_good_adsb_suppresses_the_radars_track(figures, settings, good):
    """E032"""
    sky = Sky(good_adsb=settings).second(client("uat"), adsb("uat", 2, 2, **figures), radar(2, 2))
    assert sky.links() == ([] if good else ["uat"])


def test_one_good_message_in_ten_is_enough():
    """E032"""
    sky = Sky().second(client("uat"), adsb("uat", 2, 2))
    poor = (client("uat"), adsb("uat", 2, 2, nacp=0), radar(2, 2))
    assert (sky.seconds(9, *poor).links(), sky.second(*poor).links()) == ([], ["uat"])


def test_radar_takes_over_when_adsb_stops():
    sky = Sky().second(client("uat"), adsb("uat", 2, 2))
    assert sky.seconds(9, client("uat"), radar(2, 2)).links() == []
    assert sky.second(client("uat"), radar(2, 2)).links() == ["uat"]


@pytest.mark.parametrize(("nacp", "links"), [(4, []), (5, ["1090", "uat"])])
def test_with_poor_adsb_the_track_goes_out_unless_it_is_poor_too(nacp, links):
    """E5246"""
    assert Sky().second(*BOTH, adsb("uat", 2, 2, nacp=2), radar(2, 2, nacp=nacp)).links() == links


def test_a_poor_track_of_an_unequipped_aircraft_still_goes_out():
    """E5246"""
    assert Sky().second(*BOTH, radar(2, 2, nacp=2)).links() == ["1090", "uat"]


def test_no_mode_a_code_leaves_even_as_a_call_sign():
    """E033"""
    sources = (radar(2, 2, code=0o4321, callsign="4321"), adsb("uat", 2, 2, squawk="4321"))
    for source in (*sources, sources[1] | {"callsign": "4321"}):
        ((_, item),) = Sky().second(client("1090"), source).tracks
        assert not {"4321", 4321, 0o4321} & set(msgspec.structs.astuple(item))


def test_parrots_and_reflectors_are_suppressed():
    """E3191"""
    assert Sky().second(*BOTH, radar(2, 2, test=True)).links() == []


def test_a_fixed_beacon_is_neither_a_target_nor_a_client():
    """E3192"""
    beacon = client("uat", 2, 2, address=TARGET, qualifier=5, address_type="anonymous", nacp=3)
    track = radar(2, 2, address=9, icao=False, adsb=adsb_key(TARGET, 5))
    assert Sky().second(BOTH[1], beacon, track).tracks == []
    assert Sky().second(BOTH[1], beacon | {"nacp": 9}).tracks == []
    assert Sky().second(beacon, radar(3, 3, address=5)).tracks == []


def test_a_version_0_aircraft_never_goes_out_on_1090():
    """E3233"""
    for nacp in (2, 9):
        old = adsb("1090", 2, 2, version=0, nacp=nacp)
        assert Sky().second(*BOTH, old, radar(2, 2)).sent() == [("uat", "tisb")]


@pytest.mark.parametrize(
    ("from_version", "services"), [(1, ["tisb", "adsr", "adsr"]), (2, ["tisb", "tisb", "adsr"])]
)
def test_the_versions_that_adsr_leaves_go_as_tisb(from_version, services):
    """E3241, E3242"""
    for version, service in enumerate(services):
        sky = Sky(adsr_from_version=from_version)
        assert sky.second(*BOTH, adsb("1090", 2, 2, version=version)).sent() == [("uat", service)]


def test_adsr_relays_what_the_aircraft_said():
    said = {"callsign": "N12AB", "category": 7, "emergency": 1, "tcas": True, "north_kt": 90.0}
    ((_, item),) = Sky().second(client("uat"), adsb("1090", 2, 2, **said)).tracks
    assert {name: getattr(item, name) for name in said} == said
    assert (item.service, item.version, item.sda, item.nacp) == ("adsr", 2, 2, 9)


def test_a_client_that_hears_both_links_needs_no_adsr():
    own = client("uat", es_in=True)
    assert Sky().second(own, adsb("1090", 2, 2), adsb("uat", 3, 3, address=5)).tracks == []


def test_a_client_that_speaks_on_one_link_and_hears_the_other_is_not_sent_itself():
    assert Sky().second(client("1090", uat_in=True, es_in=False)).links(CLIENT) == []


def test_an_anonymous_aircraft_stays_so_by_adsr_and_by_radar():
    """E013"""
    anonymous = adsb("uat", 2, 2, address=5, qualifier=1, address_type="anonymous")
    for nacp, service in ((9, "adsr"), (3, None)):
        track = radar(2, 2, callsign="N12AB")
        ((_, item),) = Sky().second(client("1090"), anonymous | {"nacp": nacp}, track).tracks
        assert (item.address, item.address_type, item.callsign) == (5, "anonymous", None)
        assert item.service == service


def test_a_track_without_an_address_is_matched_by_position_and_only_one_is():
    ids = SYSTEM_TRACK_IDS
    own = radar(2, 2.05, address=ids[0], icao=False)
    wingman = radar(2, 2.2, address=ids[1], icao=False)
    sky = Sky().second(client("uat"), adsb("uat", 2, 2), wingman, own)
    assert [item.address for _, item in sky.tracks] == [ids[1]]
    assert sky.second(client("uat"), adsb("uat", 2, 2), wingman).links(ids[1]) == ["uat"]


@pytest.mark.parametrize(
    "unlike",
    [{"altitude_ft": 5400}, {"code": 0o4000}, {"north_kt": -100}, {"icao": True}, {"lat": 35.05}],
)
def test_a_track_that_differs_from_the_adsb_beside_it_is_another_aircraft(unlike):
    like = {"north_kt": 100, "east_kt": 0}
    track = radar(2, 2, address=SYSTEM_TRACK_IDS[0], icao=False, **like)
    others = (client("uat"), adsb("uat", 2, 2, squawk="1200", **like))
    assert len(Sky().second(*others, track).tracks) == 0
    assert len(Sky().second(*others, track | unlike).tracks) == 1


@pytest.mark.parametrize("source", [radar, lambda *at, **more: adsb("1090", *at, **more)])
def test_only_a_volume_that_reaches_the_ground_hides_a_target_without_altitude(tmp_path, source):
    """E030"""
    for limit, sent in (({"floor_ft": 24_000}, True), ({"ceiling_ft": 3000}, False)):
        sky = Sky(airspace(tmp_path, circle("suppress_inside", 9, **limit)))
        assert bool(sky.second(client("uat"), source(2, 0, altitude_ft=None)).tracks) == sent


def test_a_listed_address_is_not_a_track_id():
    sky = Sky(suppress_addresses=["A00001"])
    assert sky.second(client("uat"), radar(2, 2, icao=False)).links() == ["uat"]


def test_a_version_0_aircraft_is_not_relayed_on_1090_from_its_uat():
    """E3233"""
    old = adsb("1090", 2, 2, version=0, nacp=2)
    assert Sky().second(*BOTH, old, adsb("uat", 2, 2)).sent() == []


def test_radar_shows_an_aircraft_that_says_it_is_on_the_ground_while_it_flies():
    stuck = adsb("uat", 2, 2, on_ground=True, altitude_ft=None)
    for speed_kt, links in ((120, ["uat"]), (15, [])):
        track = radar(2, 2, north_kt=speed_kt, east_kt=0)
        assert Sky().second(client("uat"), stuck, track).links() == links


ANONYMOUS = adsb("uat", 2, 2, address=5, qualifier=1, address_type="anonymous", nacp=3)


@pytest.mark.parametrize("unlike", [{"altitude_ft": 5400}, {"code": 0o4000}, {"altitude_ft": 7000}])
def test_anonymity_outlasts_a_bad_plot_and_the_end_of_the_adsb(unlike):
    """E013"""
    sky, track = Sky(), radar(2, 2, callsign="N12AB")
    sky.second(client("uat"), ANONYMOUS | {"squawk": "1200"}, track)
    for things in [(ANONYMOUS, track | unlike), *[(track,)] * 200]:
        ((_, item),) = sky.second(client("uat"), *things).tracks
        assert (item.address, item.address_type, item.callsign) == (5, "anonymous", None)


def test_a_track_that_may_be_an_anonymous_aircraft_goes_by_a_track_id():
    """E013"""
    things = (client("uat"), ANONYMOUS, radar(2, 2.6, callsign="N12AB"))
    sky = Sky()
    (first,), (second,) = (sky.second(*things).tracks for _ in range(2))
    assert (first[1].address_type, first[1].callsign) == ("track", None)
    assert first[1].address == second[1].address != TARGET
    explained = radar(2, 2, address=7, icao=False, adsb=adsb_key(5, 1))
    assert Sky().second(*things, explained).links(TARGET) == ["uat"]


@pytest.mark.parametrize(("altitude_ft", "named"), [(5500, False), (None, False), (7000, True)])
def test_a_track_close_to_an_anonymous_aircraft_may_be_it_although_another_matches(
    altitude_ft, named
):
    """E013"""
    track = radar(2, 2.2, callsign="N12AB", correlated=True, altitude_ft=altitude_ft)
    matched = radar(2, 2, address=7, icao=False, adsb=adsb_key(5, 1))
    (_, item), _ = Sky().second(client("uat"), ANONYMOUS, track, matched).tracks
    assert (item.address == TARGET, item.callsign == "N12AB") == (named, named)


def test_a_match_by_position_outlasts_a_turn():
    track = radar(2, 2, address=SYSTEM_TRACK_IDS[0], icao=False, north_kt=100, east_kt=0)
    others = (client("uat"), adsb("uat", 2, 2, north_kt=100, east_kt=0))
    sky = Sky().second(*others, track)
    assert sky.second(*others, track | {"east_kt": 80}).tracks == []
    assert len(sky.second(*others, track | {"east_kt": 200}).tracks) == 1


@pytest.mark.parametrize(
    ("apart_m", "on_ground", "matched"), [(30, True, True), (50, True, False), (0, False, False)]
)
def test_on_the_ground_a_match_by_position_is_within_40_m(tmp_path, apart_m, on_ground, matched):
    ground = {"on_ground": True, "altitude_ft": None}
    track = radar(1, apart_m / 1852, address=SYSTEM_TRACK_IDS[0], icao=False, **ground)
    sky = Sky(airspace(tmp_path, circle("surface", 5, elevation_ft=0)))
    sky.second(
        client("uat", **ground), adsb("uat", 1, 0, **ground), track | {"on_ground": on_ground}
    )
    assert (sky.tracks == []) == matched


def test_only_a_real_duplicate_address_nearby_stops_an_aircraft_being_relayed():
    target, sky = adsb("1090", 2, 2), Sky().seconds(3, client("uat"), adsb("1090", 2, 2))
    assert len(sky.second(client("uat"), target, adsb("1090", 9, 2)).tracks) == 1
    assert len(sky.seconds(5, client("uat"), target, adsb("1090", 900, 2)).tracks) == 1
    assert sky.seconds(5, client("uat"), target, adsb("1090", -9, 2)).tracks == []


def test_filters_change_with_no_gap_in_service():
    """E149"""
    sky = Sky().second(client("uat"))
    targets = (radar(2, 2), radar(3, 3, address=5))
    sky.service.configure(convert({"suppress_addresses": ["A00001"]}, TrafficSettings), Airspace())
    assert [item.address for _, item in sky.second(*targets).tracks] == [5]


def test_a_track_that_parts_from_an_anonymous_client_gives_back_its_address():
    """E010: the client's avionics would take the track for their own aircraft."""
    own = client("uat", address=5, qualifier=1, address_type="anonymous")
    sky = Sky().seconds(2, own, radar(0, 0, correlated=True, adsb=adsb_key(5, 1)))
    ((_, item),) = sky.seconds(5, own, radar(0, 1, correlated=True)).tracks
    assert (item.address_type, item.address in (5, TARGET)) == ("track", False)


def test_a_track_that_the_tracker_found_to_be_another_aircraft_is_shown():
    own = client("uat", address=5, qualifier=1, address_type="anonymous")
    assert len(Sky().second(own, radar(0, 0)).tracks) == 0
    assert len(Sky().second(own, radar(0, 0, correlated=True)).tracks) == 1


def test_a_client_is_not_sent_itself_under_its_new_address():
    before = client("uat", address=5, qualifier=1, address_type="anonymous", nacp=4)
    track = radar(0, 0, address=7, icao=False, correlated=True)
    sky = Sky().second(before, track | {"adsb": adsb_key(5, 1)})
    assert sky.second(client("uat", nacp=4), track | {"adsb": CLIENT}).tracks == []


def test_another_systems_track_with_a_wrong_mode_c_is_matched_from_its_second_update():
    track = radar(0, 0, address=SYSTEM_TRACK_IDS[0], icao=False, altitude_ft=5500)
    sky = Sky()
    assert [len(sky.second(client("uat"), track).tracks) for _ in range(4)] == [1, 0, 0, 0]


def test_a_partial_source_suppresses_a_clients_track_but_does_not_put_it_in_service():
    """E040"""
    for partial in (False, True):
        sky = Sky().seconds(3, client("uat"), radar(0, 0, address=CLIENT, partial=partial))
        assert (sky.tracks, sky.service.status.in_service) == ([], not partial)


def test_one_address_under_two_qualifiers_is_relayed_as_two_targets():
    """ADS-R has one code for every address that is not ICAO's, so the two would be one."""
    aircraft = adsb("uat", 2, 2, address=5, qualifier=1, address_type="anonymous")
    other = adsb("uat", -3, 1, address=5, qualifier=4, address_type="anonymous")
    sky, names = Sky().seconds(3, *BOTH, other, aircraft), set()
    for _ in range(3):
        sky.second(*BOTH, other, aircraft)
        relayed = (x for _, x in sky.tracks if x.lat in (aircraft["lat"], other["lat"]))
        names |= {(x.lat, x.address, x.address_type) for x in relayed}
    (_, *renamed), (_, *kept) = sorted(names)
    assert kept == [5, "anonymous"]
    assert renamed[1] == "track"
