"""The running station: the frame loop's thread, and everything around it on asyncio."""

import asyncio
import gc
import itertools
import logging
import sys
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, closing, contextmanager
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from drivers.watchdog import Watchdog
from firmware.loop import Transmission
from firmware.tally import Tally
from firmware.units import SECOND
from station.config import Config, blame, load_config
from station.control.server import serve_commands
from station.desk import Desk
from station.devices import Devices
from station.errors import InputError
from station.health import central_status, loop_status
from station.intake import OUTAGE_AFTER_NS, Intake
from station.link import CentralLink
from station.protocol.notices import Sent, Status
from station.receiving.messages import PostJob
from station.receiving.receivers import Receivers
from station.runner import Runner
from station.state_dir import claim_state_dir
from station.store import Store
from station.ticker import Ticker

_ROUND_S = 0.25
_STATUS_EVERY_ROUNDS = 20
_TIDY_EVERY_ROUNDS = 2400
_GIL_TURN_S = 0.001

_log = logging.getLogger(__name__)


class Service:
    """`on_sent` gets all that goes on the air, a few times a second."""

    def __init__(
        self,
        config_path: Path,
        config: Config,
        devices: Devices,
        on_sent: Callable[[Sequence[Transmission]], None] | None,
    ) -> None:
        self._config_path = config_path
        self._config = config
        self._devices = devices
        self._on_sent = on_sent
        self._watchdog = Watchdog()
        self._reported = Tally()
        self._conditions: list[str] = []
        self._reloading = asyncio.Lock()
        event_loop = asyncio.get_running_loop()
        self._ended = asyncio.Event()
        self._crash: BaseException | None = None
        self._runner = runner = Runner(
            config.broadcast,
            config.time,
            devices.radio,
            devices.gnss,
            authorised=config.radio.authorised,
        )
        self._ticker = Ticker(
            runner,
            devices,
            config.realtime,
            self._watchdog,
            on_crash=lambda error: event_loop.call_soon_threadsafe(self.stop, error),
        )
        intake = Intake(runner)
        self._store = Store(config.station.state_dir, intake.restore)
        self._link = CentralLink(
            config.central,
            config.station.name,
            Desk(runner, intake, self._store).answer,
            lambda: runner.loop.utc_ns,
            config.station.state_dir / "last-time",
        )
        job = PostJob(config.station, config.receiver, config.feeds)
        self._receivers = Receivers(job, self._link.publish)

    def stop(self, error: BaseException | None = None) -> None:
        self._crash = self._crash or error
        self._ended.set()

    async def ended(self) -> None:
        """Wait for `stop`, and raise whatever has crashed."""
        await self._ended.wait()
        if self._crash:
            raise self._crash

    def status(self, reported: Tally | None = None) -> Status:
        status = loop_status(self._runner, reported)
        problems = (self._store.problem, self._store.damage, self._devices.panel.fault)
        return replace(
            status,
            alerts=[*status.alerts, *filter(None, problems), *self._receivers.alerts()],
            receivers=self._receivers.statuses,
            loop=self._ticker.status(),
            central=central_status(self._link.health()),
        )

    async def reload(self) -> None:
        """E149: take the file's settings with no gap in service; or none, and raise InputError."""
        async with self._reloading:
            self._watchdog.reloading()
            try:
                config = await asyncio.to_thread(load_config, self._config_path)
                with blame(self._config_path):
                    self._config.check_reloadable(config)
                with blame(self._config_path, "central"):
                    await self._link.reconfigure(config.central)
            except InputError as error:
                _log.error("the configuration is unchanged: %s", error)
                raise
            finally:
                self._watchdog.ready()
            with self._runner.lock:
                self._runner.loop.configure(config.broadcast)
            self._config = config
            _log.info("the configuration is reloaded")

    async def start(self, stack: AsyncExitStack) -> None:
        """Unwinding `stack` stops each part, the last started first."""
        stack.enter_context(closing(self._watchdog))
        await self._store.open()
        stack.push_async_callback(self._store.close)
        stack.enter_context(_interpreter_tuned())
        stack.callback(self._pass_on_sent)
        stack.push_async_callback(self._receivers.stop)
        with blame(self._config_path):
            await self._receivers.start()
        stack.enter_context(self._ticker)
        stack.push_async_callback(self._link.stop)
        with blame(self._config_path, "central"):
            await self._link.start()
        commands = {"status": self._status_as_json, "reload": self.reload}
        with blame(self._config_path):
            state_dir = self._config.station.state_dir
            await stack.enter_async_context(serve_commands(state_dir, commands))
        rounds = asyncio.create_task(self._do_rounds())
        rounds.add_done_callback(
            lambda task: None if task.cancelled() else self.stop(task.exception())
        )
        stack.callback(rounds.cancel)
        stack.callback(self._watchdog.stopping)
        self._watchdog.ready()
        _log.info(
            "%s has started on the %s radio with %d products; centrals connect at %s",
            self._config.station.name,
            self._config.radio.driver,
            len(self._store.items),
            self._link.health().listening or "no address, since it dials",
        )

    async def _status_as_json(self) -> dict[str, Any]:
        return self.status().to_wire()

    async def _do_rounds(self) -> None:
        for number in itertools.count(1):
            await asyncio.sleep(_ROUND_S)
            cut_off = self._link.health().without_central_ns >= OUTAGE_AFTER_NS
            with self._runner.lock:
                self._runner.loop.timetable.set_outage(cut_off)
            self._pass_on_sent()
            self._receivers.tell_time(self._ticker.utc_offset_ns)
            self._log_changes(self.status())
            if number % _STATUS_EVERY_ROUNDS == 0:
                self._link.publish(self.status(self._reported).to_wire())
            tidy = number % _TIDY_EVERY_ROUNDS == 0
            if tidy and (utc_ns := self._runner.loop.utc_ns):
                self._store.drop_expired(utc_ns / SECOND)
            gc.collect(2 if tidy else 1)

    def _pass_on_sent(self) -> None:
        transmissions = [self._ticker.sent.popleft() for _ in range(len(self._ticker.sent))]
        if self._on_sent:
            self._on_sent(transmissions)
        sent = Sent.of(transmissions)
        if sent.tracks or sent.uplinks:
            self._link.publish(sent.to_wire())

    def _log_changes(self, status: Status) -> None:
        headline = "on the air" if status.on_air else f"silent: {status.silent_because}"
        conditions = [headline, *status.alerts, *self._ticker.refusals]
        for condition in conditions:
            if condition not in self._conditions:
                _log.log(logging.INFO if condition == "on the air" else logging.WARNING, condition)
        if conditions[:1] != self._conditions[:1]:
            self._watchdog.status(headline)
        self._conditions = conditions
        self._ticker.alerting = bool(status.alerts) or not status.on_air


@asynccontextmanager
async def running_station(
    config_path: Path, on_sent: Callable[[Sequence[Transmission]], None] | None = None
) -> AsyncIterator[Service]:
    """Start a station, or raise `InputError`; and leave it silent and tidy afterwards."""
    config = load_config(config_path)
    async with AsyncExitStack() as stack:
        with blame(config_path):
            stack.enter_context(claim_state_dir(config.station.state_dir))
            service = Service(config_path, config, stack.enter_context(Devices(config)), on_sent)
        await service.start(stack)
        yield service


@contextmanager
def _interpreter_tuned() -> Iterator[None]:
    """Collect garbage only when `_do_rounds` says, and give the frame loop the GIL promptly."""
    interval_s = sys.getswitchinterval()
    sys.setswitchinterval(_GIL_TURN_S)
    gc.collect()
    gc.freeze()
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
        gc.unfreeze()
        sys.setswitchinterval(interval_s)
