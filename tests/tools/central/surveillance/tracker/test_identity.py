"""Track addresses and ids, ADS-B correlation, and bias estimation."""

import numpy as np
import pytest

from tests.tools.central.surveillance.tracker.sky import NM, Plane, Sky, names
from tools.central.surveillance.rows import NONE, TRACKER_IDS, adsb_key

ICAO, ANONYMOUS = 0xABCDEF, adsb_key(0x123456, 1)


def test_a_mode_s_address_names_the_track():
    """E011."""
    plane = Plane(address=ICAO)
    sent = Sky().scans(0, 5, lambda t: [plane.plot(t, callsign=b"N12")])
    assert names(sent) == {(ICAO, True)}
    assert sent[-1]["callsign"] == b"N12"


def test_a_track_id_stays_when_an_address_comes_later():
    """E5203."""
    plane = Plane()
    sent = Sky().scans(0, 9, lambda t: [plane.plot(t, address=ICAO if t > 20 else NONE)])
    assert names(sent) == {(TRACKER_IDS.start, False)}


def test_two_aircraft_with_one_address_get_different_names():
    """E010."""
    pair = [Plane(address=ICAO), Plane(34.6, address=ICAO, code=0o5555)]
    sent = Sky().scans(0, 8, lambda t: [plane.plot(t) for plane in pair])
    assert names(sent) == {(ICAO, True), (TRACKER_IDS.start, False)}


def test_an_address_passes_to_a_new_track_when_the_old_one_has_lost_its_aircraft():
    sky, before, after = Sky(), Plane(address=ICAO), Plane(34.6, address=ICAO)
    sent = sky.scans(0, 9, lambda t: [(before if t < 25 else after).plot(t)])
    assert names(sent) == {(ICAO, True)}
    assert after.miss_m(sent[-1]) < 50


def test_a_mode_a_track_is_tied_to_its_adsb_target_from_the_first_update():
    """E011."""
    plane = Plane(code=0o1200)
    sky = Sky()
    sent = sky.scans(0, 8, lambda t: [plane.plot(t), plane.adsb(t - 0.4, ICAO)])
    assert set(sent["adsb"]) == {ICAO}
    assert names(sent) == {(ICAO, True)}
    assert sky.tracker.health().with_adsb == 1


def test_the_name_stays_when_adsb_falls_silent():
    plane = Plane()
    sent = Sky().scans(0, 16, lambda t: [plane.plot(t), plane.adsb(t, ICAO)][: 1 + (t < 30)])
    assert names(sent) == {(ICAO, True)}
    assert sent[-1]["adsb"] == NONE


def test_an_unequipped_wingman_is_not_taken_for_his_leader():
    leader, wingman = Plane(code=0o1200), Plane(35.303, code=0o1200)
    sent = Sky().scans(0, 12, lambda t: [wingman.plot(t), leader.plot(t), leader.adsb(t, ICAO)])
    assert [leader.miss_m(track) < 100 for track in sent] == (sent["adsb"] == ICAO).tolist()


@pytest.mark.slow
def test_a_borrowed_address_is_given_up_when_its_owner_flies_elsewhere():
    """E010."""
    plane, owner = Plane(), Plane(heading_deg=70)
    sent = Sky().scans(0, 40, lambda t: [plane.plot(t), owner.adsb(t, ICAO)])
    assert sent[0]["icao"]
    assert (sent[-1]["icao"], sent[-1]["adsb"]) == (False, NONE)


@pytest.mark.parametrize(
    "other",
    [Plane(altitude_ft=9000), Plane(code=0o5555), Plane(35.35)],
    ids=["above", "another code", "beside"],
)
def test_another_aircrafts_adsb_is_not_tied_to_the_track(other):
    plane = Plane()
    sent = Sky().scans(0, 8, lambda t: [plane.plot(t), other.adsb(t, ICAO)])
    assert set(sent["adsb"]) == {NONE}


def test_wrong_adsb_leaves_the_radar_track_as_it_would_have_been():
    """E5246."""
    plane, wrong = Plane(address=ICAO), Plane(35.31, address=ICAO)
    alone = Sky().scans(0, 12, lambda t: [plane.plot(t)])
    sent = Sky().scans(0, 12, lambda t: [plane.plot(t), wrong.adsb(t, ICAO)])
    assert sent[["lat", "lon", "nacp"]].tolist() == alone[["lat", "lon", "nacp"]].tolist()
    assert set(sent["adsb"]) == {ICAO}


@pytest.mark.parametrize("from_s", [0, 30])
@pytest.mark.slow
def test_an_anonymous_aircraft_is_not_sent_under_its_address_or_callsign(from_s):
    """E013."""
    plane = Plane(address=ICAO, code=0o1200)

    def rows(time_s):
        heard = [plane.adsb(time_s, ANONYMOUS)] if from_s <= time_s < 60 else []
        return [plane.plot(time_s, callsign=b"N12"), *heard]

    sent = Sky().scans(0, 24, rows)[from_s // 5 - 1 if from_s else 0 :]
    assert names(sent) == {(TRACKER_IDS.start, False)}
    assert set(sent["callsign"]) == {b""}
    assert sent[0]["adsb"] == ANONYMOUS


def _bias_from(count, liars, **settings):
    planes = [Plane(35.3 + n / 25, address=0xA00000 + n, code=0o4321 + n) for n in range(count)]
    sky = Sky(**settings)

    def rows(time_s):
        for n, plane in enumerate(planes):
            plot, fix = plane.plot(time_s), plane.adsb(time_s - 0.5, plane.address)
            plot["range_m"] += 0.125 * NM
            plot["azimuth_deg"] -= 0.176
            fix["lat"] += 0.01 * (n < liars)
            yield from (plot, fix)

    last = sky.scans(0, 24, rows)[-count:]
    (bias,) = sky.tracker.health().biases
    return bias, np.max([plane.miss_m(track) for plane, track in zip(planes, last, strict=True)])


@pytest.mark.slow
def test_table_a1s_largest_bias_is_found_though_some_adsb_is_wrong():
    bias, miss_m = _bias_from(8, liars=2)
    assert bias.range_nm == pytest.approx(0.125, abs=0.002)
    assert bias.azimuth_deg == pytest.approx(-0.176, abs=0.002)
    assert bias.aircraft == 8
    assert miss_m < 100


@pytest.mark.parametrize(("count", "settings"), [(4, {}), (8, {"estimate_bias": False})])
@pytest.mark.slow
def test_bias_stays_as_configured_with_few_aircraft_or_when_told(count, settings):
    bias, miss_m = _bias_from(count, liars=0, **settings)
    assert (bias.range_nm, bias.azimuth_deg, bias.aircraft) == (0, 0, 0)
    assert miss_m > 200
