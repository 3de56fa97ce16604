"""Feeds on loopback, wired as the station wires them."""

import asyncio
import time
from contextlib import asynccontextmanager

from firmware.adsb.targets import Targets
from firmware.reception import Batch
from station.common.address import Address
from station.feeds.feeds import Feeds
from station.feeds.settings import FeedSettings

ANY_PORT = Address.parse(0)


class Running:
    def __init__(self, settings):
        self.inputs = []
        self.feeds = Feeds(settings, now_ns=time.time_ns, on_input=self.inputs.extend)
        self._targets = Targets(35.0, -90.0, 0)

    def publish(self, *receptions):
        for reception in receptions:
            now_ns = time.time_ns()
            report = self._targets.hear(reception, now_ns, precise=False)
            publish = self.feeds.publish(Batch.of(reception.link, [reception], [now_ns]))
            if publish and report:
                publish(report)

    def status(self, name):
        return self.feeds.status()[name]

    def port(self, name):
        return Address.parse(self.status(name).address).port

    @asynccontextmanager
    async def client(self, name):
        before = self.status(name)
        reader, writer = await asyncio.open_connection("127.0.0.1", self.port(name))
        try:
            await until(lambda: self.status(name) != before)
            yield reader, writer
        finally:
            writer.transport.abort()


def run(scenario, **settings):
    async def main():
        station = Running(FeedSettings(**settings))
        await station.feeds.start()
        try:
            async with asyncio.timeout(60):
                await scenario(station)
        finally:
            await station.feeds.stop()

    asyncio.run(main())


async def until(condition, meanwhile=lambda: None, every_s=0.01):
    while not condition():
        meanwhile()
        await asyncio.sleep(every_s)
