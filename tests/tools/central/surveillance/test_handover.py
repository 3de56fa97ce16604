import math

import pytest

from tests.tools.central.traffic.sky import place
from tools.central.surveillance.handover import Handover
from tools.central.surveillance.rows import SYSTEM_TRACK_IDS, TRACK, blank

SURFACE, TERMINAL = SYSTEM_TRACK_IDS[7], 42
NM_PER_S = 140 / 3600


def update(time_s, address, east_nm=0.0, **fields):
    """An aircraft that flies north at 140 kt."""
    rows = blank(TRACK, 1)
    usual = {"north_kt": 140, "east_kt": 0, "altitude_ft": 500, "code": 0o4001, "nacp": 7}
    where = place(time_s * NM_PER_S, east_nm)
    for name, value in ({"address": address, **usual, **where, **fields}).items():
        rows[name] = value
    rows["time_s"] = rows["received_s"] = time_s
    return rows


def fly(radar_s, surface_s, seconds=200, surface=lambda time_s: {}, **radar):
    """The time, address and NACp of each update that comes out. Each source has its span."""
    handover, out = Handover(), []
    for time_s in range(seconds):
        ours = theirs = blank(TRACK, 0)
        if radar_s[0] <= time_s < radar_s[1] and time_s % 5 == 0:
            ours = update(time_s, **{"address": TERMINAL, "east_nm": 0.1} | radar)
        if surface_s[0] <= time_s < surface_s[1]:
            theirs = update(time_s, **{"address": SURFACE, "nacp": 9} | surface(time_s))
        out += handover.merge(ours, theirs, time_s)[["time_s", "address", "nacp"]].tolist()
    return out


def test_a_departure_keeps_its_surface_track_id():
    """E5202, E5204"""
    out = fly(radar_s=(20, math.inf), surface_s=(0, 40))
    assert {address for _, address, _ in out} == {SURFACE}
    assert [time_s for time_s, _, nacp in out if nacp == 7] == list(range(45, 200, 5))


@pytest.mark.parametrize("surface", [{}, {"address": 0xA00001, "icao": True}])
def test_an_arrival_keeps_its_terminal_track_id_even_once_its_address_is_known(surface):
    """E5202, E5203, E5204"""
    out = fly(radar_s=(0, 40), surface_s=(22, math.inf), surface=lambda _: surface)
    assert {address for _, address, _ in out} == {TERMINAL}
    assert out[-1][0] == 199


@pytest.mark.parametrize(
    "unlike", [{"code": 0o4002}, {"altitude_ft": 900}, {"east_nm": 0.5}, {"north_kt": 70}]
)
def test_another_aircraft_nearby_keeps_its_own_name(unlike):
    """E010"""
    out = fly(radar_s=(20, 40), surface_s=(0, 40), **unlike)
    assert {address for _, address, _ in out} == {SURFACE, TERMINAL}


def test_a_track_number_that_is_used_again_elsewhere_is_given_back():
    """E010"""
    out = fly((20, math.inf), (0, math.inf), surface=lambda s: {"east_nm": 3 * (s >= 50)})
    assert {address for time_s, address, nacp in out if nacp == 7 and time_s > 51} == {TERMINAL}


def test_two_tracks_born_together_end_with_one_name():
    assert len({address for _, address, _ in fly((0, 99), (0, 99))}) == 1


def radar_addresses(out, from_s):
    return {address for time_s, address, nacp in out if nacp == 7 and time_s >= from_s}


@pytest.mark.parametrize("apart", [{"east_nm": 0.17}, {"east_nm": 0.35}, {"altitude_ft": 700}])
def test_a_neighbour_in_formation_is_not_held_back_for_another_systems_track(apart):
    out = fly((20, math.inf), (0, math.inf), **{"east_nm": 0} | apart)
    assert radar_addresses(out, 0) == radar_addresses(out, 180) == {TERMINAL}
    assert min(time_s for time_s, _, nacp in out if nacp == 7) <= 45


@pytest.mark.parametrize("change", [{"east_nm": -0.3}, {"altitude_ft": 1500}, {"code": 0o4002}])
def test_two_tracks_that_stop_agreeing_are_two_aircraft(change):
    out = fly((20, math.inf), (0, math.inf), 100, surface=lambda s: change if s >= 50 else {})
    assert radar_addresses(out, 0) == radar_addresses(out, 90) == {TERMINAL}


def test_one_stray_update_does_not_part_two_tracks():
    out = fly((20, math.inf), (0, math.inf), surface=lambda s: {"east_nm": -0.15 * (s == 60)})
    assert {address for _, address, _ in out} == {SURFACE}
