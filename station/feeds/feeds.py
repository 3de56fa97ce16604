"""All the feeds and inputs of one station."""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from functools import partial
from importlib.metadata import version
from pathlib import Path

import msgspec

from firmware.adsb.report import ReportFields
from firmware.link import Link
from firmware.reception import Batch, Reception
from station.common.errors import InputError
from station.feeds import basestation, beast, raw_text
from station.feeds.aircraft import AircraftList, write_whole
from station.feeds.port import PortStatus, describe
from station.feeds.settings import FeedSettings
from station.feeds.stream import Stream
from station.feeds.upstream import Reader, Upstream, UpstreamStatus
from station.feeds.web import Web

REFRESH_S = 1.0
HEARTBEAT_S = 30.0  # readsb gives up on a feed that is silent for 120 s

_HEARTBEATS = {
    "dump978": b"",
    "beast": beast.HEARTBEAT,
    "avr": raw_text.AVR_HEARTBEAT,
    "basestation": basestation.HEARTBEAT,
}
_READERS: dict[str, Callable[[], Reader]] = {
    "dump978_input": raw_text.Dump978Reader,
    "beast_input": beast.BeastReader,
}
_ENCODERS = {
    Link.UAT: (("dump978", raw_text.encode_batch),),
    Link.ES: (("beast", beast.encode_batch), ("avr", raw_text.encode_batch)),
}

_log = logging.getLogger(__name__)


class Feeds:
    """Use it only from its event loop's thread.

    `on_input` gets the messages of each read of an input, with `sample` 0 and a level of NaN if
    none was given. They reach the feeds only if the caller publishes them.
    """

    def __init__(
        self,
        settings: FeedSettings,
        *,
        now_ns: Callable[[], int],
        on_input: Callable[[list[Reception]], None],
    ) -> None:
        self._now_ns = now_ns
        self._path = settings.aircraft_json
        self._aircraft = AircraftList()
        self._lists_aircraft = bool(settings.aircraft_json or settings.http)
        self._snapshot: bytes | None = None
        self._tasks: list[asyncio.Task[None]] = []
        self._streams = {
            name: Stream(name, address, settings.max_clients, heartbeat)
            for name, heartbeat in _HEARTBEATS.items()
            if (address := getattr(settings, name))
        }
        self._ports: list[Stream | Web] = [*self._streams.values()]
        if settings.http:
            documents = {"aircraft.json": self._aircraft_json, "receiver.json": _receiver_json}
            self._ports.append(Web("http", settings.http, settings.max_clients, documents))
        self._upstreams = [
            Upstream(name, address, reader, on_input)
            for name, reader in _READERS.items()
            if (address := getattr(settings, name))
        ]

    async def start(self) -> None:
        """Raise `InputError`, with nothing left open, if a port or the file cannot be had."""
        try:
            for port in self._ports:
                await port.start()
            if self._path and (problem := await self._write(self._path)):
                raise InputError(problem)
        except InputError:
            await self.stop()
            raise
        if self._lists_aircraft:
            self._spawn(self._refresh())
        for work in (self._send_heartbeats(), *(each.run() for each in self._upstreams)):
            self._spawn(work)

    async def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        for port in self._ports:
            port.close()
        await asyncio.gather(*self._tasks, asyncio.sleep(0), return_exceptions=True)
        self._tasks.clear()

    def publish(self, batch: Batch) -> Callable[[ReportFields], None] | None:
        """Pass on messages. Return what to call with each report that they give, if any feed wants
        reports. Neither ever waits.
        """
        for name, encode in _ENCODERS[batch.link]:
            if (stream := self._streams.get(name)) and stream.clients:
                stream.send(encode(batch))
        self._aircraft.messages += len(batch.payloads)
        if (stream := self._streams.get("basestation")) and stream.clients:
            return partial(self._publish_report, stream)
        return self._aircraft.add if self._lists_aircraft else None

    def _publish_report(self, stream: Stream, report: ReportFields) -> None:
        stream.send(basestation.encode(report))
        if self._lists_aircraft:
            self._aircraft.add(report)

    def status(self) -> dict[str, PortStatus | UpstreamStatus]:
        """By the key that turned each port or input on."""
        return {
            **{port.name: port.status() for port in self._ports},
            **{each.name: msgspec.structs.replace(each.status) for each in self._upstreams},
        }

    def _spawn(self, work: Coroutine[None, None, None]) -> None:
        task = asyncio.create_task(work)
        task.add_done_callback(_log_failure)
        self._tasks.append(task)

    def _aircraft_json(self) -> bytes:
        """Built at most once a refresh, however often it is asked for."""
        if self._snapshot is None:
            self._snapshot = self._aircraft.to_json(self._now_ns())
        return self._snapshot

    async def _write(self, path: Path) -> str | None:
        try:
            await asyncio.to_thread(write_whole, path, self._aircraft_json())
        except (OSError, ValueError) as error:
            return f"feeds.aircraft_json: cannot write {path}: {describe(error)}"
        return None

    async def _refresh(self) -> None:
        known = None
        while True:
            await asyncio.sleep(REFRESH_S)
            self._snapshot = None
            problem = await self._write(self._path) if self._path else None
            if problem and problem != known:
                _log.warning("%s", problem)
            known = problem

    async def _send_heartbeats(self) -> None:
        while True:
            await asyncio.sleep(HEARTBEAT_S)
            for stream in self._streams.values():
                stream.keep_alive()


def _receiver_json() -> bytes:
    about = {"version": f"Skymast {version('skymast')}", "refresh": round(REFRESH_S * 1000)}
    return msgspec.json.encode({**about, "history": 0})


def _log_failure(task: asyncio.Task[None]) -> None:
    if not task.cancelled():
        _log.error("a feed has stopped", exc_info=task.exception())
