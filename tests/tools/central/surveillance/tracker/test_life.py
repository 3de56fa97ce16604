"""Starting, keeping and ending tracks."""

import numpy as np
import pytest

from tests.tools.central.surveillance.tracker.sky import NM, START_S, Plane, Sky, names, radar
from tools.central.surveillance.rows import FIX, PLOT, TRACK, TRACKER_IDS, blank


@pytest.mark.parametrize(
    ("primary", "plane", "plots"),
    [
        (True, Plane(), 3),
        (True, Plane(code=0o1200, address=0xABCDEF), 3),
        (True, Plane(code=0o1200), 4),
        (False, Plane(), 5),
    ],
)
def test_a_track_is_first_sent_after_the_plots_that_e166_asks(primary, plane, plots):
    """E166."""
    sent = Sky(radar(primary=primary)).scans(0, 6, lambda t: [plane.plot(t)])
    assert sent[0]["time_s"] == START_S + 5 * (plots - 1)


def test_beacon_only_plots_must_be_consecutive_unless_a_second_radar_confirms():
    """E166."""
    plane, radars = Plane(), [radar(primary=False), radar(35.5, primary=False)]
    gap = Sky(*radars).scans(0, 10, lambda t: [plane.plot(t)] * (t != 15))
    both = Sky(*radars).scans(0, 2, lambda t: [plane.plot(t), plane.plot(t + 1, radars[1], 1)])
    assert gap[0]["time_s"] == START_S + 40
    assert len(both) > 0


def test_multilateration_starts_a_track_in_three_fixes():
    """E166."""
    sky, plane = Sky(), Plane(code=0o1200)
    assert [len(sky.step(t, plane.fix(t))) for t in range(4)] == [0, 0, 1, 1]


def test_primary_plots_update_a_track_but_never_start_one():
    """E006, E5209."""
    sky, plane = Sky(), Plane()
    assert len(sky.scans(0, 8, lambda t: [plane.echo(t)])) == 0
    sky.scans(8, 5, lambda t: [plane.plot(t)])
    sent = sky.scans(13, 12, lambda t: [plane.echo(t)])
    assert sent["sil"].tolist() == [2] * 7 + [0] * 5
    assert plane.miss_m(sent[-1]) < 150
    assert sky.step(125, plane.plot(125))["sil"].tolist() == [2]


def test_only_a_plot_brings_an_update_and_it_carries_that_plots_times():
    """E008, E016."""
    sky, plane = Sky(), Plane()
    sky.scans(0, 4, lambda t: [plane.plot(t)])
    assert sky.step(18).dtype == TRACK
    assert len(sky.step(19, plane.adsb(19, 0xABCDEF))) == 0
    plot = plane.plot(20)
    assert sky.step(20, plot)[["time_s", "received_s"]] == plot[["time_s", "received_s"]]


@pytest.mark.parametrize(("missed", "tracks"), [(4, 1), (6, 2)])
def test_a_track_coasts_for_five_scans(missed, tracks):
    """E183."""
    plane = Plane()
    sent = Sky().scans(0, 16, lambda t: [] if 25 <= t < 25 + 5 * missed else [plane.plot(t)])
    assert len(names(sent)) == tracks


def test_a_slow_radar_whose_scan_time_is_set_too_short_still_makes_a_track():
    sky, plane = Sky(), Plane()
    assert [len(sky.step(t, plane.plot(t))) for t in range(0, 48, 12)] == [0, 0, 1, 1]


def test_a_plot_that_comes_out_of_order_is_used_and_does_not_turn_time_back():
    other, plane = radar(35.5), Plane(speed_kt=700)
    sky = Sky(radar(), other)
    sky.scans(0, 10, lambda t: [plane.plot(t)])
    (late,) = sky.step(45.1, plane.plot(45 - 0.375, other, 1))
    assert late["time_s"] == START_S + 45
    assert plane.miss_m(late) < 10


def test_a_backlog_in_one_step_gives_what_it_would_have_given_in_time():
    plane = Plane()
    prompt = Sky().scans(0, 8, lambda t: [plane.plot(t)])
    late = Sky(max_age_s=60).step(35, *(plane.plot(t) for t in range(35, -1, -5)))
    assert late[["time_s", "lat", "lon"]].tolist() == prompt[["time_s", "lat", "lon"]].tolist()


def test_a_split_reply_in_every_scan_makes_no_second_track():
    """E181."""
    plane = Plane()

    def split(time_s):
        plot = plane.plot(time_s)
        return [plot, plane.plot(time_s, range_m=plot["range_m"] + 0.2 * NM)]

    assert len(names(Sky().scans(0, 12, split))) == 1


def test_two_radars_that_find_an_aircraft_at_once_start_one_track():
    """E179."""
    other, plane = radar(35.5), Plane(code=0o1200)
    sky = Sky(radar(), other)
    sky.scans(0, 2, lambda t: [plane.plot(t), plane.plot(t, other, 1)])
    assert (sky.tracker.health().tracks, sky.tracker.health().tentative) == (1, 0)


