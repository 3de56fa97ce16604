"""Stone Soup and Skymast on the same plots.

One short-range radar watches mixed traffic. All of it shares one code and one altitude, since Stone
Soup would use neither. Stone Soup has no IMM, so it gets an extended Kalman filter with the best of
several process noises, and global assignment. Its plots are reduced to the ground beforehand and
untimed. Both trackers get the plots a scan at a time, as Stone Soup expects.
"""

import time
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.deleter.time import UpdateTimeDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.nonlinear import CartesianToBearingRange
from stonesoup.models.transition import linear
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.angle import Bearing
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.types.update import Update
from stonesoup.updater.kalman import ExtendedKalmanUpdater

from firmware.geodesy.arrays import Array
from firmware.units import METRES_PER_FOOT
from tools.central.qualify.flights import GEOD, KT, NM, SHORT, VFR, sampled, scattered, wandering
from tools.central.qualify.trial import EPOCH_S, Feed
from tools.central.qualify.world import AZIMUTH_SIGMA_DEG, Detections, World
from tools.central.surveillance.rows import Rows
from tools.central.surveillance.tracker.settings import TrackerSettings
from tools.central.surveillance.tracker.tracker import Tracker

AIRCRAFT, _SECONDS, _SETTLED_S = 200, 100, 30
NOISES_M2_S3 = (10, 30, 100)
_ALTITUDE_FT = 5000.0
_GATE_SIGMAS, _GATE_M = 4.5, 6000.0


class Score(NamedTuple):
    """Errors are against the aircraft whose plot caused each update."""

    cpu_s: float
    updates: int
    position_m: float
    velocity_kt: float


class _Nearby(DistanceHypothesiser):  # type: ignore[misc]
    """Spares Stone Soup the plots that are far away. Its own k-d tree cannot, for polar plots."""

    def hypothesise(self, track: Any, detections: Any, timestamp: datetime, **more: Any) -> Any:
        place = complex(*track.state_vector[::2, 0])
        near = {each for each in detections if abs(each.metadata["place"] - place) < _GATE_M}
        return super().hypothesise(track, near, timestamp, **more)


class Comparison:
    def __init__(self) -> None:
        rng = np.random.default_rng(9)
        traffic = wandering(rng, scattered(rng, AIRCRAFT, 45), _SECONDS, np.zeros(AIRCRAFT, int))
        traffic.code[:], traffic.address[:], traffic.altitude_ft[:] = VFR, -1, _ALTITUDE_FT
        self._world = World(rng, [(SHORT, 0)], traffic)
        plots = self._world.plots()
        self._feed = Feed(rng, Detections(*(column[plots.rows["beacon"]] for column in plots)))
        self._steps = list(self._feed.steps(self._world.radars[0].scan_s))

    def skymast(self) -> Score:
        start_s = time.process_time()
        tracker = Tracker(self._world.radars, TrackerSettings())
        sent = [tracker.step(*step) for step in self._steps]
        cpu_s, tracks, radar = (
            time.process_time() - start_s,
            np.concatenate(sent),
            self._world.radars[0],
        )
        lon, lat = (np.full(len(tracks), angle) for angle in (radar.longitude, radar.latitude))
        out_deg, back_deg, away_m = GEOD.inv(lon, lat, tracks["lon"], tracks["lat"])
        twist = np.exp(1j * np.radians(out_deg - back_deg - 180))
        velocity = (tracks["north_kt"] + 1j * tracks["east_kt"]) * KT * twist
        return self._scored(cpu_s, tracks, away_m * np.exp(1j * np.radians(out_deg)), velocity)

    def stone_soup(self, noise_m2_s3: float) -> Score:
        errors = np.diag([np.radians(AZIMUTH_SIGMA_DEG), SHORT.range_sigma_nm * NM]) ** 2
        model = CartesianToBearingRange(ndim_state=4, mapping=(0, 2), noise_covar=errors)
        steady = linear.ConstantVelocity(noise_m2_s3)
        predictor = KalmanPredictor(linear.CombinedLinearGaussianTransitionModel([steady] * 2))
        updater = ExtendedKalmanUpdater(model)
        associator = GNNWith2DAssignment(_Nearby(predictor, updater, Mahalanobis(), _GATE_SIGMAS))
        initiator = MultiMeasurementInitiator(
            prior_state=GaussianState(np.zeros(4), np.diag([0, 180.0**2] * 2)),
            deleter=UpdateTimeDeleter(timedelta(seconds=12)),
            data_associator=associator,
            updater=updater,
            measurement_model=model,
            min_points=4,
        )
        scans = [(_when(now_s), _detections(plots, model)) for now_s, plots, _ in self._steps]
        deleter = UpdateTimeDeleter(timedelta(seconds=25))
        tracker = MultiTargetTracker(initiator, deleter, scans, associator, updater)
        start_s = time.process_time()
        latest = [track.state for _, tracks in tracker for track in tracks]
        cpu_s, updates = time.process_time() - start_s, [s for s in latest if isinstance(s, Update)]
        plots = np.array([each.hypothesis.measurement.metadata["plot"] for each in updates])
        x, vx, y, vy = np.array([each.state_vector[:, 0] for each in updates], float).T
        return self._scored(cpu_s, plots, x + 1j * y, vx + 1j * vy)

    def _scored(self, cpu_s: float, rows: Rows, place: Array, velocity: Array) -> Score:
        aircraft, time_s = self._feed.source(rows), rows["time_s"] - EPOCH_S
        now, soon = (sampled(self._world.fleet.path, aircraft, time_s + t) for t in (0, 0.01))
        misses = np.abs([place - now, (velocity - (soon - now) * 100) / KT])[:, time_s > _SETTLED_S]
        return Score(cpu_s, misses.shape[1], *np.sqrt(np.mean(misses**2, axis=1)))


def _detections(plots: Rows, model: Any) -> set[Any]:
    height_m = _ALTITUDE_FT * METRES_PER_FOOT
    ground_m = np.sqrt(np.abs(plots["range_m"] ** 2 - height_m**2) / (1 + height_m / 6_371_000))
    return {
        Detection(
            [Bearing(azimuth), range_m],
            timestamp=_when(plot["time_s"]),
            measurement_model=model,
            metadata={"plot": plot, "place": complex(range_m * np.exp(1j * azimuth))},
        )
        for plot, azimuth, range_m in zip(
            plots, np.radians(plots["azimuth_deg"]), ground_m, strict=True
        )
    }


def _when(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)
