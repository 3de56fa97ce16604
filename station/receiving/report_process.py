"""The process that turns received ADS-B messages into reports, and serves the feeds."""

import asyncio
import os
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from msgspec.structs import astuple, replace

from firmware.adsb.report import Update
from firmware.adsb.target import Target
from firmware.adsb.targets import Targets
from firmware.link import Link
from firmware.reception import Batch, Reception
from firmware.selftest.messages import ReceivedTestMessage, uses_address
from station.common.errors import InputError
from station.common.log import logging_to_stderr
from station.feeds.feeds import Feeds
from station.feeds.upstream import UpstreamStatus
from station.receiving.messages import (
    CannotStart,
    DemodulatorJob,
    DemodulatorOutput,
    Heard,
    ReportJob,
    ReportOutput,
    SentBursts,
    TimeAndPosition,
    on_device_time,
)
from station.receiving.process import RESTART_AFTER_S, Child, Parent, prepare_for_batches
from station.receiving.tally import Tally

_INPUTS_EVERY_S = 0.1
_STATUS_EVERY_S = 0.5
_NICENESS = 5
_INPUTS = {Link.UAT: "dump978_input", Link.ES: "beast_input"}

_Take = Callable[[bytes, int, float, bool], Target | None]


class ReportProcess:
    """Until the station knows UTC, feeds use the system's clock and the central is told nothing."""

    def __init__(self, job: ReportJob, on_heard: Callable[[Heard], object]) -> None:
        site = job.site
        self._on_heard = on_heard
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
        # These hold what has come since it was last passed on.
        self._output = ReportOutput()
        self._reports: dict[Target, tuple[Any, ...]] = {}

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
        if demodulated.hearing:
            self._output.hearings[link] = demodulated.hearing
        take = self._targets.take_es if link is Link.ES else self._targets.take_uat
        offset_ns = self._time_and_position.utc_ns(0)
        for arrivals in demodulated.arrivals:
            times_ns = [each + offset_ns for each in arrivals.batch.times_ns]
            if pasts_ns := arrivals.past_second_ns:
                times_ns = list(map(on_device_time, times_ns, pasts_ns))
            self._hear(replace(arrivals.batch, times_ns=times_ns), take, tally, bool(pasts_ns))
        self.pass_on(demodulated.echoes)

    def pass_on(self, echoes: list[ReceivedTestMessage]) -> None:
        if self._reports or echoes:
            self._on_heard(Heard.of(list(self._reports.values()), echoes))
            self._reports.clear()

    def take_output(self) -> ReportOutput:
        output, self._output = self._output, ReportOutput()
        now_ns = time.monotonic_ns()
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
        return output

    def _now_ns(self) -> int:
        return self._time_and_position.utc_ns(time.monotonic_ns())

    def _take_input(self, receptions: list[Reception]) -> None:
        link, targets = receptions[0].link, self._targets
        take = targets.take_unchecked_es if link is Link.ES else targets.take_uat
        batch = Batch.of(link, receptions, [self._now_ns()] * len(receptions))
        self._hear(batch, take, self._inputs[link], False)

    def _hear(self, batch: Batch, take: _Take, tally: Tally, precise: bool) -> None:
        counts, levels_dbfs, position = self._targets.counts, tally.levels_dbfs, Update.POSITION
        not_adsb, reported, heard = counts.not_adsb, counts.reported, len(levels_dbfs)
        publish = self.feeds.publish(batch)
        positions = {}
        for payload, time_ns, level_dbfs in zip(
            batch.payloads, batch.times_ns, batch.levels_dbfs, strict=True
        ):
            if target := take(payload, time_ns, level_dbfs, precise):
                if target.fields.update is position:
                    positions[target] = astuple(target.fields)
                if publish:
                    publish(target.fields)
            elif counts.not_adsb > not_adsb:
                not_adsb = counts.not_adsb
                continue
            levels_dbfs.append(level_dbfs)
        heard = len(levels_dbfs) - heard
        tally.messages += heard  # E3200
        tally.discarded += heard - (counts.reported - reported)
        tally.targets.update(positions)
        if self._time_and_position.utc_offset_ns is not None:
            self._reports |= positions
        if uses_address(batch, self._test_address):
            self._output.duplicates.add(batch.link)


async def _open(parent: Parent) -> ReportProcess:
    while True:
        reporter = ReportProcess(parent.job, parent.send)
        try:
            await reporter.feeds.start()
        except InputError as error:
            parent.send(CannotStart(str(error)))
            await asyncio.sleep(RESTART_AFTER_S)
        else:
            return reporter


async def _serve(parent: Parent) -> None:
    """A demodulator's batch is passed on at once. An input's messages trickle in, and wait."""
    reporter = await _open(parent)
    loop = asyncio.get_running_loop()
    job: ReportJob = parent.job
    has_input = job.feeds.dump978_input or job.feeds.beast_input
    prepare_for_batches()
    parent.on_message = lambda message: loop.call_soon_threadsafe(reporter.take, message)
    async with asyncio.TaskGroup() as tasks:
        for demodulator in reporter.demodulators.values():
            tasks.create_task(demodulator.run())
        while True:
            reporter.pass_on([])
            parent.send(reporter.take_output())
            await asyncio.sleep(_INPUTS_EVERY_S if has_input else _STATUS_EVERY_S)


if __name__ == "__main__":
    os.nice(_NICENESS)
    with logging_to_stderr():
        asyncio.run(_serve(Parent()))
