"""A monitor with its page, inputs and outputs, on a thread of its own."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from contextlib import (
    AbstractAsyncContextManager,
    AsyncExitStack,
    asynccontextmanager,
    contextmanager,
)
from pathlib import Path
from threading import Thread
from typing import Any, TypeVar

from msgspec import Struct

from drivers.receiver import ReceiverSettings
from drivers.receiver.sources import open_source
from firmware.link import Link
from station.common.address import Address
from tools.monitor.airport_map import Shape
from tools.monitor.gdl90.output import Gdl90Output, udp_to
from tools.monitor.inputs.receivers import follow_feed, follow_sdr
from tools.monitor.inputs.recording import AirRecorder, recording_to
from tools.monitor.inputs.station import follow_station
from tools.monitor.live import Monitor
from tools.monitor.server import serving

NO_INPUT_S = 10
NO_INPUT = (
    "No message has come yet. Check the receiver and its antenna. A station's feeds carry only "
    "what it hears; to see what it sends, run `skymast monitor --config station.toml`."
)

T = TypeVar("T")
Call = Callable[[Callable[[], Any]], Any]


class Connections(Struct, frozen=True, kw_only=True):
    listen: Address
    airport_map: list[Shape] = []
    station: Path | Address | None = None
    feeds: dict[Link, Address] = {}
    sdrs: dict[Link, ReceiverSettings] = {}
    gdl90: tuple[Address, ...] = ()
    record: Path | None = None


@asynccontextmanager
async def connected(monitor: Monitor, to: Connections) -> AsyncIterator[list[asyncio.Task[None]]]:
    """Yields its tasks, none of which ends unless it fails."""
    async with AsyncExitStack() as stack:
        await stack.enter_async_context(serving(monitor, to.listen, to.airport_map))
        outputs = [Gdl90Output(monitor, stack.enter_context(udp_to(each))) for each in to.gdl90]
        recorder = stack.enter_context(recording_to(to.record)) if to.record else None
        jobs = [output.run() for output in outputs]
        if recorder:
            monitor.listeners.append(recorder.heard)
            jobs.append(_report_recorder_problems(monitor, recorder))
        if to.station:
            jobs.append(follow_station(monitor, to.station))
        jobs.append(_report_no_input(monitor))
        jobs += [follow_feed(monitor, link, address) for link, address in to.feeds.items()]
        for link, settings in to.sdrs.items():
            if source := open_source(link, settings):
                jobs.append(follow_sdr(monitor, link, settings, source))
        tasks = [asyncio.create_task(job) for job in jobs]
        try:
            yield tasks
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)


async def _report_recorder_problems(monitor: Monitor, recorder: AirRecorder) -> None:
    while True:
        monitor.note("recorder", recorder.problem)
        await asyncio.sleep(1)


async def _report_no_input(monitor: Monitor) -> None:
    """An input that has failed gives its own reason."""
    await asyncio.sleep(NO_INPUT_S)
    while True:
        is_explained = monitor.has_heard or monitor.notices.keys() - {"no input"}
        monitor.note("no input", None if is_explained else NO_INPUT)
        await asyncio.sleep(1)


@contextmanager
def on_thread(manager: AbstractAsyncContextManager[T]) -> Iterator[tuple[T, Call]]:
    """Enter it in a new thread's event loop, and yield its value and a way to call into that loop.

    The caller's thread is then free to block on a file or a pipe, where Ctrl-C can reach it.
    """
    loop = asyncio.new_event_loop()
    thread = Thread(target=loop.run_forever, name="monitor")

    def finish(work: Coroutine[Any, Any, Any]) -> Any:
        return asyncio.run_coroutine_threadsafe(work, loop).result()

    async def call(function: Callable[[], Any]) -> Any:
        return function()

    thread.start()
    try:
        value = finish(manager.__aenter__())
        try:
            yield value, lambda function: finish(call(function))
        finally:
            finish(manager.__aexit__(None, None, None))
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
