"""The station's interface to the backhaul: listening, dialling, publishing and link health."""

import asyncio
import logging
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from msgspec import Struct

from firmware.settings import SettingError
from station.backhaul.certificate_clock import CertificateClock
from station.backhaul.connections import Connections
from station.backhaul.conversation import SessionContext
from station.backhaul.dialler import dial
from station.backhaul.listener import Listener
from station.backhaul.preparation import broker_link_class, prepare
from station.backhaul.preparation import check_files as check_files
from station.backhaul.refusals import Refusals
from station.backhaul.resends import Handler, ResendCache
from station.backhaul.settings import CentralSettings
from station.backhaul.wire import WireError, frame
from station.common.address import Address
from station.protocol.replies import Error

if TYPE_CHECKING:
    from station.backhaul.broker_link import BrokerLink
    from station.backhaul.trust import CertificateVerifier

_log = logging.getLogger(__name__)

_REVIEW_EVERY_S = 0.5
_FINISH_S = 5.0


class ConnectedCentral(Struct, frozen=True):
    address: str
    name: str | None
    dialled: bool
    messages: int


class LinkHealth(Struct, frozen=True):
    """`without_central_ns` is 0 while one is connected, and counts from the start if none was.

    A broker does not count as a central, but a worker connected through it does.
    """

    listening: str | None
    centrals: tuple[ConnectedCentral, ...]
    without_central_ns: int
    refusals: dict[str, int]
    resends: int
    unpublished: int
    certificate_expires_s: int | None
    broker: str | None = None
    certificate_problems: tuple[str, ...] = ()


