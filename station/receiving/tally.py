"""The counts and recent statistics of one receiver or input."""

import math
import statistics

from firmware.adsb.position_validation import ReceiverSite
from firmware.adsb.target import Target
from firmware.link import Link
from firmware.units import METRES_PER_NM, SECOND
from station.protocol.notices import ReceiverStatus, RecentReception
from station.receiving.messages import DemodulatorOutput

PERIOD_NS = 10 * SECOND
LARGE_OFFSET_PPM = 20


class Tally:
    """`ppm` is the correction that a device is set to. Other sources have no such setting."""

    def __init__(
        self, link: Link, source: str, site: ReceiverSite, ppm: float | None = None
    ) -> None:
        self._link, self._source, self._site, self._ppm = link, source, site, ppm
        # Since the last status:
        self.messages = self.discarded = self.gaps = self.skipped = 0
        # In this period: each message's level, which may be NaN, and who gave a position.
        self.levels_dbfs: list[float] = []
        self.targets: set[Target] = set()
        self._start_ns: int | None = None
        self._recent: RecentReception | None = None

    def take_status(self, state: DemodulatorOutput, monotonic_ns: int) -> ReceiverStatus:
        """Its counts are since the last call."""
        if self._start_ns is None:
            self._start_ns = monotonic_ns
        elif monotonic_ns - self._start_ns >= PERIOD_NS:
            self._recent = self._end_period((monotonic_ns - self._start_ns) / SECOND)
            self._start_ns = monotonic_ns
        offset_ppm, suggested_ppm = state.tuner_offset_ppm, None
        if self._ppm is not None and offset_ppm and abs(offset_ppm) >= LARGE_OFFSET_PPM:
            suggested_ppm = round(self._ppm + offset_ppm)
        status = ReceiverStatus(
            link=self._link,
            source=self._source,
            messages=self.messages,
            discarded=self.discarded,
            gaps=self.gaps,
            skipped=self.skipped,
            noise_dbfs=_rounded(state.noise_dbfs),
            tuner_offset_ppm=_rounded(offset_ppm),
            suggested_ppm=suggested_ppm,
            recent=self._recent,
            problem=state.problem,
        )
        self.messages = self.discarded = self.gaps = self.skipped = 0
        return status

    def _end_period(self, period_s: float) -> RecentReception:
        levels = sorted(filter(math.isfinite, self.levels_dbfs))
        ranges_nm = [
            self._site.slant_range_m((each.lat, each.lon), each.altitude_ft) / METRES_PER_NM
            for each in (target.fields for target in self.targets)
            if each.lat is not None and each.lon is not None
        ]
        recent = RecentReception(
            messages_per_s=round(len(self.levels_dbfs) / period_s, 1),
            targets=len(ranges_nm),
            weakest_dbfs=round(levels[0], 1) if levels else None,
            median_dbfs=round(statistics.median(levels), 1) if levels else None,
            peak_dbfs=round(levels[-1], 1) if levels else None,
            range_nm=_rounded(max(ranges_nm, default=None)),
        )
        self.levels_dbfs.clear()
        self.targets.clear()
        return recent


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 1)
