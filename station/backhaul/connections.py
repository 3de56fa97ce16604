"""The open TCP connections: handshakes, admission, and which to drop when there are too many."""

import asyncio
import socket
import ssl
import time
from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING

from station.backhaul.certificate_clock import CertificateClock
from station.backhaul.channel import tls_failure
from station.backhaul.conversation import SessionContext
from station.backhaul.keepalive import keep_alive
from station.backhaul.refusals import RefusedError
from station.backhaul.session import Session
from station.common.address import Address

if TYPE_CHECKING:
    from station.backhaul.trust import CertificateVerifier, Peer

MAX_PENDING = 256
GRACE_S = 0.25


class Connections:
    """A connection is pending until it finishes TLS and `hello`, and is then a central.

    The two groups have separate limits, so that neither displaces the other.
    """

    def __init__(self, shared: SessionContext, clock: CertificateClock) -> None:
        self.trust: CertificateVerifier | None = None
        self.centrals: list[Session] = []
        self.dialled: Session | None = None
        self.last_central_ns = time.monotonic_ns()
        self._shared = shared
        self._clock = clock
        self._pending: dict[Session, float] = {}
        self._tasks: dict[Session, asyncio.Task[None]] = {}

    async def accept(self, connection: socket.socket, address: Address) -> None:
        """Start an incoming connection's handshake, and return when there is room for another."""
        self._pending[self._start(connection, address)] = time.monotonic()
        while len(self._pending) > MAX_PENDING:
            oldest = _of_the_busiest(self._pending)[0]
            if (early_s := self._pending[oldest] + GRACE_S - time.monotonic()) > 0:
                await asyncio.sleep(early_s)
            else:
                self.drop(oldest, RefusedError("crowded", "too many connections await hello"))

    def add_dialled(self, connection: socket.socket, address: Address) -> None:
        self.dialled = self._start(connection, address)

    async def dialled_ended(self) -> None:
        if self.dialled:
            await asyncio.wait([self._tasks[self.dialled]])

    def review(self) -> None:
        """Drop each central that is dead, or that the present date and settings would refuse."""
        for session in self.centrals.copy():
            try:
                self._admit(session)
                session.check_alive()
            except RefusedError as refusal:
                self.drop(session, refusal)
        self._make_room(0)

    def admit(
        self, address: Address, certificate: bytes | None, role: "Peer" = "central"
    ) -> str | None:
        """Return the peer's name, if it has one, or raise RefusedError if it is not allowed."""
        if self.trust and certificate:
            return self.trust.admit(certificate, *self._clock.read(), role)
        if self.trust or certificate:
            raise RefusedError("tls", f"the station has turned TLS {'on' if self.trust else 'off'}")
        if not address.is_loopback:
            raise RefusedError("tls", "without TLS the station serves only loopback")
        return None

    def drop(self, session: Session, refusal: RefusedError | None = None) -> None:
        if refusal:
            session.refuse(refusal)
        self._forget(session)
        self._tasks[session].cancel()

    async def close(self) -> None:
        for session in self._tasks:
            self.drop(session)
        if self._tasks:
            await asyncio.wait(self._tasks.values())

    def _start(self, connection: socket.socket, address: Address) -> Session:
        session = Session(connection, address, self._shared)
        self._tasks[session] = asyncio.create_task(self._run(session))
        self._tasks[session].add_done_callback(lambda _: self._end(session))
        return session

    async def _run(self, session: Session) -> None:
        try:
            keep_alive(session.channel.socket, self._shared.limits.dead_peer_s)
            await self._handshake(session)
            self._pending.pop(session, None)
            self._make_room(session is not self.dialled)
            self.centrals.append(session)
            self._shared.refusals.note(str(session), "connected")
            await session.serve()
        except RefusedError as refusal:
            session.refuse(refusal)
        except ssl.SSLError as error:
            session.refuse(RefusedError("tls", tls_failure(error)))
        except (EOFError, OSError) as error:
            error.__traceback__ = None  # a cycle through asyncio's future, which holds the session
            if session is self.dialled and session not in self.centrals:
                doubt = "is TLS set up at both ends?" if self.trust else "does it want TLS?"
                self._shared.refusals.add("dial", str(session), f"it hung up before hello; {doubt}")

    async def _handshake(self, session: Session) -> None:
        handshake_s = self._shared.limits.handshake_s
        try:
            async with asyncio.timeout(handshake_s):
                if self.trust:
                    await session.secure(self.trust.context(session is self.dialled))
                self._admit(session)
                await session.greet()
        except TimeoutError:
            cause = f"no hello within {handshake_s:g} s"
            if self.trust and not session.certificate:
                cause += ", nor a TLS handshake; a central without [tls] does that"
            raise RefusedError("handshake", cause) from None
        self._admit(session)  # the settings may have changed meanwhile

    def _admit(self, session: Session) -> None:
        session.name = self.admit(session.address, session.certificate)

    def _make_room(self, newcomers: int) -> None:
        """A newcomer always gets in, or idle connections could lock the real central out."""
        callers = [session for session in self.centrals if session is not self.dialled]
        while len(callers) + newcomers > self._shared.limits.connections:
            idlest = min(
                _of_the_busiest(callers), key=lambda each: (each.messages > 0, each.heard_s)
            )
            callers.remove(idlest)
            self.drop(idlest, RefusedError("crowded", "too many connections; this was the idlest"))

    def _forget(self, session: Session) -> None:
        self._pending.pop(session, None)
        if session in self.centrals:
            self.centrals.remove(session)
            self.last_central_ns = time.monotonic_ns()
            self._shared.refusals.note(str(session), "disconnected")

    def _end(self, session: Session) -> None:
        self._forget(session)
        del self._tasks[session]
        if session is self.dialled:
            self.dialled = None
        session.close()


def _of_the_busiest(sessions: Iterable[Session]) -> list[Session]:
    """The sessions of the peer that has the most. A peer without a name goes by its host."""
    owners = {session: session.name or session.address.host for session in sessions}
    [(busiest, _)] = Counter(owners.values()).most_common(1)
    return [session for session, owner in owners.items() if owner == busiest]
