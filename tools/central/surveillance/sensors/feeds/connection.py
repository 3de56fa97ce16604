"""A feed's TCP connection, and the renewal of OGN's device database."""

import asyncio
import time
from collections.abc import Callable, Sequence

from station.backhaul.listener import cause_of
from station.common.errors import InputError
from station.common.text import printable
from tools.central.surveillance.sensors.feeds import devices, ogn
from tools.central.surveillance.sensors.feeds.feeds import MAX_LINE_BYTES, Delivery
from tools.central.surveillance.sensors.feeds.settings import Feed, OgnFeed
from tools.extras import needing

Deliver = Callable[[Delivery, float], None]

CONNECT_S = 10
RETRY_S = (1.0, 60.0)  # the first wait, which doubles, and the longest
KEEPALIVE_S = 180  # an APRS server drops a client that says nothing
READ_BYTES, READ_EVERY_S = 16 << 10, 0.05
DOWNLOAD_S = 60
DOWNLOAD_EVERY_S, DEVICES_RETRY_S = 3600, 60


class Connection:
    """ogn-client's own client blocks, and reads a line of any length, so it is not used."""

    def __init__(self, index: int, feed: Feed, deliver: Deliver) -> None:
        self._feed, self._deliver = feed, deliver
        self._state = Delivery(index)

    async def run(self) -> None:
        """Until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            if isinstance(self._feed, OgnFeed):
                tasks.create_task(self._renew_devices(self._feed))
            await self._stay_connected()

    async def _stay_connected(self) -> None:
        wait_s, longest_s = RETRY_S
        while True:
            began_s = time.monotonic()
            try:
                await self._receive()
                fault = "the server closed the connection"
            except TimeoutError:
                fault = "the server does not answer"
            except (OSError, UnicodeError) as error:
                fault = cause_of(error)
            self._report(fault)
            if time.monotonic() - began_s > longest_s + self._feed.silence_s:
                wait_s = RETRY_S[0]
            await asyncio.sleep(wait_s)
            wait_s = min(2 * wait_s, longest_s)

    async def _receive(self) -> None:
        """Only a whole line shows that the server is alive."""
        feed, loop = self._feed, asyncio.get_running_loop()
        async with asyncio.timeout(CONNECT_S):
            reader, writer = await asyncio.open_connection(feed.server.host, feed.server.port)
        try:
            self._report(self._state.fault and "connected again, but nothing has come yet")
            if isinstance(feed, OgnFeed):
                writer.write(ogn.login(feed))
            rest, wrote_s = b"", loop.time()
            async with asyncio.timeout(feed.silence_s) as silence:
                while data := await reader.read(READ_BYTES):
                    *lines, rest = (rest + data).split(b"\n")
                    rest = rest[: MAX_LINE_BYTES + 1]  # still too long, so it will be refused
                    if lines:
                        silence.reschedule(loop.time() + feed.silence_s)
                        self._report("", lines)
                    if isinstance(feed, OgnFeed) and loop.time() - wrote_s > KEEPALIVE_S:
                        wrote_s = loop.time()
                        writer.write(b"#keepalive\n")
                    await asyncio.sleep(READ_EVERY_S)
        finally:
            writer.transport.abort()

    def _report(self, fault: str, lines: Sequence[bytes] = ()) -> None:
        self._state = self._state._replace(fault=fault)
        self._deliver(self._state._replace(lines=lines), time.time())

    async def _renew_devices(self, feed: OgnFeed) -> None:
        """A failure leaves the last good copy in use, until that is too old."""
        while True:
            wait_s = DEVICES_RETRY_S
            try:
                if feed.devices_file:
                    found = await asyncio.to_thread(devices.read_devices, feed.devices_file)
                else:
                    found, wait_s = await _download(feed.devices_url or ""), DOWNLOAD_EVERY_S
                self._state = self._state._replace(devices=found, devices_fault="")
            except (InputError, OSError) as error:
                self._state = self._state._replace(devices_fault=str(error))
            self._report(self._state.fault)
            await asyncio.sleep(wait_s)


async def _download(url: str) -> devices.Devices:
    with needing("central", "devices_url"):
        import httpx
    data = bytearray()
    try:
        async with (
            asyncio.timeout(DOWNLOAD_S),
            httpx.AsyncClient(
                timeout=DOWNLOAD_S, headers={"Accept-Encoding": "identity"}
            ) as client,
            client.stream("GET", url) as reply,
        ):
            if reply.status_code != httpx.codes.OK:
                raise InputError(f"devices_url: the server answers HTTP {reply.status_code}")
            async for part in reply.aiter_raw():
                data += part
                if len(data) > devices.MAX_BYTES:
                    break
    except (httpx.HTTPError, httpx.InvalidURL, TimeoutError, ValueError, OverflowError) as error:
        raise InputError(f"devices_url: {printable(str(error)) or 'no answer in time'}") from None
    return await asyncio.to_thread(devices.parse_devices, bytes(data), "devices_url", time.time())
