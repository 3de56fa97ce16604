"""Lightweight stand-ins for stations, each with its own TLS connection to the NATS broker."""

import selectors
import socket
import ssl
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import cbor2
import msgspec

from station.backhaul import subjects
from station.backhaul.hello import station_hello
from station.backhaul.wire import HEADER_BYTES
from station.common.address import Address
from station.pki import authority
from station.protocol.items import ProductItem
from station.protocol.replies import Holding

Message = dict[str, Any]

_TIMEOUT_S = 30
_UPLINK = {"payload": bytes(432), "products": []}


class Request(NamedTuple):
    """What a stand-in was sent, and when it read it."""

    at_s: float
    station: str
    worker: str
    message: Message


class NatsClient:
    """A minimal NATS client with the certificate `name`. nats-py is too heavy for a whole fleet."""

    def __init__(self, name: str, pki: Path, selector: selectors.BaseSelector) -> None:
        self.name = name
        self.errors: list[bytes] = []
        self.socket: ssl.SSLSocket | None = None
        self._selector = selector
        self._context = ssl.create_default_context(cafile=authority.paths(pki, authority.CA)[0])
        self._context.load_cert_chain(*authority.paths(pki, name))
        self._unread = b""

    def connect(self, broker: Address) -> None:
        plain = socket.create_connection((broker.host, broker.port), _TIMEOUT_S)
        plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        plain.recv(4096)  # INFO
        self._start_tls(plain, broker.host)
        self.write(b'CONNECT {"verbose":false}\r\n')

    def _start_tls(self, plain: socket.socket, host: str | None) -> None:
        self.socket = self._context.wrap_socket(plain, server_hostname=host)
        self.socket.settimeout(None)  # with one, every call would poll first
        self._selector.register(self.socket, selectors.EVENT_READ, self)
        self._unread = b""

    def subscribe(self, subject: str) -> None:
        self.write(f"SUB {subject} {subject}\r\n".encode())

    def publish(self, subject: str, body: bytes) -> None:
        self.write(b"PUB %b %d\r\n%b\r\n" % (subject.encode(), len(body), body))

    def write(self, data: bytes) -> None:
        try:
            if self.socket:
                self.socket.write(data)
        except OSError:
            self.close()

    def read(self) -> None:
        """Take one TLS record."""
        try:
            data = self.socket.read(16_384) if self.socket else b""
        except OSError:
            data = b""
        if not data:
            self.close()
        self._unread = self._take_all(self._unread + data)

    def _take_all(self, unread: bytes) -> bytes:
        """Return what is left of an unfinished message."""
        while (end := unread.find(b"\r\n")) >= 0:
            line, after = unread[:end], end + 2
            if line.startswith(b"MSG"):
                _, subject, _, size = line.split()
                if len(unread) < (after := after + int(size) + 2):
                    break
                self.take(subject.decode(), unread[end + 2 : after - 2])
            elif line == b"PING":
                self.write(b"PONG\r\n")
            elif line.startswith(b"-ERR"):
                self.errors.append(line)
            unread = unread[after:]
        return unread

    def take(self, subject: str, body: bytes) -> None:
        raise AssertionError(f"{self.name} was given a message on {subject}")

    def close(self) -> None:
        if self.socket:
            self._selector.unregister(self.socket)
            self.socket.close()
            self.socket = None


class StandIn(NatsClient):
    """A simulated station.

    If a real station has the same name, this one is `mute`: it only listens, and supplies that
    station's ADS-B.
    """

    on_request: Callable[[Request], None]

    def __init__(self, name: str, pki: Path, selector: selectors.BaseSelector, mute: bool) -> None:
        super().__init__(name, pki, selector)
        self.mute = mute
        self.products: dict[str, Holding] = {}
        self.greeted = False
        self.forbidden_messages = 0
        self._unreported: list[Message] = []

    def connect(self, broker: Address) -> None:
        super().connect(broker)
        self.greeted = False
        self.subscribe(subjects.to_station(self.name, subjects.ANY))
        if not self.mute:
            self.tell(station_hello(self.name))

    def tell(self, message: Message) -> None:
        self.publish(subjects.from_station(self.name, message["type"]), cbor2.dumps(message))

    def report_sent(self, now_s: float, uplinks: int) -> None:
        tracks = [
            {key: track[key] for key in ("address", "address_type", "time")}
            | {"service": track.get("service", "tisb"), "link": link, "sent": now_s}
            for track in self._unreported
            for link in track["links"]
        ]
        self._unreported = []
        if tracks or uplinks:
            sent = [_UPLINK | {"sent": now_s}] * uplinks
            self.tell({"type": "sent", "tracks": tracks, "uplinks": sent})

    def take(self, subject: str, body: bytes) -> None:
        station, worker = subjects.parts(subject)
        message = cbor2.loads(body)
        if station != self.name or "trespass" in message:
            self.forbidden_messages += 1
            return
        self.on_request(Request(time.time(), station, worker, message))
        self.greeted |= self.mute or message["type"] == "hello"
        if not self.mute:
            self.publish(subjects.reply(self.name, worker), cbor2.dumps(self._answer(message)))

    def _answer(self, message: Message) -> Message:
        items, more = (), {}
        match message["type"]:
            case "tracks":
                self._unreported += (items := message["tracks"])
            case "hello":
                return station_hello(self.name)
            case "inventory":
                held = msgspec.to_builtins(list(self.products.values()), builtin_types=(bytes,))
                return {"type": "inventory", "seq": message["seq"], "products": held, "more": False}
            case "fisb":
                for product in msgspec.convert(items := message["products"], list[ProductItem]):
                    self.products[product.id] = Holding.of(product)
            case "cancel":
                for name in (items := message["ids"]):
                    self.products.pop(name, None)
            case "service_status":
                items = message["clients"]
            case "assurance":
                items, more = message["claims"], {"time": time.time()}
        ack = {"type": "ack", "seq": message["seq"], "accepted": len(items), "rejected": []}
        return ack | more


class DirectStandIn(StandIn):
    """A simulated station that dials its central, with no broker. Subjects mean nothing to it."""

    def connect(self, broker: Address) -> None:
        plain = socket.create_connection((broker.host, broker.port), _TIMEOUT_S)
        plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._context.check_hostname = False  # a central's certificate names no host
        self._start_tls(plain, None)
        self.greeted = False
        self.tell(station_hello(self.name))

    def publish(self, subject: str, body: bytes) -> None:
        self.write(len(body).to_bytes(HEADER_BYTES) + body)

    def _take_all(self, unread: bytes) -> bytes:
        while len(unread) >= (end := HEADER_BYTES + int.from_bytes(unread[:HEADER_BYTES])):
            if self.greeted:
                self.take(subjects.to_station(self.name, "central"), unread[HEADER_BYTES:end])
            self.greeted, unread = True, unread[end:]
        return unread
