import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyModeS import position as theirs

from firmware import geodesy
from firmware.bits import FieldError
from firmware.es import cpr

TRANSITIONS = [
    math.degrees(math.acos(math.sqrt((1 - math.cos(math.pi / 30)) / (1 - math.cos(math.tau / n)))))
    for n in range(2, 60)
]


def beside(edges, limit):
    near = st.builds(
        lambda edge, sign, offset: max(-limit, min(limit, sign * edge + offset)),
        st.sampled_from(edges),
        st.sampled_from([-1, 1]),
        st.floats(-1e-4, 1e-4),
    )
    return st.floats(-limit, limit) | near


LATITUDES = beside([0, 90, 6, 1.5, 360 / 59, 90 / 59, *TRANSITIONS], 90)
LONGITUDES = beside([0, 90, 180, 360 / 59, 360 / 48], 180)
GRIDS = st.sampled_from([(cpr.AIRBORNE, 17), (cpr.SURFACE, 19), (cpr.COARSE, 12)])


def half_step_m(lat, bits=17):
    """The most that rounding can move a position: half a step of the odd format on each axis."""
    zones = max(1, theirs.cprNL(abs(lat) + 0.001) - 1)
    east_turns = math.cos(math.radians(max(0, abs(lat) - 0.001))) / zones
    return 360 * 111_700 * math.hypot(1 / 59, east_turns) / 2 ** (bits + 1)


def apart_m(one, other):
    return math.dist(geodesy.ecef_m(*one), geodesy.ecef_m(*other))


@pytest.mark.parametrize(
    ("lat", "zones"),
    [(0, 59), (36.85025107593526, 48), (36.8502511, 47), (87, 2), (87.000001, 1), (90, 1)],
)
def test_the_zone_count_changes_only_beyond_a_transition(lat, zones):
    assert cpr.longitude_zones(lat) == cpr.longitude_zones(-lat) == zones  # Change 1, item 1.73


def test_the_zone_count_is_that_of_pymodes():
    for lat in range(-9000, 9001):
        assert cpr.longitude_zones(lat / 100) == theirs.cprNL(lat / 100)


@pytest.mark.slow
@settings(max_examples=600)
@given(GRIDS, LATITUDES, LONGITUDES, st.booleans())
def test_one_message_decodes_to_within_half_a_step(choice, lat, lon, odd):
    grid, error_m = choice[0], half_step_m(lat, choice[1])
    reference = geodesy.displace(lat, lon, 20_000, -20_000) if abs(lat) < 88 else (lat, lon)
    found = grid.decode_near(grid.encode(lat, lon, odd), odd, reference)[0]
    assert apart_m(found, (lat, lon)) < error_m
    assert -180 <= found[1] <= 180


@pytest.mark.slow
@settings(max_examples=600)
@given(GRIDS, LATITUDES, LONGITUDES, st.booleans())
def test_a_pair_decodes_rightly_unless_it_straddles_a_transition(choice, lat, lon, odd):
    grid, error_m = choice[0], half_step_m(lat, choice[1])
    found = grid.decode_pair(grid.encode(lat, lon, 0), grid.encode(lat, lon, 1), odd, (lat, lon))
    if found:
        assert apart_m(found[0], (lat, lon)) < error_m
    else:
        assert min(abs(abs(lat) - edge) for edge in TRANSITIONS) * 111_000 < error_m


@pytest.mark.slow
@settings(max_examples=400)
@given(LATITUDES, LONGITUDES, st.booleans())
def test_pymodes_finds_the_position(lat, lon, odd):
    found = theirs.airborne_position_with_ref(odd, *cpr.AIRBORNE.encode(lat, lon, odd), lat, lon)
    assert apart_m(found, (lat, lon)) < half_step_m(lat)
    found = theirs.surface_position_with_ref(odd, *cpr.SURFACE.encode(lat, lon, odd), lat, lon)
    assert apart_m(found, (lat, lon)) < half_step_m(lat, 19)


def test_twelve_bits_are_the_top_of_seventeen():
    fine, coarse = cpr.AIRBORNE.encode(52.2572, 3.91937, 0), cpr.COARSE.encode(52.2572, 3.91937, 0)
    assert fine == (93000, 51372)  # those of the real message 8D40621D58C382D690C8AC2863A7
    assert coarse == (round(93000 / 32), round(51372 / 32))


def test_a_pair_from_both_sides_of_a_transition_gives_nothing():
    even, odd = cpr.AIRBORNE.encode(36.849, -100, 0), cpr.AIRBORNE.encode(36.851, -100, 1)
    assert cpr.AIRBORNE.decode_pair(even, odd, True, (37, -100)) == []


def test_a_sender_that_counts_one_zone_more_at_a_transition_is_the_second_candidate():
    lat, lon = 36.8503, -100  # 47 zones, by five metres
    code = (cpr.AIRBORNE.encode(lat, lon, 0)[0], cpr.AIRBORNE.encode(36.84, lon, 0)[1])
    proper, other = cpr.AIRBORNE.decode_near(code, False, (lat, lon))
    assert apart_m(proper, (lat, lon)) > 100_000
    assert apart_m(other, (lat, lon)) < 6


@pytest.mark.parametrize("position", [(90.1, 0), (0, -180.1), (math.nan, 0)])
def test_a_position_off_the_globe_is_refused(position):
    with pytest.raises(FieldError):
        cpr.AIRBORNE.encode(*position, False)
