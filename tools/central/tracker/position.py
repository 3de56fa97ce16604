"""The horizontal filter on the globe. Each track is the origin of its own level plane."""

import numpy as np

from tools.central.surveillance import Rows
from tools.central.tracker import earth, imm, motion
from tools.central.tracker.earth import Array
from tools.central.tracker.imm import Bank

_MODES = len(motion.MODES)
# A turn is flown for some scans before it is the likeliest mode. So that quality figures hold then
# too, they come from weights raised to this power, which gives the unlikely modes a hearing.
_CAUTION = 0.3

FIELDS = [
    ("time_s", "f8"),
    ("point", "f8", 3),
    ("velocity", "f8", 3),
    ("axes", "f8", (2, 3)),
    ("covariance", "f8", (4, 4)),  # of position and velocity, along `axes`
    ("scan_s", "f8"),  # the shortest of late
    ("systematic", "f8"),
    ("position_variance", "f8"),  # cautious, and along the worst axis
    ("velocity_variance", "f8"),
    ("polar", "?"),
    ("weights", "f8", _MODES),
    ("states", "f8", (_MODES, motion.SIZE)),
    ("covariances", "f8", (_MODES, motion.SIZE, motion.SIZE)),
]


def start(tracks: Rows, measurements: Rows) -> None:
    for name in ("time_s", "point", "axes", "scan_s"):
        tracks[name] = measurements[name]
    tracks["systematic"] = measurements["systematic"].max(axis=1)
    _keep(tracks, motion.started(measurements["variance"][..., None] * np.eye(2)))


def update(tracks: Rows, measurements: Rows) -> None:
    """A measurement from before the track's own time is carried forward to it."""
    elapsed_s = measurements["time_s"] - tracks["time_s"]
    late_s = np.maximum(-elapsed_s, 0)[:, None]
    offset = measurements["point"] + tracks["velocity"] * late_s - tracks["point"]
    axes = earth.along(tracks["axes"][:, None], measurements["axes"])
    values = earth.along(axes, earth.along(tracks["axes"], offset))
    variances = measurements["variance"] + late_s**2 * tracks["velocity_variance"][:, None]
    bank = Bank(tracks["weights"], tracks["states"], tracks["covariances"])
    forward_s = np.maximum(elapsed_s, 0)
    tracks["scan_s"] = np.minimum(tracks["scan_s"] + forward_s / 10, measurements["scan_s"])
    bank = motion.predicted(bank, tracks["polar"], forward_s, tracks["scan_s"])
    tracks["time_s"] = np.maximum(tracks["time_s"], measurements["time_s"])
    tracks["systematic"] += 0.3 * (measurements["systematic"].max(axis=1) - tracks["systematic"])
    updated = imm.observed(bank, axes, values, variances)
    # A primary plot may be clutter, so the quality figures cover the track's not having moved to it.
    moved = (imm.mean(updated) - imm.mean(bank))[:, :2]
    _keep(tracks, updated)
    tracks["position_variance"] += np.where(measurements["beacon"], 0, earth.dot(moved, moved) / 4)


def _keep(tracks: Rows, bank: Bank) -> None:
    mean, polar = imm.mean(bank), tracks["polar"]
    wary = bank.weights**_CAUTION
    wary_bank = bank._replace(weights=wary / wary.sum(axis=1, keepdims=True))
    both = np.stack([imm.scatter(bank, mean), imm.scatter(wary_bank, mean)])
    state, (covariance, cautious) = motion.cartesian(mean, both, polar)
    tracks["polar"] = motion.recast(bank, polar, mean, both[0])

    up = earth.normal(tracks["point"] + earth.compose(tracks["axes"], mean[:, :2]))
    tracks["point"], tracks["axes"] = earth.beneath(up), earth.carried(tracks["axes"], up)
    bank.states[..., :2] -= mean[:, None, :2]
    tracks["weights"], tracks["states"], tracks["covariances"] = bank
    tracks["velocity"] = earth.compose(tracks["axes"], state[:, 2:4])
    tracks["covariance"] = covariance[:, :4, :4]
    tracks["position_variance"] = _largest(cautious[:, :2, :2]) + tracks["systematic"]
    tracks["velocity_variance"] = _largest(cautious[:, 2:4, 2:4])


def _largest(covariance: Array) -> Array:
    """The variance along the error ellipse's major axis (E015, note 1)."""
    a, b, c = covariance[:, 0, 0], covariance[:, 0, 1], covariance[:, 1, 1]
    return np.asarray((a + c) / 2 + np.hypot((a - c) / 2, b))
