"""Makes test reports of the test messages that come back, and counts those that do not."""

import math
from collections import deque
from collections.abc import Collection, Iterable

from firmware.geodesy import ecef_m
from firmware.link import Link
from firmware.maintenance.records import SelfTestReport
from firmware.quality import nacp_of, nic_of
from firmware.selftest.messages import ReceivedTestMessage
from firmware.selftest.settings import COAST_FOR_EVER_S, LinkTestSettings, SelfTestSettings
from firmware.site import SiteSettings
from firmware.timing.fix import Position
from firmware.units import MILLISECOND, SECOND


class ReportIntervals:
    """One receiver's report state machine (E3247, E5234), and its M of N count (E3255).

    The first message heard in an interval gives its report. With none, the report is missing.
    """

    def __init__(self, settings: LinkTestSettings) -> None:
        self.reported = False
        self._settings = settings
        self._elapsed_ns = 0
        self._stepped = False
        self._excused_last = False
        self._missed: deque[bool] = deque(maxlen=settings.out_of)

    @property
    def missing(self) -> tuple[int, int, bool]:
        count = sum(self._missed)
        return count, self._settings.out_of, count >= self._settings.missing

    def hear(self) -> bool:
        """Return whether this message is to be reported."""
        if self.reported:
            return False
        self.reported = True
        self._missed.append(False)
        return True

    def advance(self, elapsed_ns: int, *, stepped: bool) -> None:
        """An interval in which time `stepped` is not counted as missing, but never two in a row."""
        self._elapsed_ns += elapsed_ns
        self._stepped |= stepped
        length_ns = self._settings.report_interval_s * SECOND
        if self._elapsed_ns < length_ns:
            return
        excused = not self.reported and self._stepped and not self._excused_last
        if not self.reported and not excused:
            self._missed.append(True)
        self._elapsed_ns -= length_ns
        self.reported, self._stepped, self._excused_last = False, False, excused


CYCLE_NS = SECOND // 4

_ROUND_JITTER_NS = 100 * MILLISECOND
_CURRENT_FIX_NS = 1500 * MILLISECOND  # fixes come each second; to use the latest is not coasting
_DUPLICATE_LIFE_NS = 30 * SECOND


class SelfTestMonitor:
    """Call `advance` about every `CYCLE_NS`, and then `reports`.

    `steady_ns` runs with UTC but takes none of its steps. `position` is for the next messages.
    """

    def __init__(
        self, site: SiteSettings, settings: SelfTestSettings, links: Collection[Link]
    ) -> None:
        self.steady_ns = 0
        self.position: Position | None = None
        self._settings = settings
        self._surveyed_m = ecef_m(site.latitude, site.longitude)
        self._intervals = {
            link: ReportIntervals(settings.of(link)) for link in links if settings.enabled
        }
        self._duplicate_until_ns = dict.fromkeys(Link, 0)
        self._utc_ns: int | None = None

    def missing(self, link: Link) -> tuple[int, int, bool] | None:
        """Reports missing, out of N intervals, and whether that is M or more."""
        return self._intervals[link].missing if link in self._intervals else None

    def awaits(self, link: Link) -> bool:
        """Whether a message heard now would give a report."""
        return not self._intervals[link].reported

    def advance(
        self,
        utc_ns: int,
        position: Position | None,
        position_age_ns: int | None,
        starting: Collection[Link] = (),
    ) -> None:
        """No interval runs for a receiver that is still `starting`."""
        elapsed_ns = 0 if self._utc_ns is None else utc_ns - self._utc_ns
        stepped = self._utc_ns is not None and abs(elapsed_ns - CYCLE_NS) > _ROUND_JITTER_NS
        if not 0 <= elapsed_ns <= 2 * CYCLE_NS:
            elapsed_ns = CYCLE_NS
        self._utc_ns = utc_ns
        self.steady_ns += elapsed_ns
        self.position = position if self._may_coast(position_age_ns) else None
        for link, intervals in self._intervals.items():
            if link not in starting:
                intervals.advance(elapsed_ns, stepped=stepped)

    def note_duplicate(self, link: Link) -> None:
        """Something on the air has used the test target's address."""
        self._duplicate_until_ns[link] = self.steady_ns + _DUPLICATE_LIFE_NS

    def reports(
        self,
        messages: Iterable[ReceivedTestMessage],
        utc_offset_ns: int,
        *,
        utc_coupled: bool,
        test_mode: bool,
    ) -> list[SelfTestReport]:
        """`utc_offset_ns` is UTC less the messages' clock."""
        return [
            self._report(message, utc_offset_ns, utc_coupled, test_mode)
            for message in messages
            if self._intervals[message.reception.link].hear()
        ]

    def _report(
        self, message: ReceivedTestMessage, utc_offset_ns: int, utc_coupled: bool, test_mode: bool
    ) -> SelfTestReport:
        assert self._utc_ns is not None
        link = message.reception.link
        place = message.decoded_position() if self.position else None
        error_m = math.dist(ecef_m(*place), self._surveyed_m) if place else math.inf
        lat, lon = place or (None, None)
        return SelfTestReport(
            time=self._utc_ns / SECOND,
            heard=min(message.time_ns + utc_offset_ns, self._utc_ns) / SECOND,
            link=link,
            address=self._settings.address,
            lat=lat,
            lon=lon,
            nic=nic_of(error_m, self._settings.survey_error_m),
            nacp=nacp_of(error_m),
            level_dbfs=round(message.reception.level_dbfs, 1),
            utc_coupled=utc_coupled,
            test_mode=test_mode,
            duplicate=self.steady_ns < self._duplicate_until_ns[link],
        )

    def _may_coast(self, age_ns: int | None) -> bool:
        """E5268, E5269, E5275."""
        coast_s = self._settings.coast_s
        if coast_s == COAST_FOR_EVER_S:
            return True
        return age_ns is not None and age_ns <= max(coast_s * SECOND, _CURRENT_FIX_NS)