class CentralLink:
    """Call every method from the event loop's thread.

    `now_ns` is GNSS time, or None while that is unknown. `time_file` keeps it across a cold boot.
    Certificates that a central delivers are kept in `state_dir`, and are refused without one.
    """

    def __init__(
        self,
        settings: CentralSettings,
        station_name: str,
        handler: Handler,
        now_ns: Callable[[], int | None],
        time_file: Path | None = None,
        state_dir: Path | None = None,
    ) -> None:
        self._settings = settings
        self._handler = handler
        self._state_dir = state_dir
        self._shared = SessionContext(
            station_name, settings.limits, ResendCache(self._answer), Refusals()
        )
        self._clock = CertificateClock(now_ns, time_file)
        self._connections = Connections(self._shared, self._clock)
        self._listener: Listener | None = None
        self._dialler: asyncio.Task[None] | None = None
        self._broker_link: BrokerLink | None = None
        self._reviewer: asyncio.Task[None] | None = None
        self._refresher: asyncio.Task[None] | None = None
        self._changing = asyncio.Lock()
        self._delivering = asyncio.Lock()
        self._unpublished = 0

    async def start(self) -> None:
        await self.reconfigure(self._settings)
        self._reviewer = asyncio.create_task(self._review())
        self._refresher = asyncio.create_task(self._refresh_files())

    async def stop(self) -> None:
        async with self._changing:
            await _cancel(self._reviewer)
            await _cancel(self._refresher)
            await _cancel(self._dialler)
            if self._broker_link:
                await self._broker_link.use(())
            await self._stop_listening()
            await self._connections.close()
            self._shared.parser.shutdown(wait=False)
            await self._shared.resends.finish(_FINISH_S)

    async def reconfigure(self, settings: CentralSettings) -> None:
        """Take all of `settings` and read the TLS files again, or raise SettingError."""
        async with self._changing, self._delivering:
            trust = await asyncio.to_thread(self._prepare, settings)
            retired = await self._listen(settings.listen_address)
            old, self._settings = self._settings, settings
            self._shared.limits = settings.limits
            self._connections.trust = trust
            self._connections.review()
            if retired:
                await retired.close()
            if self._dialler is None or settings.dial != old.dial:
                await self._dial_afresh()
            if settings.brokers and not self._broker_link:
                self._broker_link = broker_link_class()(self._shared, self._connections)
            if self._broker_link:
                await self._broker_link.use(settings.brokers)

    def publish(self, message: Mapping[str, Any]) -> None:
        """Send to every connected central, and to the broker, if they keep up with reading."""
        centrals = self._connections.centrals
        broker_link = self._broker_link if self._broker_link and self._broker_link.broker else None
        if not (centrals or broker_link):
            return
        try:
            framed = frame(message)
        except WireError as error:
            _log.error("%s not published: %s", message.get("type"), error)
            self._unpublished += len(centrals) + bool(broker_link)
        else:
            self._unpublished += sum(not session.publish(framed) for session in centrals)
            if broker_link and not broker_link.publish(message["type"], framed):
                self._unpublished += 1

    def health(self) -> LinkHealth:
        connections, broker_link = self._connections, self._broker_link
        workers = broker_link.workers if broker_link else []
        dialled = [connections.dialled, *workers]
        centrals = tuple(
            ConnectedCentral(str(each.address), each.name, each in dialled, each.messages)
            for each in [*connections.centrals, *workers]
        )
        return LinkHealth(
            listening=str(self._listener.bound) if self._listener else None,
            centrals=centrals,
            without_central_ns=0 if centrals else time.monotonic_ns() - connections.last_central_ns,
            refusals=dict(self._shared.refusals.counts),
            resends=self._shared.resends.count,
            unpublished=self._unpublished,
            certificate_expires_s=connections.trust.expires_s if connections.trust else None,
            broker=str(broker_link.broker.address) if broker_link and broker_link.broker else None,
            certificate_problems=tuple(connections.trust.own.problems if connections.trust else ()),
        )

    def _prepare(self, settings: CentralSettings) -> "CertificateVerifier | None":
        trust = prepare(settings, self._shared.station_name, self._state_dir)
        if trust and (earlier := self._connections.trust):  # the disk may not have taken them
            trust.own.store([], earlier.own.revocations.lists)
        for warning in trust.own.warnings() if trust else ():
            _log.warning("%s", warning)
        return trust

    async def _answer(self, message: dict[str, Any]) -> Sequence[dict[str, Any]]:
        """`certificates` stops here, so it is never recorded and no replay can deliver it."""
        if message.get("type") != "certificates":
            return await self._handler(message)
        async with self._delivering:
            if not ((trust := self._connections.trust) and self._state_dir):
                return [Error.about(message, "this station uses no certificates").to_wire()]
            from station.backhaul.delivery import take_delivery  # imported only with TLS

            now_s, known = self._clock.read()
            before = trust.own.certificate, trust.own.authorities, trust.own.revocations.pem()
            reply = await asyncio.to_thread(
                take_delivery, trust.own, message, now_s if known else None
            )
        if before[:2] != (trust.own.certificate, trust.own.authorities):
            _log.info("took a renewed certificate from a central")
        if before[2] != trust.own.revocations.pem():
            _log.info("took a certificate revocation list from a central")
        return [reply.to_wire()]

    async def _refresh_files(self) -> None:
        """On a thread and apart from `_review`, so that a slow disk delays nothing else."""
        while True:
            if trust := self._connections.trust:
                await asyncio.to_thread(trust.own.refresh)
            await asyncio.sleep(_REVIEW_EVERY_S)

    async def _listen(self, address: Address | None) -> Listener | None:
        """Listen at `address`, and return the listener that this replaces, still open."""
        old = self._listener
        if old and address in (self._settings.listen_address, old.bound):
            return None
        if old and address and address.port == old.bound.port:
            await self._stop_listening()  # one port cannot be bound for a host and for all hosts
            try:
                self._listener = Listener(address, self._connections.accept)
            except SettingError:
                self._listener = Listener(old.bound, self._connections.accept)
                raise
            return None
        self._listener = Listener(address, self._connections.accept) if address else None
        return old

    async def _stop_listening(self) -> None:
        if self._listener:
            await self._listener.close()
            self._listener = None

    async def _dial_afresh(self) -> None:
        await _cancel(self._dialler)
        active = self._connections.dialled
        if active and active.address not in self._settings.dial:
            self._connections.drop(active)
        self._dialler = asyncio.create_task(
            dial(self._settings.dial, self._shared, self._connections)
        )

    async def _review(self) -> None:
        while True:
            self._connections.review()
            self._shared.refusals.summarise()
            if self._connections.trust and (now_s := self._clock.due_to_save_s()):
                asyncio.get_running_loop().run_in_executor(None, self._clock.save, now_s)
            await asyncio.sleep(_REVIEW_EVERY_S)


async def _cancel(task: asyncio.Task[None] | None) -> None:
    if task:
        task.cancel()
        await asyncio.wait([task])
