"""The components of a running station, and how they are connected."""

import time
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack, closing
from pathlib import Path
from typing import Any

from drivers.clock import raw_host_ns
from drivers.watchdog import Watchdog
from firmware.adsb.report import Report
from firmware.link import Link
from firmware.loop import LIVE_TICK_NS
from station.backhaul import CentralLink
from station.broadcast.intake import Intake
from station.broadcast.loop_runner import LoopRunner
from station.broadcast.request_handler import RequestHandler
from station.broadcast.store import Store
from station.broadcast.store.trial import separate_trials
from station.common.state_dir import claim_state_dir
from station.common.validation import blame
from station.config import Config
from station.maintenance.asterix_reporter import AsterixReporter, UdpSink
from station.maintenance.processor import MaintenanceProcessor, ReceiverGroup
from station.maintenance.recent_activity import RecentActivity
from station.protocol.adsb import adsb_messages
from station.receiving.messages import ReportJob
from station.receiving.receivers import Receivers
from station.receiving.simulated import SimulatedReceivers
from station.runtime.devices import Devices
from station.runtime.logbook import Logbook
from station.runtime.loop_thread import LoopThread


class Components:
    """Made but not started. Unwinding `stack` releases them; bad settings raise `InputError`."""

    def __init__(
        self,
        config_path: Path,
        config: Config,
        stack: AsyncExitStack,
        on_crash: Callable[[BaseException], object],
    ) -> None:
        self.config = config
        site = config.station
        with blame(config_path, "asterix"):
            self.asterix_sink = stack.enter_context(closing(UdpSink(config.asterix)))
        with blame(config_path):
            stack.enter_context(claim_state_dir(site.state_dir))
            self.devices = devices = stack.enter_context(Devices(config))
            self.trial_products = separate_trials(site.state_dir, simulated=devices.radio.simulated)
        self.watchdog = stack.enter_context(closing(Watchdog()))
        self.runner = LoopRunner(
            config.broadcast,
            config.time,
            devices.radio,
            devices.gnss,
            authorised=config.radio.authorised,
            host_ns=raw_host_ns,
            tick_ns=LIVE_TICK_NS,
        )
        self.loop_thread = LoopThread(
            self.runner, devices, config.realtime, self.watchdog, on_crash
        )

        intake = Intake(self.runner)
        self.store = Store(site.state_dir, intake.restore)
        self.logbook = stack.enter_context(Logbook(config, lambda: list(self.store.items.values())))
        self._request_handler = RequestHandler(self.runner, intake, self.store)
        self.link = CentralLink(
            config.central,
            site.name,
            self._answer,
            lambda: self.runner.loop.utc_ns,
            site.state_dir / "last-time",
            site.state_dir,
        )

        job = ReportJob(site, config.receiver, config.feeds, config.selftest)
        self.receivers = Receivers(job, self._pass_on_heard)
        receiver_groups: list[ReceiverGroup] = [self.receivers]
        if devices.radio.simulated:
            unheard = [link for link in Link if link not in config.receiver.by_link()]
            receiver_groups.append(SimulatedReceivers(site, config.selftest, unheard, site.site_id))
        self.asterix = AsterixReporter(config.asterix, self.asterix_sink)
        self.maintenance = MaintenanceProcessor(self.runner, receiver_groups, self.asterix)
        self.recent = RecentActivity()

    def utc_ns(self) -> int | None:
        offset_ns = self.loop_thread.utc_offset_ns
        return None if offset_ns is None else time.monotonic_ns() + offset_ns

    def now_ns(self) -> int:
        """GNSS time if the station has it, and otherwise the system's."""
        return self.utc_ns() or time.time_ns()

    async def _answer(self, message: dict[str, Any]) -> list[dict[str, Any]]:
        self.logbook.recorder.input(self.utc_ns(), message)
        return await self._request_handler.answer(message)

    def _pass_on_heard(self, reports: Sequence[Report]) -> None:
        links = set(filter(self.maintenance.reports_adsb, Link))
        reports = [report for report in reports if report.link in links]
        for message in adsb_messages(reports):
            self.link.publish(message)
        self.asterix.adsb(reports)
        self.logbook.recorder.received(reports)
        self.recent.add_heard(reports)
