import pytest

from tests.tools.central.traffic.sky import Sky, adsb, airspace, box, circle, client, radar

GROUND = {"on_ground": True, "altitude_ft": None}
AIRPORT = circle("surface", 5, elevation_ft=300)


@pytest.mark.parametrize("own", [GROUND, {"altitude_ft": 1500}])
def test_at_an_airport_a_client_gets_5_nm_from_the_surface_to_2000_ft_above_it(tmp_path, own):
    """E150, E3237"""
    top_ft = (own["altitude_ft"] or 300) + 2000
    targets = [
        radar(1, 0, address=1, **GROUND),
        radar(4.9, 0, address=2, altitude_ft=top_ft),
        radar(5.1, 0, address=3, altitude_ft=1000),
        radar(1, 1, address=4, altitude_ft=top_ft + 100),
    ]
    sky = Sky(airspace(tmp_path, AIRPORT)).second(client("uat", **own), *targets)
    assert sorted(item.address for _, item in sky.tracks) == [1, 2]
    assert [item.on_ground for _, item in sky.tracks if item.address == 1] == [True]


@pytest.mark.parametrize("target", [radar(1, 0, **GROUND), adsb("1090", 1, 0, **GROUND)])
def test_targets_on_the_ground_go_to_no_client_outside_the_surface_volume(tmp_path, target):
    """E3236"""
    volumes = airspace(tmp_path, AIRPORT)
    assert Sky(volumes).second(client("uat", altitude_ft=2300), target).links() == ["uat"]
    assert Sky(volumes).second(client("uat", altitude_ft=2400), target).links() == []
    assert Sky(volumes).second(client("uat", 5.5, 0, altitude_ft=1000), target).links() == []
    assert Sky().second(client("uat", **GROUND), target).links() == []


def _aprons(tmp_path, **first):
    """Twelve pairs: for each n, west n and east n."""
    regions = []
    for n in range(12):
        south, north = n * 0.2, n * 0.2 + 0.19
        more = {"paired_with": f"east {n}"} | (first if n == 0 else {})
        regions.append(box("non_broadcast", south, -1, north, -0.1, name=f"west {n}", **more))
        regions.append(box("non_broadcast", south, 0.1, north, 1, name=f"east {n}"))
    return airspace(tmp_path, AIRPORT, *regions)


def test_nothing_passes_either_way_between_the_regions_of_a_pair(tmp_path):
    """E5226, E5227, E5228"""
    volumes = _aprons(tmp_path)
    for n in range(12):
        for side in (-0.5, 0.5):
            own = client("uat", n * 0.2 + 0.1, side, **GROUND)
            targets = [radar(m * 0.2 + 0.1, -side, address=m + 1, **GROUND) for m in range(12)]
            sent = {item.address - 1 for _, item in Sky(volumes).second(own, *targets).tracks}
            assert sent == set(range(12)) - {n}


def test_a_pair_screens_only_those_on_the_ground_and_can_be_disabled(tmp_path):
    """E5229"""
    own, target = client("uat", 0.1, -0.5, **GROUND), radar(0.1, 0.5, **GROUND)
    flying = {"on_ground": False, "altitude_ft": 600}
    assert Sky(_aprons(tmp_path)).second(own, target).links() == []
    assert Sky(_aprons(tmp_path)).second(own | flying, target).links() == ["uat"]
    assert Sky(_aprons(tmp_path)).second(own, target | flying).links() == ["uat"]
    assert Sky(_aprons(tmp_path, enabled=False)).second(own, target).links() == ["uat"]
