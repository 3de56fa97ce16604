"""The process that turns received ADS-B messages into reports, and serves the feeds."""

import asyncio
import os
import time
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
from station.receiving.tally import Tally

_OUTPUT_EVERY_S = 0.1
_NICENESS = 5
_INPUTS = {Link.UAT: "dump978_input", Link.ES: "beast_input"}


class ReportProcess:
    """Until the station knows UTC, feeds use the system's clock and the central is told nothing."""

    def __init__(self, job: ReportJob) -> None:
        site = job.site
        self.feeds = Feeds(job.feeds, now_ns=self._now_ns, on_input=self._take_input)
        sources = job.receiving.by_link()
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
            for link, settings in sources.items()
        }
        self._targets = Targets(
            site.latitude, site.longitude, site.height_m, max_range_nm=job.receiving.max_range_nm
        )
        place = self._targets.site
        self._tallies = {
            link: Tally(link, each.driver, place, each.ppm if each.driver == "soapy" else None)
            for link, each in sources.items()
        }
        self._inputs = {link: Tally(link, name, place) for link, name in _INPUTS.items()}
        self._test_address = job.selftest.address
        self._time_and_position = TimeAndPosition()
        self._latest: dict[Link, DemodulatorOutput] = {}
        self._unreadable = dict.fromkeys(Link, 0)
        # These hold what has come since the last output.
        self._output = ReportOutput()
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
        tally = self._tallies[link]
        self._latest[link] = demodulated
        tally.gaps += demodulated.gaps
        tally.skipped += demodulated.skipped
        self._output.echoes += demodulated.echoes
        if demodulated.hearing:
            self._output.hearings[link] = demodulated.hearing
        for arrival in demodulated.arrivals:
            past_ns = arrival.past_second_ns
            time_ns = self._time_and_position.utc_ns(arrival.monotonic_ns, past_ns)
            self._hear(arrival.reception, tally, time_ns, precise=past_ns is not None)

    def take_output(self) -> ReportOutput:
        output, self._output = self._output, ReportOutput()
        now_ns = time.monotonic_ns()
        output.reports = list(self._reports.values())
        for link, child in self.demodulators.items():
            demodulated = (
                DemodulatorOutput(problem=child.problem)
                if child.problem
                else self._latest.get(link)
            )
            if demodulated is None:
                output.starting.add(link)
            state = demodulated or DemodulatorOutput()
            output.receivers.append(self._tallies[link].take_status(state, now_ns))
        feeds = self.feeds.status()
        for link, name in _INPUTS.items():
            if isinstance(status := feeds.get(name), UpstreamStatus):
                tally, unreadable = self._inputs[link], status.unreadable - self._unreadable[link]
                tally.messages += unreadable
                tally.discarded += unreadable
                self._unreadable[link] = status.unreadable
                problem = None if status.connected else f"not connected to {status.address}"
                state = DemodulatorOutput(problem=problem)
                output.receivers.append(tally.take_status(state, now_ns))
        self._reports.clear()
        return output

    def _now_ns(self) -> int:
        return self._time_and_position.utc_ns(time.monotonic_ns())

    def _take_input(self, reception: Reception) -> None:
        self._hear(reception, self._inputs[reception.link], self._now_ns(), precise=False)

    def _hear(self, reception: Reception, tally: Tally, time_ns: int, *, precise: bool) -> None:
        link, not_adsb = reception.link, self._targets.counts.not_adsb
        report = self._targets.hear(reception, time_ns, precise=precise)
        self.feeds.publish(reception, time_ns, report)
        if self._targets.counts.not_adsb > not_adsb:
            return
        tally.messages += 1  # E3200
        tally.levels_dbfs.append(reception.level_dbfs)
        if uses_address(reception, self._test_address):
            self._output.duplicates.add(link)
        if report is None:
            tally.discarded += 1
        elif report.update is Update.POSITION:
            key = link, report.address, report.qualifier
            tally.positions[key] = report
            if self._time_and_position.utc_offset_ns is not None:
                self._reports[key] = report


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
