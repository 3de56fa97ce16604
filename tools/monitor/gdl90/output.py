"""Sends the monitor's picture to one flight-bag app (EFB) as GDL 90, one message per datagram."""

import asyncio
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from firmware.adsb.report import Report
from firmware.link import Link
from firmware.uat.uplink import HEADER_BYTES, UplinkHeader
from firmware.units import METRES_PER_FOOT, SECOND
from station.common.address import Address
from station.common.errors import InputError
from station.feeds.port import describe
from tools.air import AirMessage
from tools.monitor.gdl90 import messages
from tools.monitor.gdl90.messages import OWNSHIP, TRAFFIC, TrafficReport, report_of
from tools.monitor.live import Monitor

MAX_TARGETS = 100  # the nearest

_LEAST_PAUSE_S = 0.1


@contextmanager
def udp_to(address: Address) -> Iterator[socket.socket]:
    """It lacks SO_BROADCAST, so the kernel refuses a broadcast address."""
    if not address.port:
        raise InputError(f"--gdl90: {address} needs a port; most apps listen on 4000")
    try:
        family, kind, _, _, destination = socket.getaddrinfo(
            address.host, address.port, type=socket.SOCK_DGRAM
        )[0]
        udp = socket.socket(family, kind)
    except (OSError, UnicodeError) as error:
        raise InputError(f"--gdl90: cannot send to {address}: {describe(error)}") from None
    with udp:
        try:
            udp.connect(destination)
        except OSError as error:
            raise InputError(f"--gdl90: cannot send to {address}: {describe(error)}") from None
        udp.setblocking(False)
        yield udp


class Gdl90Output:
    def __init__(self, monitor: Monitor, udp: socket.socket) -> None:
        self._monitor = monitor
        self._udp = udp
        self._uplinks = self._traffic = 0
        self._problem: str | None = None
        monitor.listeners.append(self._hear)

    async def run(self) -> None:
        """Run until cancelled. While the clock is stopped nothing is sent: it would look live."""
        clock = self._monitor.clock
        now_ns = clock.now_ns()
        while True:
            if clock.speed:
                self.send_second(now_ns // SECOND)
            next_ns = (now_ns // SECOND + 1) * SECOND
            await asyncio.sleep(_LEAST_PAUSE_S if clock.speed == 1 else 1)
            # Messages set the clock, and one that was delayed sets it back a little.
            while 0 < next_ns - (now_ns := clock.now_ns()) <= 2 * SECOND and clock.speed == 1:
                await asyncio.sleep((next_ns - now_ns) / SECOND)

    def send_second(self, time_s: int | None = None) -> None:
        """§3.5: positions apply at the start of the heartbeat's second, by default this one."""
        if time_s is None:
            time_s = self._monitor.clock.now_ns() // SECOND
        picture = self._monitor.cockpit.picture(time_s * SECOND)
        own, viewpoint = picture.own, picture.viewpoint
        ownship = report_of(own) if own else TrafficReport(address=viewpoint.own_address or 0)
        height_ft = own.geometric_altitude_ft if own else None
        if viewpoint.place and viewpoint.own_address is None:
            height_m = self._monitor.cockpit.height_m
            height_ft = None if height_m is None else round(height_m / METRES_PER_FOOT)
            ownship = messages.report_of_place(*viewpoint.place, height_ft)
        self._send(
            messages.heartbeat(
                time_s,
                has_position=bool(ownship.lat or ownship.lon),
                is_utc=picture.dated,
                uplinks=self._uplinks,
                traffic=self._traffic,
            )
        )
        self._send(ownship.message(OWNSHIP))
        if height_ft is not None:
            self._send(messages.geometric_altitude(height_ft))
        for target in picture.targets[:MAX_TARGETS]:
            self._send(report_of(target).message(TRAFFIC))
        self._monitor.note(f"gdl90 {self._udp.fileno()}", self._problem)
        self._uplinks, self._traffic, self._problem = 0, 0, None

    def _hear(self, message: AirMessage | Report, time_ns: int) -> None:
        if isinstance(message, Report) or message.link is not Link.UAT:
            return
        if not message.is_uplink:
            self._traffic += 1
            return
        self._uplinks += 1
        if UplinkHeader.from_bytes(message.payload[:HEADER_BYTES]).data_valid:
            self._send(
                messages.uplink(message.payload, time_ns if message.clock.is_exact else None)
            )

    def _send(self, message: bytes) -> None:
        """An app that is not listening yet is no reason to stop."""
        try:
            self._udp.send(messages.framed(message))
        except OSError as error:
            self._problem = f"GDL 90 is not getting through: {describe(error)}"
