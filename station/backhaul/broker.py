"""One connection to a NATS broker, for a station or a worker. It needs the extra `fleet`."""

import asyncio
import logging
import math
import ssl
import time
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress

from nats import errors
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.aio.subscription import Subscription
from nats.js import JetStreamContext

from station.backhaul.channel import tls_failure
from station.backhaul.listener import cause_of
from station.backhaul.refusals import Kind, RefusedError
from station.backhaul.settings import LimitSettings
from station.backhaul.wire import MAX_MESSAGE_BYTES
from station.common.address import Address

MAX_BACKLOG_BYTES = 8 << 20
MAX_BACKLOG_MESSAGES = 8192

_MISSED_PINGS = 2
_CHECK_EVERY_S = 0.25
_CLOSE_TIMEOUT_S = 0.5

# nats-py's way of starting TLS makes asyncio give this harmless warning at every close.
logging.getLogger("asyncio").addFilter(lambda record: "eof_received()" not in str(record.msg))

OnRefusal = Callable[[Kind, str], None]
Receiver = Callable[[Msg], Awaitable[None]]


class Broker:
    """nats-py's own reconnection is off: it would deliver stale tracks, to an unchecked broker."""

    def __init__(self, address: Address, on_refusal: OnRefusal) -> None:
        self.address = address
        self.certificate: bytes | None = None
        self._on_refusal = on_refusal
        self._client = Client()
        self._outbox: deque[tuple[str, bytes, float]] = deque()
        self._outbox_bytes = 0
        self._outbox_ready = asyncio.Event()
        self._subscriptions: dict[str, Subscription] = {}
        self._jetstream_denied = False
        self._open = False
        self._failure: Exception | None = None

    @property
    def unsent_bytes(self) -> int:
        return self._outbox_bytes + self._client.pending_data_size

    @property
    def is_connected(self) -> bool:
        return self._client.is_connected

    @property
    def has_jetstream(self) -> bool:
        """Whether the broker runs it, and has not denied it to us. nats-py has no public way."""
        return bool(self._client._server_info.get("jetstream")) and not self._jetstream_denied

    def jetstream(self, timeout_s: float) -> JetStreamContext:
        return self._client.jetstream(timeout=timeout_s)

    def publish(self, subject: str, body: bytes, until_s: float = math.inf) -> None:
        """Never waits. The caller watches `unsent_bytes`.

        The message is dropped if it is still here at the monotonic time `until_s`.
        """
        self._outbox.append((subject, body, until_s))
        self._outbox_bytes += len(body)
        self._outbox_ready.set()

    async def subscribe(self, subject: str, receiver: Receiver) -> None:
        """Messages wait while `receiver` is busy, and beyond the backlog's limits are dropped."""
        with suppress(errors.ConnectionClosedError):  # `serve` will say why
            self._subscriptions[subject] = await self._client.subscribe(
                subject,
                cb=receiver,
                pending_msgs_limit=MAX_BACKLOG_MESSAGES,
                pending_bytes_limit=MAX_BACKLOG_BYTES,
            )

    async def unsubscribe(self, subject: str) -> None:
        if subscription := self._subscriptions.pop(subject, None):
            with suppress(errors.ConnectionClosedError):
                await subscription.unsubscribe()

    async def serve(self, review: Callable[[], None] = lambda: None) -> None:
        """Send what is published, until the connection or `review` ends it with RefusedError."""
        sending = asyncio.create_task(self._send())
        try:
            # Polled, since nats-py's callback waits for a dead peer to read what is unsent.
            while not self._client.is_closed:
                review()
                await asyncio.sleep(_CHECK_EVERY_S)
        finally:
            sending.cancel()
        raise RefusedError("silent", _cause(self._client.last_error))

    async def open(self, name: str, context: ssl.SSLContext | None, limits: LimitSettings) -> None:
        try:
            async with asyncio.timeout(limits.handshake_s):
                await self._client.connect(
                    f"nats://{self.address}",
                    name=name,
                    tls=context,
                    error_cb=self._on_error,
                    allow_reconnect=False,
                    max_reconnect_attempts=1,
                    reconnect_time_wait=0,
                    connect_timeout=round(limits.handshake_s) + 1,
                    ping_interval=max(1, limits.dead_peer_s // (_MISSED_PINGS + 1)),
                    max_outstanding_pings=_MISSED_PINGS,
                    no_echo=True,
                    pending_size=0,
                )
        except Exception as error:  # nats-py passes on any error that a bad greeting causes
            cause = self._failure if isinstance(error, errors.NoServersError) else error
            kind: Kind = "tls" if isinstance(cause, ssl.SSLError) else "dial"
            raise RefusedError(kind, _cause(cause)) from None
        finally:  # it uses `wait_for`, which in Python 3.11 can swallow a cancellation
            if (task := asyncio.current_task()) and task.cancelling():
                raise asyncio.CancelledError
        stream = self._stream()
        if not (stream and self._client.is_connected):
            raise RefusedError("dial", "it hung up; does it accept this certificate?")
        if tls := stream.get_extra_info("ssl_object"):
            self.certificate = tls.getpeercert(binary_form=True)
        if context and not self.certificate:
            raise RefusedError("tls", "the broker does not speak TLS")
        if self._client.max_payload < MAX_MESSAGE_BYTES:
            raise RefusedError("handshake", "the broker's max_payload is less than 1 MiB")
        self._open = True

    async def close(self) -> None:
        self._open = False
        try:
            with suppress(OSError, errors.Error, AssertionError):  # the last, if never connected
                async with asyncio.timeout(_CLOSE_TIMEOUT_S):
                    await self._empty_outbox()
                    await self._client.close()
        finally:
            # nats-py leaves their tasks running if its last write fails, backlogs and all.
            for subscription in self._client._subs.values():
                subscription._stop_processing()
            if stream := self._stream():
                stream.transport.abort()

    def _stream(self) -> asyncio.StreamWriter | None:
        """nats-py has no public way to see a certificate, or to cut off a dead peer."""
        return getattr(self._client._transport, "_io_writer", None)

    async def _send(self) -> None:
        while True:
            await self._outbox_ready.wait()
            self._outbox_ready.clear()
            await self._empty_outbox()

    async def _empty_outbox(self) -> None:
        while self._outbox and self._client.is_connected:
            subject, body, until_s = self._outbox.popleft()
            self._outbox_bytes -= len(body)
            if time.monotonic() < until_s:
                await self._client.publish(subject, body)

    async def _on_error(self, error: Exception) -> None:
        self._failure = error
        self._jetstream_denied |= 'violation for publish to "$js.' in str(error).lower()
        if isinstance(error, errors.SlowConsumerError):
            self._on_refusal("crowded", f"a message on {error.subject} found the backlog full")
        elif self._open and not isinstance(error, OSError | errors.UnexpectedEOF):
            self._on_refusal("message", _cause(error))


@asynccontextmanager
async def connected(
    address: Address,
    name: str,
    context: ssl.SSLContext | None,
    limits: LimitSettings,
    on_refusal: OnRefusal,
) -> AsyncIterator[Broker]:
    """Raises RefusedError. The caller checks `certificate` before using the broker."""
    broker = Broker(address, on_refusal)
    try:
        await broker.open(name, context, limits)
        yield broker
    finally:
        await broker.close()


def _cause(error: Exception | None) -> str:
    match error:
        case ssl.SSLError():
            return tls_failure(error)
        case None | errors.UnexpectedEOF():
            return "the broker hung up"
        case errors.StaleConnectionError():
            return "the broker has stopped answering"
        case _:
            return cause_of(error).removeprefix("nats: ").strip("'")
