"""A real `skymast run` on loopback, under bad input and a good central's heaviest load."""

import gc
import itertools
import resource
import signal
import socket
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from random import Random

from station.backhaul.blocking import Connection
from station.backhaul.settings import LimitSettings
from station.backhaul.wire import WireError, frame, parse
from station.client import Client, Tls
from station.common.address import Address
from station.pki import authority
from tools.bench import load
from tools.bench.report import BenchmarkReport
from tools.bench.running import running

_HELLO = frame({"type": "hello", "version": 1})
_IDLE = 1000
_REPEATS = 10
_TIMEOUT_S = 30


def _in_map(value: bytes) -> bytes:
    return b"\xa1\x61a" + value


def _in_array(items: bytes) -> bytes:
    return _in_map(b"\x9f" + items + b"\xff")


_MALFORMED = {
    "Nesting 10,000 deep": _in_map(b"\x81" * 10_000 + b"\x00"),
    "A tag": _in_map(b"\xc1\x00"),
    "Shared references": _in_map(b"\xd8\x1c\x81\xd8\x1d\x00"),
    "1 MiB of garbage": Random(0).randbytes(1_000_000),
    "A million empty maps": _in_array(b"\xa0" * 1_000_000),
}
# Well formed and just within the limits, so that each is decoded in full before it is refused.
_HEAVY = {
    "numbers": _in_array(b"\xf9\x3c\x00" * 262_000),
    "simple values": _in_array(b"\xe0" * 262_000),
    "maps": _in_array(b"\xa5\x61a\x00\x61b\x00\x61c\x00\x61d\x00\x61e\x00" * 23_000),
    "arrays": _in_array(b"\x82\x62ab\x62cd" * 49_000),
    "keys": b"\xbf" + b"".join(b"\x65%05x\x00" % n for n in range(131_000)) + b"\xff",
    "chunks": _in_map(b"\x7f" + b"\x62ab" * 262_000 + b"\xff"),
}


def main() -> None:
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 4 * _IDLE), most))
    report = BenchmarkReport("The central link under bad input")
    report.check("Parsing: longest hold of the GIL", _longest_hold_ms(), "<=", 20, "ms")
    with _station_under_load(report, "Plain", secure=False) as (address, _):
        _bad_messages(report, address)
        _idle(report, "Plain: idle", address, None, b"")
        _idle(report, "Plain: idle after hello", address, None, _HELLO)
    with _station_under_load(report, "TLS", secure=True) as (address, tls):
        _idle(report, "TLS: idle", address, tls, b"")
        _idle(report, "TLS: idle in the handshake", address, tls, b"\x16\x03\x01\x3f\xff\x01")
    report.finish()


def _bad_messages(report: BenchmarkReport, address: Address) -> None:
    took_s = _refusal_s(address, b"\xff\xff\xff\xff")
    report.check("A length of 4 GB: refused in", took_s, "<=", 1, "s")
    for name, body in _MALFORMED.items():
        took_s = max(_refusal_s(address, len(body).to_bytes(4) + body) for _ in range(_REPEATS))
        report.check(f"{name}: refused in", took_s, "<=", 1, "s")
    heavy = [len(body).to_bytes(4) + body for body in _HEAVY.values()]
    took_s = max(_refusal_s(address, data) for data in heavy * _REPEATS)
    report.check("The costliest CBOR: refused in", took_s, "<=", 1, "s")
    drip = [bytes([byte]) for byte in frame({"a": bytes(100)})]
    report.check("A byte a second: refused in", _refusal_s(address, *drip), "<=", 10, "s")


def _refusal_s(address: Address, *pieces: bytes) -> float:
    """Send a piece a second until the station objects."""
    with socket.create_connection((address.host, address.port)) as connection:
        reader = Connection(connection, None, _TIMEOUT_S)
        connection.sendall(_HELLO)
        began_s = time.monotonic()
        for second in range(_TIMEOUT_S):
            connection.settimeout(_TIMEOUT_S)
            connection.sendall(b"".join(pieces[second : second + 1]))
            while message := reader.receive(began_s + second + 1):
                if message["type"] == "error":
                    return time.monotonic() - began_s
    return float("inf")


