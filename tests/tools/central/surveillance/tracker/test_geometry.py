import numpy as np
import pytest
from geographiclib.geodesic import Geodesic

from firmware.geodesy import arrays as geodesy
from tests.tools.central.surveillance.tracker.sky import NM, Plane, Sky, names, radar
from tools.central.surveillance.tracker.measurements import RadarNetwork


def test_slant_range_becomes_a_wgs84_position_anywhere():
    """E014."""
    rng = np.random.default_rng(14)
    for _ in range(200):
        by = radar(rng.uniform(-89, 89), rng.uniform(-180, 180), elevation_ft=rng.uniform(0, 9000))
        way = Geodesic.WGS84.Direct(
            by.latitude, by.longitude, rng.uniform(0, 360), rng.uniform(2, 250) * NM
        )
        plane = Plane(way["lat2"], way["lon2"], altitude_ft=int(rng.integers(45_000)))
        (lat,), (lon,) = geodesy.lat_lon_from_normal(
            geodesy.normal_from_ecef(RadarNetwork([by]).from_plots(plane.plot(0, by))["point"])
        )
        assert Geodesic.WGS84.Inverse(lat, lon, plane.lat, plane.lon)["s12"] < 2


@pytest.mark.parametrize(
    ("by", "plane"),
    [
        (radar(89.6, 40), Plane(89.9, 0, heading_deg=1, speed_kt=450)),
        (radar(-52, 179.8), Plane(-51.7, 179.8, heading_deg=95, speed_kt=700)),
        (radar(), Plane(speed_kt=20)),
    ],
    ids=["over the pole", "across the antimeridian at 700 kt", "at 20 kt"],
)
@pytest.mark.slow
def test_a_track_follows_its_aircraft(by, plane):
    """E021, E024, E026, E170."""
    sent = Sky(by).scans(0, 30, lambda t: [plane.plot(t, by)])
    assert len(sent) == 28
    assert len(names(sent)) == 1
    assert plane.miss_m(sent[-1]) < 10
    assert np.hypot(sent[-1]["north_kt"], sent[-1]["east_kt"]) == pytest.approx(
        plane.speed_kt, abs=1
    )
    assert sent[-1]["heading_deg"] == pytest.approx(plane.at(145)[2] % 360, abs=0.5)


@pytest.mark.slow
def test_one_track_lasts_through_a_chain_of_radars():
    """E006, E5202."""
    chain = [radar(35, lon) for lon in (-90, -89.4, -88.8)]
    plane = Plane(speed_kt=600, heading_deg=90)

    def in_range(time_s):
        plots = (plane.plot(time_s + n / 10, by, n) for n, by in enumerate(chain))
        return [plot for plot in plots if plot["range_m"] < 27 * NM]

    sent = Sky(*chain).scans(0, 80, in_range)
    assert len(names(sent)) == 1
    assert sent[-1]["lon"] > -88.8
    assert max(map(plane.miss_m, sent[5:])) < 30


def test_a_plot_without_altitude_is_placed_at_its_tracks_altitude():
    sky, plane = Sky(), Plane(35.15, altitude_ft=30_000)
    sky.scans(0, 5, lambda t: [plane.plot(t)])
    sent = sky.scans(5, 4, lambda t: [plane.plot(t, altitude_ft=np.nan)])
    assert plane.miss_m(sent[-1]) < 20


def test_nacp_allows_for_the_slant_of_an_aircraft_with_no_altitude():
    """E015, note 2."""
    plane = Plane(35.15, speed_kt=60, altitude_ft=18_000)
    known = Sky().scans(0, 12, lambda t: [plane.plot(t)])[-1]
    unknown = Sky().scans(0, 12, lambda t: [plane.plot(t, altitude_ft=np.nan)])[-1]
    assert known["nacp"] >= 6
    assert plane.miss_m(known) < 10 < 500 < plane.miss_m(unknown) < NM
    assert unknown["nacp"] <= 4
    assert np.isnan([unknown["altitude_ft"], unknown["vertical_fpm"]]).all()


def test_a_configured_bias_is_taken_off():
    plane, by = Plane(), radar(range_bias_nm=0.1, azimuth_bias_deg=-0.5)

    def biased(time_s):
        plot = plane.plot(time_s)
        plot["range_m"] += 0.1 * NM
        plot["azimuth_deg"] -= 0.5
        return [plot]

    assert plane.miss_m(Sky(by).scans(0, 10, biased)[-1]) < 10