@pytest.mark.slow
def test_a_dual_track_is_removed_and_the_older_name_stays():
    """E180."""
    other, plane = radar(35.5), Plane(code=0o1200)
    sky = Sky(radar(), other)

    def disagreeing(time_s):
        plot = plane.plot(time_s, other, 1)
        plot["range_m"] += np.interp(time_s, (50, 150), (2 * NM, 0))
        return [plane.plot(time_s), plot][: 1 + (time_s >= 20)]

    assert len(names(sky.scans(0, 30, disagreeing))) == 2
    assert names(sky.scans(30, 3, disagreeing)) == {(TRACKER_IDS.start, False)}
    assert sky.tracker.health().duals_removed == 1


@pytest.mark.slow
def test_aircraft_in_formation_keep_a_track_each():
    pair = [Plane(code=0o1200), Plane(35.304, code=0o1200)]
    sent = Sky().scans(0, 20, lambda t: [plane.plot(t) for plane in pair])
    assert len(names(sent)) == len(names(sent[-2:])) == 2


def test_altitude_tells_apart_aircraft_that_are_one_above_the_other():
    pair = [Plane(code=0o1200), Plane(code=0o1200, altitude_ft=9000)]
    sent = Sky().scans(0, 12, lambda t: [plane.plot(t) for plane in pair[:: (-1) ** t]])
    assert len(set(sent[["address", "altitude_ft"]].tolist())) == 2


def test_a_new_code_is_believed_on_the_third_plot_and_the_name_stays():
    plane = Plane()
    codes = [0o4321] * 4 + [0o4325, 0o4321] + [0o7700] * 3
    sent = Sky().scans(0, 9, lambda t: [plane.plot(t, code=codes[t // 5])])
    assert sent["code"].tolist() == [0o4321] * 6 + [0o7700]
    assert len(names(sent)) == 1


def test_a_reply_garbled_into_a_neighbours_code_stays_with_its_own_track():
    """E182."""
    sky, pair = Sky(), [Plane(code=0o1671), Plane(35.32, code=0o1200)]
    (_, own) = sky.scans(0, 8, lambda t: [plane.plot(t) for plane in pair])[-2:]
    (sent,) = sky.step(40, pair[1].plot(40, code=0o1671, altitude_ft=np.nan))
    assert (sent["address"], sent["code"]) == (own["address"], 0o1200)


def test_impossible_plots_and_fixes_are_counted_and_spoil_nothing():
    sky, plane = Sky(), Plane()
    sky.scans(0, 4, lambda t: [plane.plot(t)])
    changes = [
        ("radar", 1),
        ("radar", -1),
        ("range_m", 0),
        ("range_m", 1e9),
        ("azimuth_deg", np.inf),
    ]
    bad = [plane.plot(20, **{name: value}) for name, value in changes]
    bad += [plane.plot(5), plane.plot(30), plane.fix(20, lat=91), blank(PLOT, 1), blank(FIX, 1)]
    (sent,) = sky.step(20, *bad, plane.plot(20))
    assert plane.miss_m(sent) < 20
    assert sky.tracker.health().unusable == 10


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_extreme_measurements_never_produce_an_invalid_track():
    rng, sky, plane = np.random.default_rng(6), Sky(), Plane(35.01, speed_kt=5, address=0xABCDEF)
    odd = [np.nan, np.inf, -np.inf, 0, -1e30, 1e30, 3, 9000]
    sent = []
    for time_s in np.cumsum(rng.exponential(1, 300)):
        a, b, c, d = rng.choice(odd, 4)
        rows = [
            plane.plot(time_s, range_m=rng.exponential(2000), altitude_ft=a),
            plane.fix(time_s - rng.uniform(0, 9), sigma_m=b, altitude_ft=c),
            plane.adsb(time_s, 0xABCDEF, sigma_m=a, north_kt=b, vertical_fpm=c, altitude_ft=d),
        ]
        sent += list(sky.step(time_s, *(row for row in rows if rng.random() < 0.6)))
    assert len(sent) > 50
    assert all(plane.miss_m(track) < 50 * NM and np.isfinite(track["east_kt"]) for track in sent)


def test_a_full_table_refuses_new_tracks_and_keeps_those_it_has():
    planes = [Plane(35.2 + n / 20, code=0o4321 + n) for n in range(3)]
    sky = Sky(max_tracks=2)
    assert len(names(sky.scans(0, 5, lambda t: [plane.plot(t) for plane in planes]))) == 2
    assert sky.tracker.health().refused == 5


def test_tracking_starts_afresh_when_the_clock_is_set_back():
    sky, plane = Sky(), Plane()
    sky.scans(20, 4, lambda t: [plane.plot(t)])
    assert len(sky.scans(0, 4, lambda t: [plane.plot(t)])) == 2
    assert sky.tracker.health().tracks == 1


def test_two_tracks_of_one_aircraft_that_are_confirmed_together_are_not_both_sent():
    """E179."""
    other, plane = radar(35.5), Plane(code=0o1200)
    sky = Sky(radar(), other)
    split = plane.plot(0, range_m=plane.plot(0)["range_m"] + 0.2 * NM)
    sky.step(0, plane.plot(0), split)
    table = sky.tracker._table.rows
    table["hits"], table["corroborated"] = 3, True
    second = plane.plot(1, other, 1, range_m=plane.plot(1, other)["range_m"] - 0.2 * NM)
    assert len(sky.step(1, plane.plot(1, other, 1), second)) == 1