def _idle(
    report: BenchmarkReport, name: str, address: Address, tls: Tls | None, opening: bytes
) -> None:
    with ExitStack() as stack:
        connections = []
        for _ in range(_IDLE):
            connections.append(
                stack.enter_context(socket.create_connection((address.host, address.port)))
            )
            connections[-1].sendall(opening)
        began_s = time.monotonic()
        with Client(address, tls) as newcomer:
            newcomer.cancel("nothing")
        report.check(f"{name}: a new central served in", time.monotonic() - began_s, "<=", 3, "s")
        time.sleep(LimitSettings().handshake_s + 1)  # all were accepted before the newcomer
        allowed = 16 if opening == _HELLO else 0
        report.check(
            f"{name}: of 1,000, open 6 s later", sum(map(_is_open, connections)), "<=", allowed
        )


def _is_open(connection: socket.socket) -> bool:
    try:
        while connection.recv(65_536, socket.MSG_DONTWAIT):
            pass
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


@contextmanager
def _station_under_load(
    report: BenchmarkReport, name: str, secure: bool
) -> Iterator[tuple[Address, Tls | None]]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        tls, table = _make_fleet(folder) if secure else (None, "")
        station = stack.enter_context(running(folder, table))
        before, address = station.status(), station.address
        central = _GoodCentral(stack.enter_context(Client(address, tls)))
        central.start()
        try:
            yield address, tls
        finally:
            central.stopping.set()
            central.join()
        after, peak_mb = station.status(), station.peak_mb()
        log_lines = len(station.log.read_text().splitlines())
    first, last = (status["counts"]["uat"]["fisb"] for status in (before, after))
    due = (int(after["time"] - before["time"]) - 1) * len(load.HEAVIEST_CHANNELS)
    report.check(f"{name}: slots missed", last["discarded"] - first["discarded"], "==", 0)
    report.check(f"{name}: uplinks sent", last["sent"] - first["sent"], ">=", due)
    report.check(f"{name}: good tracks accepted", central.accepted, "==", central.offered)
    report.check(f"{name}: slowest ack of tracks", central.slowest_s, "<=", 1, "s")
    report.check(f"{name}: peak memory", peak_mb, "<", 100, "MB")
    report.note(f"{name}: the frame loop's latest tick", after["loop"]["late_worst_ms"], "ms")
    report.check(f"{name}: lines logged", log_lines, "<", 200)


class _GoodCentral(threading.Thread):
    def __init__(self, client: Client) -> None:
        super().__init__()
        self.stopping = threading.Event()
        self.offered = self.accepted = 0
        self.slowest_s = 0.0
        self._client = client

    def run(self) -> None:
        for sector in itertools.count():
            began_s = time.time()
            tracks = load.sector_tracks(load.HEAVIEST_TARGETS, sector, began_s)
            self.offered += len(tracks)
            self.accepted += self._client.send_tracks(tracks).accepted
            self.slowest_s = max(self.slowest_s, time.time() - began_s)
            if self.stopping.wait(began_s + 1 / load.SECTORS_PER_S - time.time()):
                return


def _make_fleet(folder: Path) -> tuple[Tls, str]:
    now = datetime.now(UTC)
    authority.create(folder, "bench", 1, now)
    authority.Authority(folder).issue("station", "BENCH", 1, now)
    authority.Authority(folder).issue("central", "good", 1, now)
    table = 'tls = {ca="ca.pem", certificate="BENCH.pem", key="BENCH.key", allowed=["good"]}'
    return Tls(folder / "ca.pem", *authority.paths(folder, "good")), table


def _longest_hold_ms() -> float:
    """The most CPU time between two signal handlers, which run where the GIL can change hands."""
    times_s = [time.thread_time()]
    signal.signal(signal.SIGALRM, lambda *_: times_s.append(time.thread_time()))
    gc.disable()  # as in a running station
    signal.setitimer(signal.ITIMER_REAL, 0.001, 0.001)
    for body in [*_MALFORMED.values(), *_HEAVY.values()]:
        with suppress(WireError):
            parse(body)
    signal.setitimer(signal.ITIMER_REAL, 0)
    times_s.append(time.thread_time())
    gc.enable()
    return 1000 * max(later - earlier for earlier, later in itertools.pairwise(times_s))


if __name__ == "__main__":
    main()
