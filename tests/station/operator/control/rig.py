"""The real sockets and commands, in front of a fake station."""

import asyncio
import threading
from contextlib import AsyncExitStack

from click.testing import CliRunner
from msgspec.structs import replace

from firmware.link import Link
from firmware.maintenance.records import (
    Event,
    Function,
    Level,
    Mode,
    ModeReport,
    Parameter,
    SelfTestReport,
)
from station.cli import main
from station.common.errors import InputError
from station.maintenance.view import Check, QueuedProduct
from station.operator.control.server import ControlSettings, serve_commands
from tests.rig import START_S, STATION_TOML, Rig
from tests.station.live import PATIENCE_S

HOSTILE = "=cmd|' /C calc'!A0 \x1b[2J\x9b31m\r\n<b>\u202e東京"
_IDLE = Rig().status()


def parameter(name, level="normal", reading="fine", **fields):
    return Parameter(name=name, level=Level(level), reading=reading, **fields)


def held(name, **fields):
    usual = {"frames": 2, "bytes": 844, "priority": 1, "repeat_s": 300, "expires": START_S + 60}
    return QueuedProduct(id=name, **usual | fields)


class FakeView:
    def __init__(self, config_path):
        self.config_path = config_path
        self.changes = []
        self.refusal = None
        self.fields = {}
        self.parameters = [parameter("time", value=92, unit="ns")]
        self.products = [held("METAR KMEM")]
        self.checks = [Check(name="modem_uat", passed=True, detail="it comes back whole")]
        self.logged = [
            Event(time=START_S, subject="mode", level=Level.ALERT, text="offline", who="ops")
        ]
        self.modes = [
            ModeReport(function=function, link=link, mode=Mode.ONLINE)
            for function in Function
            for link in Link
            if (function, link) != (Function.FISB, Link.ES)
        ]

    def status(self):
        health = max((p.level for p in self.parameters), key=list(Level).index)
        return replace(
            _IDLE, health=health, parameters=self.parameters, modes=self.modes, **self.fields
        )

    def events(self, most):
        return self.logged[-most:]

    def reports(self, most):
        place = {"lat": -35.0424, "lon": -179.9767, "nic": 10, "nacp": 11, "level_dbfs": -100.25}
        times = {"time": START_S, "heard": START_S - 0.5, "utc_coupled": True}
        return [SelfTestReport(link=Link.ES, address=0xFAAFAA, duplicate=True, **place, **times)]

    def queue(self, most):
        return self.products[:most]

    async def set_mode(self, mode, function, link, who):
        self._change(mode, function, link, who)
        self.modes = [replace(each, mode=mode, chosen=mode) for each in self.modes]
        return self.modes

    async def selftest(self):
        return self.checks

    async def reload(self, who):
        self._change("reload", who)

    def _change(self, *change):
        if self.refusal:
            raise InputError(self.refusal)
        self.changes.append(change)


class FakeStation:
    """An event loop in a thread, on which a test starts servers."""

    def __init__(self, folder):
        self.config = folder / "station.toml"
        self.config.write_text(STATION_TOML)
        self.state_dir = folder / "state"
        self.state_dir.mkdir(mode=0o750)
        self.view = FakeView(self.config)
        self._servers = AsyncExitStack()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def run(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(PATIENCE_S)

    def enter(self, server):
        return self.run(self._servers.enter_async_context(server))

    def serve(self, **settings):
        self.enter(serve_commands(self.state_dir, self.view, ControlSettings(**settings)))
        return self

    def stop_servers(self):
        self.run(self._servers.aclose())

    def close(self):
        self.stop_servers()
        self.run(self._loop.shutdown_default_executor())  # which hangs if a thread is stuck
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def type(self, *words, **options):
        return typed(*words, "--config", self.config, **options)


def typed(*words, **options):
    return CliRunner().invoke(main, [*map(str, words)], catch_exceptions=False, **options)


def assert_fits(text):
    """Printable ASCII within 80 columns."""
    for line in text.replace("\r\n", "\n").split("\n"):
        assert line.isascii(), line
        assert line.isprintable(), line
        assert len(line) <= 80, line
