"""The simulator against Appendix A."""

import numpy as np
import pytest

from tools.central.qualify import paths
from tools.central.qualify.flights import GEOD, KT, LONG, NM, SHORT, fleet, three_radars
from tools.central.qualify.trial import Feed
from tools.central.qualify.world import World


@pytest.mark.parametrize(
    ("kind", "scan_s", "range_sigma_nm", "step_nm"),
    [(SHORT, (4, 5), 0.04, 0.0156), (LONG, (10, 12), 0.12, 0.125)],
)
@pytest.mark.slow
def test_radars_err_as_table_a1_says(kind, scan_s, range_sigma_nm, step_nm):
    world = World(
        np.random.default_rng(1), [(kind, 0)], fleet(paths.straight(kind, 400, 100, 50, 90).places)
    )
    world.fleet.altitude_ft[:] += np.arange(400)[:, None]
    seen = world.plots()
    plots, aircraft = (column[seen.rows["beacon"]] for column in seen)
    range_nm, azimuth_deg = world.range_azimuth(aircraft, plots["radar"], plots["time_s"])
    range_errors_nm = plots["range_m"] / NM - range_nm
    azimuth_errors_deg = (plots["azimuth_deg"] - azimuth_deg + 180) % 360 - 180
    scans = sum(world.fleet.seconds / radar.scan_s for radar in world.radars)

    assert all(scan_s[0] <= radar.scan_s <= scan_s[1] for radar in world.radars)
    assert len(plots) / scans == pytest.approx(0.95, abs=0.01)
    assert range_errors_nm.std() == pytest.approx(
        np.hypot(range_sigma_nm, step_nm / 12**0.5), rel=0.02
    )
    assert range_errors_nm.mean() == pytest.approx(range_sigma_nm / 10, rel=0.25)
    assert azimuth_errors_deg.std() == pytest.approx(0.23, rel=0.02)
    assert azimuth_errors_deg.mean() == pytest.approx(0.023, rel=0.25)
    assert set(plots["altitude_ft"] % 100) == {0}
    assert (plots["altitude_ft"] - aircraft).std() == pytest.approx(50, rel=0.02)


def test_the_other_radars_stand_where_figure_a2_puts_them():
    world = World(np.random.default_rng(1), three_radars(SHORT), fleet(np.zeros((1, 9), complex)))
    central, *others = ((radar.longitude, radar.latitude) for radar in world.radars)
    lines = [GEOD.inv(*central, *other) for other in others]
    assert [(round(out % 360), round(far / NM)) for out, _, far in lines] == [(315, 40), (180, 100)]
    assert [radar.range_nm for radar in world.radars] == [60, 60, 250]


def test_the_acceleration_takes_appendix_as_time_and_reaches_650_kt():
    (path,) = paths.accelerating(SHORT, 1).places
    speed_kt = np.abs(np.diff(path)) / KT
    assert len(speed_kt) == pytest.approx(18 * 60 + 38, abs=10)
    assert [speed_kt[0], speed_kt.max(), speed_kt[-1]] == pytest.approx([250, 650, 250])
    assert np.abs(np.diff(speed_kt)).max() == pytest.approx(1)
    assert (abs(path[0]), path[-1].real) == pytest.approx((60 * NM, -20 * NM))


@pytest.mark.parametrize(("kind", "angle_deg", "range_nm"), [(SHORT, 180, 48), (LONG, 90, 84)])
def test_turns_are_those_of_table_3_9(kind, angle_deg, range_nm):
    flights = paths.turning(kind, 4, 250, 2)
    heading_deg = np.degrees(np.unwrap(np.angle(np.diff(flights.places))))
    assert heading_deg[:, -1] - heading_deg[:, 0] == pytest.approx([angle_deg, -angle_deg] * 2)
    assert np.abs(flights.places[:, flights.from_s]) == pytest.approx(range_nm * NM)


def test_plots_arrive_up_to_375_ms_out_of_order():
    rng = np.random.default_rng(1)
    plots = World(rng, [(SHORT, 0)], fleet(paths.straight(SHORT, 50, 100, 50, 0).places)).plots()
    time_s = np.concatenate([rows["time_s"] for _, rows, _ in Feed(rng, plots).steps(1)])
    assert len(time_s) == len(plots.rows)
    assert 0.3 < (np.maximum.accumulate(time_s) - time_s).max() <= 0.376
