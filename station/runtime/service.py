"""The running station: how it starts and stops, and what a maintainer can ask of it."""

import asyncio
import gc
import heapq
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

from firmware.link import Link
from firmware.loop import Transmission
from firmware.maintenance.records import Event, Function, Level, Mode, ModeReport, SelfTestReport
from firmware.units import SECOND
from station.common.errors import InputError
from station.common.validation import blame
from station.config import load_config
from station.formats.sent_stream import SenderState
from station.maintenance import modes
from station.maintenance import outside_readings as read
from station.maintenance.checks import run_checks
from station.maintenance.reception_history import Period
from station.maintenance.view import Check, QueuedProduct, RecentTarget, Sample
from station.operator.console.console import serve_console
from station.operator.control.server import serve_commands
from station.operator.control.watchers import Watchers
from station.operator.page import serve_page
from station.protocol.notices import Status
from station.runtime.housekeeping import Housekeeping
from station.runtime.loop_thread import short_pauses
from station.runtime.wiring import Components

OnSent = Callable[[Sequence[Transmission]], None]


class StationService:
    """Implements `StationView`. `running_station` makes one."""

    def __init__(self, config_path: Path, stack: AsyncExitStack, on_sent: OnSent) -> None:
        self.config_path = config_path
        self._ended = asyncio.Event()
        self._crash: BaseException | None = None
        self._changing = asyncio.Lock()
        self._modes_problem: str | None = None
        call_soon = asyncio.get_running_loop().call_soon_threadsafe
        self._components = Components(
            config_path, load_config(config_path), stack, lambda error: call_soon(self.stop, error)
        )
        self._on_sent = on_sent
        self._watchers = Watchers(self._sender_state)
        self._housekeeping = Housekeeping(self._components, self._pass_on_sent)
        site = self._components.config.station
        self.position = (site.latitude, site.longitude)

    async def start(self, stack: AsyncExitStack) -> None:
        """Unwinding `stack` stops each component, the last started first."""
        components, config, path = self._components, self._components.config, self.config_path
        await components.store.open()
        stack.push_async_callback(components.store.close)
        stack.push_async_callback(components.receivers.stop)
        with blame(path):
            await components.receivers.start()
        self._restore_modes()
        stack.enter_context(short_pauses())
        gc.disable()  # `Housekeeping` collects garbage
        stack.callback(gc.enable)
        state_dir = config.station.state_dir
        with blame(path):
            await stack.enter_async_context(self._watchers.serving(state_dir, config.control))
        stack.callback(self._housekeeping.pass_on_sent)
        stack.enter_context(components.loop_thread)
        stack.push_async_callback(components.link.stop)
        with blame(path, "central"):
            await components.link.start()
        with blame(path, "page"):
            page = await stack.enter_async_context(serve_page(config.page, self))
        console = await stack.enter_async_context(serve_console(config.console, self))
        if config.console.port:
            self._housekeeping.more_readings.append(lambda: read.device("console", console.problem))
        housekeeping = asyncio.create_task(self._housekeeping.run())
        housekeeping.add_done_callback(
            lambda t: None if t.cancelled() else self.stop(t.exception())
        )
        stack.callback(housekeeping.cancel)
        with blame(path):
            await stack.enter_async_context(serve_commands(state_dir, self, config.control))

        if dropped := components.trial_products:
            cause = "they were stored on the simulated radio, and may be made up"
            self._note("station", f"products dropped: {dropped:,}; {cause}", level=Level.ALERT)
        products = len(components.store.items)
        text = f"started on the {config.radio.driver} radio with {products} products"
        if listening := components.link.health().listening:
            text += f"; centrals connect at {listening}"
        self._note("station", text + (f"; the page is at http://{page}/" if page else ""))
        stack.callback(self._note, "station", "stopped")
        stack.callback(components.watchdog.stopping)
        components.watchdog.ready()

    def stop(self, error: BaseException | None = None) -> None:
        self._crash = self._crash or error
        self._ended.set()

    async def ended(self) -> None:
        """Wait for `stop`, and raise whatever has crashed."""
        await self._ended.wait()
        if self._crash:
            raise self._crash

    def status(self) -> Status:
        return self._housekeeping.status()

    def events(self, most: int) -> list[Event]:
        return self._components.logbook.events.latest(most)

    def reports(self, most: int) -> list[SelfTestReport]:
        return self._components.logbook.reports.latest(most)

    def queue(self, most: int) -> list[QueuedProduct]:
        with self._components.runner.lock:
            products = self._components.runner.loop.scheduler.carousel.products()
        first = heapq.nlargest(most, products, key=lambda product: product.priority)
        return [QueuedProduct.of(product) for product in first]

    def last_second(self) -> Sequence[Transmission]:
        return self._components.recent.last_second(self._components.now_ns())

    def history(self) -> Sequence[Sample]:
        return self._components.recent.history

    def reception(self, span: str) -> Sequence[Period]:
        return self._components.recent.reception[span].periods

    def targets(self) -> list[RecentTarget]:
        return self._components.recent.targets()

    async def selftest(self) -> list[Check]:
        state_dir = self._components.config.station.state_dir
        return await asyncio.to_thread(run_checks, self.status(), state_dir)

    async def set_mode(
        self, mode: Mode, function: Function | None, link: Link | None, who: str
    ) -> list[ModeReport]:
        """The mode takes effect even if the disk then fails: going offline must always work."""
        components = self._components
        async with self._changing:
            components.maintenance.choose(
                modes.changed(components.maintenance.choices, mode, function, link)
            )
            self._housekeeping.set_hold()
            self._note("mode", modes.in_words(mode, function, link), who)
            try:
                state_dir = components.config.station.state_dir
                await asyncio.to_thread(
                    modes.save_choices, state_dir, components.maintenance.choices
                )
            except OSError as error:
                self._modes_problem = f"the modes will not outlive a restart: {error.strerror}"
                raise InputError(f"the mode is set, but {self._modes_problem}") from None
            self._modes_problem = None
            await components.loop_thread.ticked()
        return list(self.status().modes)

    async def reload(self, who: str) -> None:
        """E149: take the file's settings with no gap in service; or none, and raise InputError."""
        components = self._components
        async with self._changing:
            components.watchdog.reloading()
            try:
                config = await asyncio.to_thread(load_config, self.config_path)
                with blame(self.config_path):
                    components.config.check_reloadable(config)
                with blame(self.config_path, "central"):
                    await components.link.reconfigure(config.central)
            except InputError as error:
                self._note("configuration", f"refused, and unchanged: {error}", who)
                raise
            finally:
                components.watchdog.ready()
            with components.runner.lock:
                components.runner.loop.configure(config.broadcast)
            components.config = config
            self._note("configuration", "reloaded", who)

    def _pass_on_sent(self, transmissions: Sequence[Transmission]) -> None:
        self._on_sent(transmissions)
        self._watchers.add_sent(transmissions)

    def _sender_state(self) -> SenderState:
        site, runner = self._components.config.station, self._components.runner
        return SenderState(
            station=site.name,
            latitude=site.latitude,
            longitude=site.longitude,
            height_m=site.height_m,
            simulated=runner.radio.simulated,
            silent_because=runner.loop.silent_because,
        )

    def _restore_modes(self) -> None:
        try:
            choices = modes.load_choices(self._components.config.station.state_dir)
        except ValueError as error:
            self._modes_problem = f"{error}, so the station stays offline"
            choices = dict.fromkeys(modes.TRANSMITTING, Mode.OFFLINE)
        self._components.maintenance.choose(choices)
        self._housekeeping.set_hold()
        remedy = "choose them again with skymast mode"
        self._housekeeping.more_readings.append(
            lambda: read.trouble("modes", self._modes_problem, normal="kept", remedy=remedy)
        )

    def _note(
        self, subject: str, text: str, who: str | None = None, level: Level = Level.NORMAL
    ) -> None:
        time_s = self._components.now_ns() / SECOND
        event = Event(time=time_s, subject=subject, level=level, text=text, who=who)
        self._components.logbook.add_event(event)


@asynccontextmanager
async def running_station(
    config_path: Path, on_sent: OnSent = lambda _: None
) -> AsyncIterator[StationService]:
    """Start a station, or raise `InputError`; and leave it silent and tidy afterwards.

    `on_sent` gets all that goes on the air, a few times a second.
    """
    async with AsyncExitStack() as stack:
        service = StationService(config_path, stack, on_sent)
        await service.start(stack)
        yield service
