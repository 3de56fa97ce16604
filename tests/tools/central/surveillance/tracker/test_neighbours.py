"""Aircraft that fly close together, and which of their tracks is taken for an ADS-B target."""

import numpy as np
import pytest

from tests.tools.central.surveillance.tracker.sky import NM, Plane, Sky, names, radar
from tools.central.surveillance.rows import NONE, adsb_key

ICAO, ANONYMOUS = 0xABCDEF, adsb_key(0x123456, 1)
VFR, GLIDER = 0o1200, 0o1202
DEGREES_PER_M = 1 / 111_000


def north_of(plane, metres, **changes):
    return Plane(**vars(plane) | {"lat": plane.lat + metres * DEGREES_PER_M} | changes)


@pytest.mark.parametrize(("apart_m", "above_ft"), [(300, 0), (0, 200)])
def test_two_aircraft_on_one_discrete_code_have_a_track_each(apart_m, above_ft):
    first = Plane(lon=-89.9, code=GLIDER)
    second = north_of(first, apart_m, altitude_ft=8000 + above_ft)
    sent = Sky().scans(0, 8, lambda t: [second.plot(t), first.plot(t), first.adsb(t, ICAO)])
    assert len(sent) == 12
    own = [first.miss_m(each) < 100 and each["altitude_ft"] < 8100 for each in sent]
    assert own == (sent["adsb"] == ICAO).tolist()


@pytest.mark.parametrize(("aligned", "apart_m"), [(True, 300), (False, 600)])
def test_a_neighbour_is_not_taken_for_an_aircraft_that_the_radar_misses(aligned, apart_m):
    unseen = Plane(code=VFR)
    other = north_of(unseen, apart_m)
    sent = Sky(radar(aligned=aligned)).scans(0, 10, lambda t: [other.plot(t), unseen.adsb(t, ICAO)])
    assert set(sent["adsb"]) == {NONE}


@pytest.mark.slow
def test_an_aircraft_that_crosses_one_that_the_radar_misses_is_never_taken_for_it():
    unseen = Plane(heading_deg=70, code=VFR)
    other = north_of(unseen, 1790, lon=-90.0035, heading_deg=90)
    sent = Sky().scans(0, 20, lambda t: [other.plot(t), unseen.adsb(t, ICAO)])
    assert min(unseen.miss_m(each) for each in sent) < 100
    assert set(sent["adsb"]) == {NONE}


@pytest.mark.parametrize("address", [NONE, ICAO])
@pytest.mark.parametrize("keys", [(ANONYMOUS, ICAO), (ICAO, ANONYMOUS)])
def test_a_track_follows_its_aircraft_through_a_change_of_address(address, keys):
    plane = Plane(code=VFR, address=address)
    sent = Sky().scans(0, 9, lambda t: [plane.plot(t), plane.adsb(t, keys[t >= 30])])
    assert sent["adsb"][-5:].tolist() == [keys[0]] * 2 + [keys[1]] * 3


def test_a_track_is_held_back_from_the_first_plot_after_its_adsb_starts():
    plane = Plane(code=VFR)
    sent = Sky().scans(0, 8, lambda t: [plane.plot(t), plane.adsb(t, ICAO)][: 1 + (t >= 25)])
    assert sent["adsb"].tolist() == [NONE] * 2 + [ICAO] * 3


@pytest.mark.parametrize("fault", [{"altitude_ft": 8500}, {"code": VFR}, {"on_ground": True}])
def test_one_field_that_is_steadily_wrong_does_not_part_a_track_from_its_adsb(fault):
    plane = Plane()
    sent = Sky().scans(0, 8, lambda t: [plane.plot(t), plane.adsb(t, ICAO, **fault)])
    assert set(sent["adsb"]) == {ICAO}


def test_one_wild_plot_does_not_part_a_track_from_its_adsb():
    plane = Plane()
    wild = north_of(plane, 600)
    sky = Sky(radar(aligned=True))
    sent = sky.scans(0, 12, lambda t: [(wild if t == 45 else plane).plot(t), plane.adsb(t, ICAO)])
    assert sent["adsb"].tolist() == [ICAO] * 10


def test_a_beacon_only_track_coasts_as_long_as_any_other_once_it_is_confirmed():
    """E183."""
    plane, missed_s = Plane(), (30, 40, 45, 50, 55)
    sent = Sky(radar(primary=False)).scans(0, 14, lambda t: [plane.plot(t)] * (t not in missed_s))
    assert (len(names(sent)), len(sent)) == (1, 5)


def test_a_track_that_begins_with_a_garbled_reply_takes_the_clean_code():
    plane = Plane()
    garbled = {"code": plane.code | VFR, "altitude_ft": np.nan}
    sent = Sky().scans(0, 3, lambda t: [plane.plot(t, **garbled if t == 0 else {})])
    assert sent["code"].tolist() == [plane.code]


