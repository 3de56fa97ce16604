"""Live input from a dump978 or Beast feed, or from an SDR. Each runs until it is cancelled."""

import asyncio
import math
from concurrent.futures import ThreadPoolExecutor

from drivers.receiver import ReceiverSettings, SampleSource
from firmware.link import Link
from firmware.reception import Reception
from firmware.selftest.settings import SelfTestSettings
from station.common.address import Address
from station.feeds.beast import BeastReader
from station.feeds.raw_text import Dump978Reader
from station.feeds.upstream import Upstream
from station.receiving.demodulator import Demodulator
from station.receiving.messages import DemodulatorJob
from tools.air import AirMessage
from tools.monitor.live import Monitor

_POLL_S = 0.5


async def follow_feed(monitor: Monitor, link: Link, address: Address) -> None:
    name = "dump978" if link is Link.UAT else "beast"
    reader = Dump978Reader if link is Link.UAT else BeastReader

    def hear(receptions: list[Reception]) -> None:
        for each in receptions:
            monitor.hear(_air_message(link, each.payload, each.level_dbfs))

    upstream = Upstream(name, address, reader, hear)
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(upstream.run())
        while True:
            problem = upstream.status.error
            text = problem and f"The {name} feed at {address}: {problem}"
            monitor.note(name, text, is_logged=True)
            await asyncio.sleep(_POLL_S)


async def follow_sdr(
    monitor: Monitor, link: Link, settings: ReceiverSettings, source: SampleSource
) -> None:
    """One thread reads the device and closes it, so that the two never overlap."""
    job = DemodulatorJob(link=link, settings=settings, selftest=SelfTestSettings(enabled=False))
    demodulator = Demodulator(job, source)
    with ThreadPoolExecutor(1, f"sdr-{link}") as thread:
        try:
            while True:
                block = await asyncio.wrap_future(thread.submit(demodulator.read))
                monitor.note(f"sdr-{link}", block.problem and f"--sdr-{link}: {block.problem}")
                for batch in (each.batch for each in block.arrivals):
                    for payload, level_dbfs in zip(batch.payloads, batch.levels_dbfs, strict=True):
                        monitor.hear(_air_message(link, payload, level_dbfs))
        finally:
            thread.submit(source.close)


def _air_message(link: Link, payload: bytes, level_dbfs: float) -> AirMessage:
    known_dbfs = level_dbfs if math.isfinite(level_dbfs) else None
    return AirMessage(link=link, payload=payload, level_dbfs=known_dbfs)
