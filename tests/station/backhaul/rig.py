"""A link on its own thread, and a peer that knows only sockets, `ssl` and cbor2."""

import asyncio
import shutil
import socket
import ssl
import threading
import time
from datetime import UTC, datetime
from pathlib import Path

import cbor2

from station.backhaul import CentralLink, CentralSettings, LimitSettings, TlsSettings
from station.common.address import Address
from station.pki import authority

PATIENCE_S = 20
ANY_PORT = Address.parse(0)
HELLO = {"type": "hello", "version": 1}


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition did not become true in time"
        time.sleep(0.005)
    return result


def settings(listen=ANY_PORT, dial=(), tls=None, **limits):
    limits = LimitSettings(**{"handshake_s": 60, "stall_s": 60, **limits})
    return CentralSettings(listen=listen, dial=tuple(dial), tls=tls, limits=limits)


def framed(message):
    body = message if isinstance(message, bytes) else cbor2.dumps(message)
    return len(body).to_bytes(4) + body


def fisb(seq, *ids, **more):
    products = [{"id": name, "frames": [b"x"]} for name in ids]
    return {"type": "fisb", "seq": seq, "time": 1.0, "products": products, **more}


class Station:
    """Acknowledges everything. A message with `hold` waits for `release`, as for a disk."""

    def __init__(
        self, settings, now_ns=time.time_ns, handler=None, time_file=None, name="MEM01", **more
    ):
        self.handled = []
        self._disk = asyncio.Event()
        self.link = CentralLink(settings, name, handler or self._handle, now_ns, time_file, **more)
        self._loop = asyncio.new_event_loop()
        self.crashes = []
        self._loop.set_exception_handler(lambda _, context: self.crashes.append(context))
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(PATIENCE_S)

    def call(self, function, *arguments):
        async def called():
            return function(*arguments)

        return self.run(called())

    def health(self):
        return self.call(self.link.health)

    @property
    def address(self):
        return Address.parse(self.health().listening)

    def release(self):
        self.call(self._disk.set)

    def close(self):
        self.release()
        self.run(self.link.stop())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
        assert not self.crashes

    async def _handle(self, message):
        self.handled.append(message)
        if message.get("hold"):
            await self._disk.wait()
        if message.get("crash"):
            raise RuntimeError("a bug")
        accepted = message.get("accept", 1)
        return [{"type": "ack", "seq": message.get("seq"), "accepted": accepted, "rejected": []}]


class Peer:
    def __init__(self, to, context=None):
        dialling = isinstance(to, Address)
        self.socket = socket.create_connection((to.host, to.port)) if dialling else to
        self.socket.settimeout(PATIENCE_S)
        if context:
            self.socket = context.wrap_socket(self.socket, server_side=not dialling)
        self._stream = self.socket.makefile("rb")

    def greet(self, **more):
        self.send(HELLO | more)
        assert self.receive() == HELLO | {"station": "MEM01"}
        return self

    def send(self, *messages):
        self.socket.sendall(b"".join(map(framed, messages)))

    def receive(self):
        """None once the station has hung up."""
        try:
            header = self._stream.read(4)
        except ConnectionResetError:
            return None
        return cbor2.loads(self._stream.read(int.from_bytes(header))) if header else None

    def ask(self, message):
        self.send(message)
        return self.receive()

    def is_served(self):
        return self.ask({"type": "tracks", "seq": 7, "time": time.time()})["seq"] == 7

    def closing_reason(self):
        refusal = self.receive()
        assert (refusal["type"], refusal["closing"]) == ("error", True)
        assert self.receive() is None
        return refusal["reason"]

    def close(self):
        self._stream.close()
        self.socket.close()


class Fleet:
    """A CA with station MEM01, station MEM02, and centrals `east` and `west`."""

    def __init__(self, folder, made=None, ca_days=3650):
        self.folder = folder
        made = made or datetime.now(UTC)
        authority.create(folder, "fleet", ca_days, made)
        self.authority = authority.Authority(folder)
        for role, names in (("station", ["MEM01", "MEM02"]), ("central", ["east", "west"])):
            for name in names:
                self.authority.issue(role, name, 365, made)

    def files(self, name):
        return self.folder / "ca.pem", *authority.paths(self.folder, name)

    def tls(self, *allowed, name="MEM01"):
        ca, certificate, key = self.files(name)
        return TlsSettings(ca=ca, certificate=certificate, key=key, allowed=allowed or ("east",))

    def copy(self, name, with_list=True):
        """The party's files, in a folder of its own beside the CA's."""
        (folder := self.folder.with_name(name)).mkdir(exist_ok=True)
        for path in self.folder.glob("ca.crl") if with_list else ():
            shutil.copy(path, folder)
        return [Path(shutil.copy(path, folder)) for path in self.files(name)]

    def copied_tls(self, *allowed, with_list=True):
        ca, certificate, key = self.copy("MEM01", with_list)
        return TlsSettings(ca=ca, certificate=certificate, key=key, allowed=allowed)

    def context(self, name, protocol=ssl.PROTOCOL_TLS_CLIENT):
        """The peer trusts any station: these tests are about whom the station trusts."""
        context = ssl.SSLContext(protocol)
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
        if name:
            context.load_cert_chain(*self.files(name)[1:])
        return context
