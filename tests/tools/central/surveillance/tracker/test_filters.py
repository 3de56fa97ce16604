import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.stats import multivariate_normal

from tests.tools.central.surveillance.tracker.sky import Plane, Sky
from tools.central.surveillance.rows import NONE
from tools.central.surveillance.tracker import imm, motion, tracks
from tools.central.surveillance.tracker.assignment import assign
from tools.central.surveillance.tracker.gating import Pairs
from tools.central.surveillance.tracker.reports import reported


def _bank(rng, modes, size):
    roots = rng.normal(size=(modes, size, size))
    covariances = (roots @ roots.swapaxes(1, 2)).transpose(1, 2, 0)[..., None].copy()
    weights = rng.dirichlet(np.ones(modes))[:, None]
    return imm.FilterBank(weights, rng.normal(size=(size, modes, 1)), covariances)


def test_an_update_is_the_textbook_kalman_filter_in_each_mode():
    rng = np.random.default_rng(1)
    bank, axes = _bank(rng, 3, 5), rng.normal(size=(2, 2))
    values, noise = rng.normal(size=2), np.array([0.5, 2])
    before, seen = (
        imm.FilterBank(*(part[..., 0].copy() for part in bank)),
        np.pad(axes, ((0, 0), (0, 3))),
    )
    imm.observe(bank, axes[..., None], values[:, None], noise[:, None])
    odds = []
    for mode in range(3):
        state, covariance = before.states[:, mode], before.covariances[..., mode]
        spread = seen @ covariance @ seen.T + np.diag(noise)
        gain = covariance @ seen.T @ np.linalg.inv(spread)
        assert bank.states[:, mode, 0] == pytest.approx(state + gain @ (values - seen @ state))
        assert bank.covariances[..., mode, 0] == pytest.approx(covariance - gain @ spread @ gain.T)
        odds.append(before.weights[mode] * multivariate_normal(seen @ state, spread).pdf(values))
    assert bank.weights[:, 0] == pytest.approx(odds / np.sum(odds))


def test_mixing_keeps_the_mean_and_covariance_of_the_whole():
    rng = np.random.default_rng(2)
    bank = _bank(rng, 4, 3)
    mixed = imm.mixed(bank, rng.random((4, 4, 1)) * (1 - np.eye(4))[..., None], np.array([0.7]))
    mean = imm.mean(bank)
    before, after = ((each.weights * imm.moments(each, mean)).sum(axis=2) for each in (bank, mixed))
    assert mixed.weights != pytest.approx(bank.weights)
    assert imm.mean(mixed) == pytest.approx(mean)
    assert after == pytest.approx(before)


@pytest.mark.parametrize("polar", [True, False])
def test_covariance_moves_as_nearby_states_do(polar):
    state, nudge = np.array([0, 0, 60, 0.7, 0.2]), np.array([1, -2, 3, 0.01, 0.05]) / 100

    def moved(state, covariance):
        bank = imm.started(np.full(6, 1 / 6), state[:, None], covariance[..., None])
        return motion.predicted(bank, np.array([polar]), np.array([5.0]), np.array([5.0]))

    none = np.zeros((5, 5))
    shift = moved(state + nudge, none).states - moved(state, none).states
    growth = moved(state, np.outer(nudge, nudge)).covariances - moved(state, none).covariances
    assert growth[:, :, :4] == pytest.approx((shift[:, None] * shift)[:, :, :4], rel=0.02, abs=1e-9)


def test_assignment_scores_as_much_as_the_hungarian_method():
    rng = np.random.default_rng(3)
    for _ in range(100):
        scores = rng.integers(1, 2000, (7, 5)) / 100 * (rng.random((7, 5)) < 0.4)
        sensor = rng.integers(-1, 1, 7)
        chosen, _ = assign(Pairs(*np.nonzero(scores), scores[scores > 0]), sensor)
        tables = (scores[sensor == each] for each in (-1, 0))
        best = sum(table[linear_sum_assignment(table, maximize=True)].sum() for table in tables)
        assert chosen.score.sum() == pytest.approx(best)


def test_a_plot_is_unsettled_while_a_close_rival_track_has_had_none():
    pairs = Pairs(np.array([0, 0, 1, 1]), np.array([0, 1, 2, 3]), np.array([9.0, 8, 9, 2]))
    assert assign(pairs, np.zeros(2, int))[1].tolist() == [0]


@pytest.mark.slow
def test_a_climb_is_followed():
    """E023, E175, E177."""
    plane = Plane()
    sent = Sky().scans(0, 20, lambda t: [plane.plot(t, altitude_ft=8000 + 25 * max(t - 40, 0))])
    assert sent[5]["vertical_fpm"] == 0
    assert sent[-1]["vertical_fpm"] == pytest.approx(1500, abs=50)
    assert sent[-1]["altitude_ft"] == pytest.approx(9375, abs=10)


def test_an_altitude_that_means_over_6000_fpm_is_not_used_unless_it_persists():
    """E178."""
    plane, altitudes_ft = Plane(), [8000] * 5 + [9000, 8000] + [12_000] * 3
    sent = Sky().scans(0, 10, lambda t: [plane.plot(t, altitude_ft=altitudes_ft[t // 5])])
    assert sent["altitude_ft"].tolist() == [8000] * 7 + [12_000]
    assert set(sent["vertical_fpm"]) == {0}


@pytest.mark.slow
def test_good_multilateration_earns_better_figures_than_radar():
    """E015, E5224."""
    sky, plane = Sky(), Plane()
    fixed = [sky.step(t, plane.fix(t, sigma_m=5)) for t in range(30)][-1][0]
    plotted = Sky().scans(0, 30, lambda t: [plane.plot(t)])[-1]
    assert (fixed["nacp"], fixed["nacv"]) == (10, 1)
    assert (plotted["nacp"], plotted["nacv"]) == (6, 0)


def test_a_stationary_target_has_no_heading():
    """E025."""
    plane = Plane(speed_kt=0)
    assert np.isnan(Sky().scans(0, 5, lambda t: [plane.plot(t)])["heading_deg"]).all()


@pytest.mark.parametrize(
    ("sigma_m", "sil", "nacp", "nic"),
    [
        (1, 2, 11, 11),
        (75, 2, 7, 6),  # 95 % of a circular error lies within 2.448 sigma: 183.6 m, under 0.1 NM
        (76, 2, 6, 6),
        (60, 0, 7, 8),
        (60, 1, 7, 7),
        (150, 2, 6, 6),
        (150, 3, 6, 5),
        (8000, 2, 0, 0),
    ],
)
def test_quality_codes_follow_the_variance_and_the_configured_risk(sigma_m, sil, nacp, nic):
    """E015, E5205, E5206, E5207, E5208."""
    track = np.zeros(1, tracks.STATE)
    track["point"], track["adsb"]["key"], track["position_variance"] = (
        (6_378_137, 0, 0),
        NONE,
        sigma_m**2,
    )
    assert reported(track, np.zeros(1), sil)[["sil", "nacp", "nic"]].item() == (sil, nacp, nic)
