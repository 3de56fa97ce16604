"""A real nats-server on loopback, and a client that knows only its text protocol."""

import socket
import ssl
import zlib
from datetime import UTC, datetime

import cbor2
import pytest

from station.common.errors import InputError
from tests.station.backhaul.rig import PATIENCE_S, Fleet, until
from tools.central.stations.fleet.broker_config import broker_config
from tools.central.stations.fleet.processes import Child, free_address, nats_server

STATIONS_BY_WORKER = {"east": ["MEM01"], "west": ["MEM02"]}


def need_nats_server():
    try:
        return nats_server()
    except InputError:
        pytest.skip("nats-server is not on PATH")


def certificates(folder):
    """Those of `Fleet`, and of the brokers `hub` and `spare`."""
    fleet = Fleet(folder)
    for name in ("hub", "spare"):
        fleet.authority.issue("broker", name, 30, datetime.now(UTC), ["127.0.0.1"])
    return fleet


class Server(Child):
    """`edit` changes the generated configuration."""

    def __init__(
        self,
        fleet,
        name="hub",
        cluster=None,
        stations_by_worker=STATIONS_BY_WORKER,
        edit=lambda text: text,
        healing=False,
    ):
        self.address = free_address()
        self.path = path = fleet.folder / f"{self.address.port}.conf"
        store = path.with_suffix("") if healing else None
        text = broker_config(stations_by_worker, fleet.folder, name, self.address, cluster, store)
        path.write_text(edit(text))
        super().__init__(name, [need_nats_server(), "-c", path], path.with_suffix(".log"))

    def start(self):
        self.log.write_text("")
        super().start()
        until(lambda: self.says("Server is ready") or self.process.poll() is not None)
        assert self.process.poll() is None, self.log.read_text()

    def says(self, words):
        return words in self.log.read_text()


class Raw:
    def __init__(self, address, context):
        self.socket = socket.create_connection((address.host, address.port), PATIENCE_S)
        with self.socket.makefile("rb", buffering=0) as greeting:
            assert greeting.readline().startswith(b"INFO")
        if context:
            self.socket = context.wrap_socket(self.socket)
        self._stream = self.socket.makefile("rb")
        self.messages = []
        self.errors = self._ask(b'CONNECT {"verbose":false}\r\n')

    def subscribe(self, subject):
        """Return the broker's errors, as `publish` does."""
        return self._ask(f"SUB {subject} {zlib.crc32(subject.encode())}\r\n".encode())

    def publish(self, subject, *messages):
        bodies = [each if isinstance(each, bytes) else cbor2.dumps(each) for each in messages]
        head = b"PUB %b %%d\r\n%%b\r\n" % subject.encode()
        return self._ask(b"".join(head % (len(body), body) for body in bodies))

    def receive(self):
        while not self.messages:
            assert self._line(), "the broker hung up"
        return self.messages.pop(0)

    def close(self):
        self._stream.close()
        self.socket.close()

    def _ask(self, command):
        errors = []
        try:
            self.socket.sendall(command + b"PING\r\n")
            while (line := self._line()) and line != "PONG":
                errors += [line] if line.startswith("-ERR") else []
        except (ssl.SSLError, ConnectionError):
            line = ""
        return errors if line else [*errors, "closed"]

    def _line(self):
        line = self._stream.readline().decode().strip()
        if line.startswith("MSG"):
            _, subject, *_, size = line.split()
            self.messages.append((subject, cbor2.loads(self._stream.read(int(size) + 2)[:-2])))
        elif line == "PING":
            self.socket.sendall(b"PONG\r\n")
        return line
