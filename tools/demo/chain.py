"""Runs the whole chain: radar and weather, a central, a station, the air and a cockpit."""

import asyncio
import re
import sys
import time
import webbrowser
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack, suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

import cbor2
from msgspec import Struct
from rich.console import Console

from firmware.link import Link, Service
from firmware.loop import Transmission
from station.common.address import Address
from station.common.errors import InputError
from station.protocol.notices import Status
from station.recorder.reader import read_inputs
from station.recorder.records import FOLDER as RECORDINGS
from station.replay.recording import ReplayFolder
from station.runtime.service import running_station
from tools.air import AirMessage, Clock
from tools.central.scenario.flights import Scenario
from tools.central.scenario.sample import OWN_ADDRESS
from tools.demo import files
from tools.demo.display import DemoDisplay
from tools.demo.sky import Sky
from tools.monitor.embedded import Monitor, running_monitor

CENTRAL_LOG, CENTRAL_MESSAGES = "central.log", "central.cbor"

_T = TypeVar("_T")
_START_TIMEOUT_S = 90


class Plan(Struct, frozen=True, kw_only=True):
    folder: Path
    seconds: int
    open_page: bool
    kill_central_after: int | None


class Chain:
    def __init__(self, plan: Plan, console: Console) -> None:
        self._plan, self._console, self._display = plan, console, DemoDisplay(console)
        self._served = False

    async def run(self) -> Status:
        """Cancelling it ends the demo early, and cleanly."""
        folder = self._plan.folder
        with ReplayFolder(folder, time.time_ns(), iq=False) as recording:
            async with AsyncExitStack() as stack:
                monitor = await stack.enter_async_context(
                    running_monitor(OWN_ADDRESS, Address.parse(0))
                )
                sky = await self._start_sky(stack, monitor)
                central = await self._start_central(stack)
                address = await self._await(central, self._central_address)
                files.write_station(folder, address, *(sky.feeds[link].address for link in Link))
                service = await stack.enter_async_context(
                    running_station(
                        folder / files.STATION,
                        lambda sent: self._on_air(sent, recording, monitor),
                    )
                )
                self._display.introduce(files.has_tracker(), monitor.url)
                if self._plan.open_page:
                    await asyncio.to_thread(webbrowser.open, monitor.url)
                with suppress(asyncio.CancelledError):
                    await self._show(central, monitor)
                self._display.cockpit(monitor.summary())
            status = service.status()
            recording.finish(time.time_ns(), status)
        with (folder / CENTRAL_MESSAGES).open("wb") as file:
            for each in read_inputs(folder / "state" / RECORDINGS, self._console.print):
                if each.message.get("type") != "inventory":
                    cbor2.dump(each.message, file)
        return status

    async def _start_sky(self, stack: AsyncExitStack, monitor: Monitor) -> Sky:
        folder, now_s, sky = self._plan.folder, time.time(), Sky()
        stack.callback(sky.close)
        await sky.open()
        files.write_flights(folder, now_s)
        files.write_weather(folder, now_s)
        scenario = Scenario(folder / files.FLIGHTS, now_s)
        stack.callback(asyncio.create_task(sky.fly(scenario, partial(_hear, monitor))).cancel)
        return sky

    async def _start_central(self, stack: AsyncExitStack) -> asyncio.subprocess.Process:
        folder = self._plan.folder
        files.write_central(folder)
        command = ["-P", "-m", "station", "central", "run", "--config", str(folder / files.CENTRAL)]
        with (folder / CENTRAL_LOG).open("w") as log:
            central = await asyncio.create_subprocess_exec(sys.executable, *command, stderr=log)
        stack.push_async_callback(central.wait)
        stack.callback(_kill, central)
        return central

    def _central_address(self) -> str:
        found = re.search(r"connect at (\S+)\n", (self._plan.folder / CENTRAL_LOG).read_text())
        return found[1] if found else ""

    async def _await(self, central: asyncio.subprocess.Process, poll: Callable[[], _T]) -> _T:
        deadline_s = time.monotonic() + _START_TIMEOUT_S
        while not (value := poll()):
            if central.returncode is not None or time.monotonic() > deadline_s:
                raise InputError(f"{self._plan.folder / CENTRAL_LOG}: the central did not start")
            await asyncio.sleep(0.1)
        return value

    async def _show(self, central: asyncio.subprocess.Process, monitor: Monitor) -> None:
        """The seconds count from the first TIS-B, which needs every part to have started."""
        plan = self._plan
        await self._await(central, lambda: self._served)
        for second in range(plan.seconds):
            if second == plan.kill_central_after:
                _kill(central)
                self._display.note("The central is killed.")
            await asyncio.sleep(1)
            self._display.changes(monitor.summary())

    def _on_air(
        self, sent: Sequence[Transmission], recording: ReplayFolder, monitor: Monitor
    ) -> None:
        recording.add_sent(sent)
        for each in sent:
            link, payload = each.burst.link, each.burst.payload
            _hear(
                monitor,
                AirMessage(link=link, payload=payload, time_ns=each.utc_ns, clock=Clock.STATED),
            )
            if each.burst.service is Service.TISB:
                self._served = True
        self._display.add(sent)


def _hear(monitor: Monitor, heard: AirMessage) -> None:
    """The own aircraft has only UAT, so it depends on ADS-R for the other link's traffic."""
    if heard.link is Link.UAT:
        monitor.hear(heard)


def _kill(process: asyncio.subprocess.Process) -> None:
    with suppress(ProcessLookupError):
        process.kill()
