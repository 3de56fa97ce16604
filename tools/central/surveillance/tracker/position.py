"""The horizontal filter on WGS-84. Each track is the origin of its own local tangent plane."""

import numpy as np

from firmware.geodesy import arrays as geodesy
from firmware.geodesy.arrays import Array
from tools.central.surveillance.rows import Rows
from tools.central.surveillance.tracker import imm, motion
from tools.central.surveillance.tracker.imm import FilterBank

# A turn is flown for some scans before it is the likeliest mode. So that quality figures hold then
# too, they come from weights raised to this power, which favours the unlikely modes.
_CAUTION = 0.3

FIELDS = [
    ("time_s", "f8"),
    ("point", "f8", 3),
    ("velocity", "f8", 3),
    ("axes", "f8", (2, 3)),
    ("covariance", "f8", (4, 4)),  # of position and velocity, along `axes`
    ("scan_s", "f8"),  # the shortest recent scan time of its sensors
    ("systematic", "f8"),
    ("position_variance", "f8"),  # cautious, and along the worst axis
    ("velocity_variance", "f8"),
    ("polar", "?"),
    ("horizontal", imm.layout(len(motion.MODES), motion.SIZE)),
]


def start(tracks: Rows, measurements: Rows) -> None:
    for name in ("time_s", "point", "axes", "scan_s"):
        tracks[name] = measurements[name]
    tracks["systematic"] = measurements["systematic"].max(axis=1)
    _store(tracks, motion.started(measurements["variance"].T))


def update(tracks: Rows, measurements: Rows, noise: Array) -> None:
    """A measurement from before the track's own time is carried forward to it."""
    elapsed_s = measurements["time_s"] - tracks["time_s"]
    forward_s, late_s = np.maximum(elapsed_s, 0), np.maximum(-elapsed_s, 0)
    tracks["time_s"] = np.maximum(tracks["time_s"], measurements["time_s"])
    tracks["scan_s"] = np.minimum(tracks["scan_s"] + forward_s / 10, measurements["scan_s"])
    # A systematic error from earlier plots stays in the track for a while, so it decays slowly.
    change = measurements["systematic"].max(axis=1) - tracks["systematic"]
    tracks["systematic"] += np.where(change > 0, 0.2, 0.08) * change
    bank = imm.loaded(tracks["horizontal"])
    bank = motion.predicted(bank, tracks["polar"].copy(), forward_s, tracks["scan_s"])
    expected = imm.mean(bank)[:2]

    offset = measurements["point"] + tracks["velocity"] * late_s[:, None] - tracks["point"]
    axes = geodesy.to_axes(tracks["axes"][:, None], measurements["axes"])
    values = geodesy.to_axes(axes, geodesy.to_axes(tracks["axes"], offset))
    variances = noise.T + late_s**2 * tracks["velocity_variance"]
    imm.observe(bank, axes.transpose(1, 2, 0).copy(), values.T, variances)
    # A primary plot may be clutter, so the quality figures also cover where the track was expected.
    uncertainty = ~measurements["beacon"] * ((imm.mean(bank)[:2] - expected) ** 2).sum(axis=0) / 4
    _store(tracks, bank)
    tracks["position_variance"] += uncertainty


def _store(tracks: Rows, bank: FilterBank) -> None:
    mean, polar = imm.mean(bank), tracks["polar"].copy()
    cautious_weights = bank.weights**_CAUTION
    weights = np.array([bank.weights, cautious_weights / cautious_weights.sum(axis=0)])
    both = np.einsum("kmn,ijmn->ijkn", weights, imm.moments(bank, mean)[:4, :4])
    covariance, cautious = both[:, :, 0], both[:, :, 1]
    bank.states[:2] -= mean[:2, None]
    tracks["polar"] = motion.recast(bank, polar, mean, covariance)
    imm.store(tracks["horizontal"], bank)

    motion.cartesian(mean, both, polar)
    up = geodesy.normal_from_ecef(tracks["point"] + geodesy.from_axes(tracks["axes"], mean[:2].T))
    tracks["point"], tracks["axes"] = (
        geodesy.ecef_from_normal(up),
        geodesy.transport_axes(tracks["axes"], up),
    )
    tracks["velocity"] = geodesy.from_axes(tracks["axes"], mean[2:4].T)
    tracks["covariance"] = covariance.transpose(2, 0, 1)
    tracks["position_variance"] = _largest(cautious[:2, :2]) + tracks["systematic"]
    tracks["velocity_variance"] = _largest(cautious[2:, 2:])


def _largest(covariance: Array) -> Array:
    """The variance along the error ellipse's major axis (E015, note 1)."""
    (a, b), (_, c) = covariance
    return np.asarray((a + c) / 2 + np.hypot((a - c) / 2, b))
