"""The least peak heading error that any causal filter can have in Table 3-9's long-range turn.

The filter is told the straight path, the speed and the rate of turn, and misses no plot. It lacks
only when the turn began and which way. For any prior over those, the posterior mean has the least
mean squared error, B. So if the prior gives straight flight the weight w, a filter whose RMS error
in straight flight is S has a peak of at least sqrt((B - w S²) / (1 - w)). This searches the priors.
"""

import click
import numpy as np

from firmware.geodesy.arrays import Array
from tools.bench.report import BenchmarkReport
from tools.central.qualify.command import USUAL_TURN_G
from tools.central.qualify.flights import KT, LONG, NM, three_radars, toward
from tools.central.qualify.paths import turn_rate_deg_s
from tools.central.qualify.world import AZIMUTH_SIGMA_DEG

_TRIALS, _SCANS, _ONSETS = 4000, 5, 21
_RANGE_NM, _TURN_DEG = 84, 90


def likelihoods(speed_kt: float, rate_deg_s: float) -> tuple[Array, Array]:
    """Of each hypothesis, [trial, true, supposed], and the heading that each means."""
    rng, speed, rate = np.random.default_rng(39), speed_kt * KT, np.radians(rate_deg_s)
    radial = toward(rng.uniform(0, 360, (_TRIALS, 1, 1)))
    course = radial * rng.choice([-1, 1], radial.shape)
    phase = rng.random((_TRIALS, 3, 1))
    phase[np.arange(_TRIALS), rng.integers(3, size=_TRIALS)] = 0  # one has just reported
    ago_s = (phase + np.arange(_SCANS)) * rng.uniform(*LONG.scan_s, phase.shape)
    antennas = np.array([[place] for _, place in three_radars(LONG)])
    sight = _RANGE_NM * NM * radial - course * speed * ago_s - antennas

    heading_deg = np.linspace(-_TURN_DEG, _TURN_DEG, 2 * _ONSETS - 1)
    since_s = np.abs(heading_deg)[:, None, None, None] / rate_deg_s
    turned = rate * np.maximum(since_s - ago_s, 0)
    aside = np.sign(heading_deg)[:, None, None, None] * (1 - np.cos(turned))
    shift = speed / rate * (np.sin(turned) - turned + 1j * aside) * course / (sight / np.abs(sight))
    sigmas = LONG.range_sigma_nm * NM, np.abs(sight) * np.radians(AZIMUTH_SIGMA_DEG)
    signal = np.concatenate([shift.real / sigmas[0], shift.imag / sigmas[1]], axis=-1)
    signal = signal.reshape(len(heading_deg), _TRIALS, -1).swapaxes(0, 1)
    plots = signal + rng.normal(size=(_TRIALS, 1, signal.shape[2]))
    logs = plots @ signal.swapaxes(1, 2) - (signal**2).sum(axis=2)[:, None] / 2
    return np.exp(logs - logs.max(axis=2, keepdims=True)), heading_deg


def least_peak_deg(likely: Array, heading_deg: Array, straight_deg: float | None) -> float:
    prior, best = np.full(len(heading_deg), 1 / len(heading_deg)), 0.0
    limited = (heading_deg == 0) & (straight_deg is not None)
    allowed = (straight_deg or 0) ** 2
    for _ in range(120):
        estimate = (likely @ (prior * heading_deg)) / (likely @ prior)
        risk = ((estimate - heading_deg) ** 2).mean(axis=0)
        weight = prior[limited].sum()
        peak = (prior @ risk - weight * allowed) / (1 - weight)
        best = max(best, peak)
        prior *= (
            risk / np.where(limited, allowed, prior[~limited] @ risk[~limited] / (1 - weight))
        ) ** 0.5
        prior /= prior.sum()
    return float(np.sqrt(best))


@click.command(help=__doc__)
@click.option("--speed-kt", default=100.0, show_default=True)
@click.option("--turn-g", default=USUAL_TURN_G, show_default=True)
def main(speed_kt: float, turn_g: float) -> None:
    rate_deg_s = turn_rate_deg_s(speed_kt, turn_g)
    report = BenchmarkReport(
        f"Least peak RMS heading error: {speed_kt:g} kt, {rate_deg_s:.2g}°/s, 3 radars"
    )
    likely, heading_deg = likelihoods(speed_kt, rate_deg_s)
    for straight_deg in (5, 10, 15, None):
        name = f"With {straight_deg}° RMS" if straight_deg else "With any error"
        report.note(
            f"{name} in straight flight", least_peak_deg(likely, heading_deg, straight_deg), "°"
        )
    report.finish()


if __name__ == "__main__":
    main()
