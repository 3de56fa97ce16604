"""The process that turns received ADS-B messages into reports, and serves the feeds."""

import asyncio
import os
import time
from collections import Counter
from functools import partial

from firmware.adsb.report import Report, Update
from firmware.adsb.targets import Targets
from firmware.link import Link
from firmware.reception import Reception
from firmware.selftest.messages import uses_address
from station.common.errors import InputError
from station.common.log import logging_to_stderr
from station.feeds.feeds import Feeds
from station.feeds.upstream import UpstreamStatus
from station.protocol.notices import ReceiverStatus
from station.receiving.messages import (
    CannotStart,
    DemodulatorJob,
    DemodulatorOutput,
    ReportJob,
    ReportOutput,
    SentBursts,
    TimeAndPosition,
)
from station.receiving.process import RESTART_AFTER_S, Child, Parent

_OUTPUT_EVERY_S = 0.1
_NICENESS = 5
_INPUTS = {Link.UAT: "dump978_input", Link.ES: "beast_input"}


class ReportProcess:
    """Until the station knows UTC, feeds use the system's clock and the central is told nothing."""

    def __init__(self, job: ReportJob) -> None:
        site = job.site
        self.feeds = Feeds(job.feeds, now_ns=self._now_ns, on_input=self._take_input)
        self._sources = job.receiving.by_link()
        self.demodulators = {
            link: Child(
                "station.receiving.demodulator",
                f"the {link} demodulator",
                DemodulatorJob(
                    link,
                    settings,
                    job.selftest,
                    link in job.receiving.hears_transmitter,
                    job.receiving.own_level_dbfs(link),
                ),
                partial(self.take_demodulated, link),
            )
            for link, settings in self._sources.items()
        }
        self._targets = Targets(
            site.latitude, site.longitude, site.height_m, max_range_nm=job.receiving.max_range_nm
        )
        self._test_address = job.selftest.address
        self._time_and_position = TimeAndPosition()
        self._latest: dict[Link, DemodulatorOutput] = {}
        self._unreadable = dict.fromkeys(Link, 0)
        # These hold what has come since the last output. Counts are by link, source and kind.
        self._output = ReportOutput()
        self._counts: Counter[tuple[Link, str, str]] = Counter()
        self._reports: dict[tuple[Link, int, int], Report] = {}

    def take(self, message: TimeAndPosition | SentBursts) -> None:
        if isinstance(message, SentBursts):
            self.demodulators[message.link].send(message)
        else:
            self.take_time_and_position(message)

    def take_time_and_position(self, time_and_position: TimeAndPosition) -> None:
        self._time_and_position = time_and_position
        for demodulator in self.demodulators.values():
            demodulator.send(time_and_position)

    def take_demodulated(self, link: Link, demodulated: DemodulatorOutput) -> None:
        source = self._sources[link].driver
        self._latest[link] = demodulated
        self._counts[link, source, "gaps"] += demodulated.gaps
        self._output.echoes += demodulated.echoes
        if demodulated.hearing:
            self._output.hearings[link] = demodulated.hearing
        for arrival in demodulated.arrivals:
            past_ns = arrival.past_second_ns
            time_ns = self._time_and_position.utc_ns(arrival.monotonic_ns, past_ns)
            self._hear(arrival.reception, source, time_ns, precise=past_ns is not None)

    def take_output(self) -> ReportOutput:
        output, self._output = self._output, ReportOutput()
        output.reports = list(self._reports.values())
        for link, child in self.demodulators.items():
            demodulated = (
                DemodulatorOutput(problem=child.problem)
                if child.problem
                else self._latest.get(link)
            )
            if demodulated is None:
                output.starting.add(link)
            output.receivers.append(
                self._status(link, self._sources[link].driver, demodulated or DemodulatorOutput())
            )
        feeds = self.feeds.status()
        for link, name in _INPUTS.items():
            if isinstance(status := feeds.get(name), UpstreamStatus):
                for kind in "messages", "discarded":
                    self._counts[link, name, kind] += status.unreadable - self._unreadable[link]
                self._unreadable[link] = status.unreadable
                problem = None if status.connected else f"not connected to {status.address}"
                output.receivers.append(
                    self._status(link, name, DemodulatorOutput(problem=problem))
                )
        self._reports.clear()
        self._counts.clear()
        return output

    def _status(self, link: Link, source: str, demodulated: DemodulatorOutput) -> ReceiverStatus:
        return ReceiverStatus(
            link=link,
            source=source,
            messages=self._counts[link, source, "messages"],
            discarded=self._counts[link, source, "discarded"],
            gaps=self._counts[link, source, "gaps"],
            noise_dbfs=None if demodulated.noise_dbfs is None else round(demodulated.noise_dbfs, 1),
            problem=demodulated.problem,
        )

    def _now_ns(self) -> int:
        return self._time_and_position.utc_ns(time.monotonic_ns())

    def _take_input(self, reception: Reception) -> None:
        self._hear(reception, _INPUTS[reception.link], self._now_ns(), precise=False)

    def _hear(self, reception: Reception, source: str, time_ns: int, *, precise: bool) -> None:
        link, not_adsb = reception.link, self._targets.counts.not_adsb
        report = self._targets.hear(reception, time_ns, precise=precise)
        self.feeds.publish(reception, time_ns, report)
        if self._targets.counts.not_adsb > not_adsb:
            return
        self._counts[link, source, "messages"] += 1  # E3200
        if uses_address(reception, self._test_address):
            self._output.duplicates.add(link)
        if report is None:
            self._counts[link, source, "discarded"] += 1
        elif report.update is Update.POSITION and self._time_and_position.utc_offset_ns is not None:
            self._reports[link, report.address, report.qualifier] = report


async def _open(parent: Parent) -> ReportProcess:
    while True:
        reporter = ReportProcess(parent.job)
        try:
            await reporter.feeds.start()
        except InputError as error:
            parent.send(CannotStart(str(error)))
            await asyncio.sleep(RESTART_AFTER_S)
        else:
            return reporter


async def _serve(parent: Parent) -> None:
    reporter = await _open(parent)
    loop = asyncio.get_running_loop()
    parent.on_message = lambda message: loop.call_soon_threadsafe(reporter.take, message)
    async with asyncio.TaskGroup() as tasks:
        for demodulator in reporter.demodulators.values():
            tasks.create_task(demodulator.run())
        while True:
            parent.send(reporter.take_output())
            await asyncio.sleep(_OUTPUT_EVERY_S)


if __name__ == "__main__":
    os.nice(_NICENESS)
    with logging_to_stderr():
        asyncio.run(_serve(Parent()))
