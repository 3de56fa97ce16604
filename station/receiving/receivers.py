"""The station's end of the receiving processes."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Sequence

from msgspec.structs import replace

from firmware.adsb.report import Report
from firmware.link import Link
from firmware.loop import Transmission
from firmware.maintenance.records import SelfTestReport
from firmware.selftest.messages import ReceivedTestMessage
from firmware.selftest.monitor import SelfTestMonitor
from firmware.timing import Position
from firmware.transmit_monitor.matcher import SentBurst
from firmware.transmit_monitor.summary import FEWEST_BAD, NOTHING_SENT, Hearing
from firmware.units import MILLISECOND
from station.common.errors import InputError
from station.feeds.settings import FeedSettings
from station.protocol.notices import ReceiverStatus
from station.receiving.messages import (
    CannotStart,
    Heard,
    ReportJob,
    ReportOutput,
    SentBursts,
    TimeAndPosition,
)
from station.receiving.process import Child

_START_TIMEOUT_S = 20
_OFFSETS_KEPT = 8
_OFFSET_STEP_NS = 100 * MILLISECOND
_CYCLES_A_MESSAGE = 4
_DRIVERS = ("soapy", "file")
_RECEIVER_DOWN = Hearing("not checked: the receiver has a problem")


class Receivers:
    """Starts no process if nothing is to be received or fed."""

    def __init__(
        self,
        job: ReportJob,
        on_reports: Callable[[list[Report]], None],
    ) -> None:
        links = job.receiving.by_link()
        self._wanted = bool(links) or job.feeds != FeedSettings()
        self._on_reports = on_reports
        self._process = Child(
            "station.receiving.report_process", "the report process", job, self._take
        )
        self._monitor = SelfTestMonitor(job.site, job.selftest, links)
        self._answered = asyncio.Event()
        self._refusal: str | None = None
        self._totals: dict[tuple[Link, str], ReceiverStatus] = {}
        for link, each in links.items():  # so that they show even if the process sends nothing
            self._add(
                ReceiverStatus(link=link, source=each.driver, messages=0, gaps=0, problem=None)
            )
        self._starting = set(links)
        self._echoes: list[ReceivedTestMessage] = []
        self._offsets_ns: deque[int] = deque(maxlen=_OFFSETS_KEPT)
        self._hearings = dict.fromkeys(job.receiving.hears_transmitter, NOTHING_SENT)
        self._told, self._untold = TimeAndPosition(), 0
        self._task: asyncio.Task[None] | None = None

    @property
    def problem(self) -> str | None:
        """Why nothing at all is being received or fed."""
        return self._process.problem or self._refusal

    @property
    def statuses(self) -> list[ReceiverStatus]:
        statuses = list(self._totals.values())
        if self.problem:
            unknown = dict.fromkeys(("noise_dbfs", "tuner_offset_ppm", "suggested_ppm", "recent"))
            return [replace(each, problem=self.problem, **unknown) for each in statuses]
        return statuses

    @property
    def hearings(self) -> dict[Link, Hearing]:
        """How each transmitter is heard. A fault stands while its receiver is down."""
        down = {each.link for each in self.statuses if each.problem and each.source in _DRIVERS}
        return {
            link: _RECEIVER_DOWN if link in down and not hearing.fault else hearing
            for link, hearing in self._hearings.items()
        }

    async def start(self) -> None:
        """Raise `InputError` if a feed's port or file cannot be had."""
        if self._wanted:
            self._task = asyncio.create_task(self._process.run())
            answered = asyncio.create_task(self._answered.wait())
            await asyncio.wait([answered], timeout=_START_TIMEOUT_S)
            answered.cancel()
        if refusal := self._refusal:
            await self.stop()
            raise InputError(refusal)

    async def stop(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])

    def note_utc_offset(self, offset_ns: int | None) -> None:
        """Note UTC minus the monotonic clock. Delay only increases it, so the least is used."""
        known_ns = self._offset_ns
        if offset_ns is None or (known_ns is not None and offset_ns - known_ns > _OFFSET_STEP_NS):
            self._offsets_ns.clear()
        if offset_ns is not None:
            self._offsets_ns.append(offset_ns)

    def note_sent(self, transmissions: Sequence[Transmission]) -> None:
        """The demodulators look for them, so that the frame loop's interpreter does not."""
        for link in self._hearings:
            sent = (each for each in transmissions if each.burst.link is link)
            if bursts := [SentBurst(each.utc_ns, each.burst.payload) for each in sent]:
                self._process.send(SentBursts(link, bursts))

    def run_cycle(
        self,
        utc_ns: int,
        *,
        position: Position | None,
        position_age_ns: int | None,
        utc_coupled: bool,
        test_mode: bool,
    ) -> list[SelfTestReport]:
        """Call it four times a second. It also sends the UTC offset to the child processes."""
        monitor, offset_ns = self._monitor, self._offset_ns
        monitor.advance(utc_ns, position, position_age_ns, () if self.problem else self._starting)
        self._tell(TimeAndPosition(offset_ns, monitor.position))
        if offset_ns is None:
            offset_ns = utc_ns - time.monotonic_ns()
        echoes, self._echoes = self._echoes, []
        return monitor.reports(echoes, offset_ns, utc_coupled=utc_coupled, test_mode=test_mode)

    def missing(self, link: Link) -> tuple[int, int, bool] | None:
        return self._monitor.missing(link)

    @property
    def _offset_ns(self) -> int | None:
        return min(self._offsets_ns, default=None)

    def _tell(self, news: TimeAndPosition) -> None:
        """Each message wakes three processes, so mere drift is sent only now and then."""
        told, self._untold = self._told, self._untold + 1
        moved_ns = abs((news.utc_offset_ns or 0) - (told.utc_offset_ns or 0))
        changed = news.position != told.position or moved_ns > MILLISECOND
        if changed or self._starting or self._untold >= _CYCLES_A_MESSAGE:
            self._process.send(news)
            self._told, self._untold = news, 0

    def _take(self, output: Heard | ReportOutput | CannotStart) -> None:
        if isinstance(output, Heard):
            self._echoes += output.echoes
            if reports := output.reports():
                self._on_reports(reports)
            return
        self._answered.set()
        if isinstance(output, CannotStart):
            self._refusal = output.reason
            return
        self._refusal = None
        self._starting &= output.starting  # a later restart is an outage, and counts as one
        for link in output.duplicates:
            self._monitor.note_duplicate(link)
        for status in output.receivers:
            self._add(status)
        for link, hearing in output.hearings.items():
            # A demodulator that has started again knows nothing yet, which is no repair.
            if hearing.judged >= FEWEST_BAD or not self._hearings[link].fault:
                self._hearings[link] = hearing

    def _add(self, status: ReceiverStatus) -> None:
        """The totals are kept here, where no child's restart can lose them."""
        key = status.link, status.source
        if total := self._totals.get(key):
            status = replace(
                status,
                messages=total.messages + status.messages,
                discarded=total.discarded + status.discarded,
                gaps=total.gaps + status.gaps,
                skipped=total.skipped + status.skipped,
            )
        self._totals[key] = status