@pytest.mark.slow
def test_a_bias_too_large_for_a_match_is_found_without_any_address():
    planes = [Plane(35.3 + n / 10, code=VFR) for n in range(6)]

    def rows(time_s):
        for n, plane in enumerate(planes):
            plot = plane.plot(time_s)
            plot["range_m"] += 0.45 * NM
            yield from (plot, plane.adsb(time_s, ICAO + n))

    sky = Sky()
    sent = sky.scans(0, 32, rows)
    assert sky.tracker.health().biases[0].range_nm == pytest.approx(0.45, abs=0.02)
    assert (set(sent["adsb"][:6]), len(set(sent["adsb"][-6:]) - {NONE})) == ({NONE}, 6)


def ogn(plane, time_s, device, **changes):
    usual = {"code": NONE, "altitude_ft": np.nan, "geometric_altitude_ft": plane.altitude_ft + 600}
    return plane.fix(time_s, partial=True, feed=0, device=device, **usual | changes)


def test_a_partial_feed_joins_the_radars_track_unless_it_is_far_below():
    plane = Plane()
    low = north_of(plane, 0, altitude_ft=2000)
    sent = Sky().scans(0, 8, lambda t: [plane.plot(t - 1), ogn(plane, t, 1), ogn(low, t, 2)])[-3:]
    assert len(names(sent)) == 2
    assert sorted(sent["partial"]) == [False, True, True]
    assert sorted(sent["geometric_altitude_ft"].round()) == [2600, 8600, 8600]
    assert np.isnan(sent["altitude_ft"]).sum() == 1


def test_two_devices_of_one_feed_are_two_aircraft_however_close():
    plane = Plane()
    sent = Sky().scans(0, 8, lambda t: [ogn(plane, t, 1), ogn(plane, t - 2, 2)])
    assert len(names(sent[-2:])) == 2


@pytest.mark.slow
def test_a_neighbour_overhead_stays_shown_when_the_radar_loses_the_aircraft_below():
    lower = Plane(code=VFR)
    upper = north_of(lower, 0, altitude_ft=8200)

    def rows(time_s):
        return [upper.plot(time_s), lower.adsb(time_s, ICAO), lower.plot(time_s)][
            : 2 + (time_s < 40)
        ]

    assert Sky().scans(0, 24, rows)["adsb"][-16:].tolist() == [NONE] * 16


def sent_near_unseen(above_ft, apart_m=0, scans=8, **changes):
    """The track of a neighbour of an ADS-B aircraft that the radar misses."""
    unseen = Plane(code=VFR)
    other = north_of(unseen, apart_m, **{"altitude_ft": 8000 + above_ft} | changes)
    return Sky().scans(0, scans, lambda t: [other.plot(t), unseen.adsb(t, ICAO)])


@pytest.mark.parametrize(("above_ft", "code"), [(200, VFR), (-300, VFR), (500, GLIDER)])
def test_a_neighbour_straight_above_or_below_an_unseen_aircraft_is_shown(above_ft, code):
    assert set(sent_near_unseen(above_ft, code=code)["adsb"]) == {NONE}


@pytest.mark.parametrize(("above_ft", "apart_m"), [(500, 0), (0, 300)])
def test_a_match_that_a_neighbour_would_give_too_is_doubtful(above_ft, apart_m):
    sent = sent_near_unseen(above_ft, apart_m)
    assert set(sent[["adsb", "doubtful"]].tolist()) == {(ICAO, True)}


@pytest.mark.parametrize("fault", [{"altitude_ft": np.nan}, {"code": GLIDER}])
def test_a_match_with_no_altitude_or_another_code_is_doubtful(fault):
    plane = Plane(code=VFR)
    sent = Sky().scans(0, 8, lambda t: [plane.plot(t, **fault), plane.adsb(t, ICAO)])
    assert set(sent[["adsb", "doubtful"]].tolist()) == {(ICAO, True)}


@pytest.mark.parametrize(("above_ft", "address"), [(100, NONE), (200, ICAO), (500, ICAO)])
def test_a_match_in_every_field_or_by_address_is_not_doubtful(above_ft, address):
    sent = sent_near_unseen(above_ft, address=address)
    assert set(sent[["adsb", "doubtful"]].tolist()) == {(ICAO, False)}


@pytest.mark.parametrize(
    ("above_ft", "adsb_ft", "key"),
    [
        (150, 8600, ICAO),  # the geoid's height was not configured
        (300, 8600, NONE),
        (1000, 8600, NONE),
        (400, np.nan, ICAO),  # so 1,000 ft from its pressure altitude
        (4000, np.nan, NONE),
    ],
)
def test_a_glider_is_told_from_an_adsb_aircraft_by_geometric_altitude(above_ft, adsb_ft, key):
    plane = Plane()
    glider = north_of(plane, 0, altitude_ft=8000 + above_ft)

    def rows(time_s):
        return [ogn(glider, time_s, 1), plane.adsb(time_s, ICAO, geometric_altitude_ft=adsb_ft)]

    assert set(Sky().scans(0, 8, rows)["adsb"][-4:]) == {key}


def test_mode_c_makes_a_match_doubtful_if_the_adsb_has_no_pressure_altitude():
    plane, lacking = Plane(code=VFR), {"altitude_ft": np.nan, "geometric_altitude_ft": 7500}
    sent = Sky().scans(0, 8, lambda t: [plane.plot(t), plane.adsb(t, ICAO, **lacking)])
    assert set(sent[["adsb", "doubtful"]].tolist()) == {(ICAO, True)}
