import ctypes
import os
import socket
import time
import uuid
from contextlib import closing, suppress

import pytest

from drivers.watchdog import Watchdog
from firmware.units import SECOND

HOUR_US = "3600000000"


class Manager:
    """The socket that systemd would listen on."""

    def __init__(self, name):
        self.environment = {"NOTIFY_SOCKET": name, "WATCHDOG_USEC": HOUR_US}
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self.socket.bind(name.replace("@", "\0"))

    def heard(self):
        messages = []
        with suppress(BlockingIOError):
            while True:
                messages.append(self.socket.recv(4096).decode())
        return messages


@pytest.fixture(params=["path", "abstract"])
def manager(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("sd") / "notify"
    manager = Manager(str(path) if request.param == "path" else f"@skymast-{uuid.uuid4()}")
    with manager.socket:
        yield manager


@pytest.fixture
def watchdog(manager):
    with closing(Watchdog(manager.environment)) as watchdog:
        yield watchdog


@pytest.fixture
def libsystemd():
    try:
        return ctypes.CDLL("libsystemd.so.0")
    except OSError:
        pytest.skip("libsystemd is not installed")


def test_ready_reaches_the_socket_as_libsystemd_sends_it(
    manager, watchdog, libsystemd, monkeypatch
):
    monkeypatch.setenv("NOTIFY_SOCKET", manager.environment["NOTIFY_SOCKET"])
    assert libsystemd.sd_notify(0, b"READY=1") > 0
    watchdog.ready()
    assert manager.heard() == ["READY=1"] * 2


@pytest.mark.parametrize("usec", ["5000000", "0", "-1", "soon", ""])
@pytest.mark.parametrize("pid", [None, "own", "1", "x"])
def test_the_timeout_is_read_as_libsystemd_reads_it(libsystemd, monkeypatch, tmp_path, usec, pid):
    monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "unused"))
    monkeypatch.setenv("WATCHDOG_USEC", usec)
    monkeypatch.delenv("WATCHDOG_PID", raising=False)
    if pid:
        monkeypatch.setenv("WATCHDOG_PID", pid.replace("own", str(os.getpid())))
    timeout_us = ctypes.c_uint64()
    watched = libsystemd.sd_watchdog_enabled(0, ctypes.byref(timeout_us)) > 0
    with closing(Watchdog()) as watchdog:
        assert watchdog.timeout_ns == (timeout_us.value * 1000 if watched else None)


def test_reloading_bears_the_monotonic_time(manager, watchdog):
    before_us = time.monotonic_ns() // 1000
    watchdog.reloading()
    watchdog.ready()
    watchdog.stopping()
    reloading, *others = manager.heard()
    stamp_us = int(reloading.removeprefix("RELOADING=1\nMONOTONIC_USEC="))
    assert before_us <= stamp_us <= time.monotonic_ns() // 1000
    assert others == ["READY=1", "STOPPING=1"]


def test_feeding_is_sent_four_times_in_a_timeout(manager, watchdog, monkeypatch):
    for seconds in range(0, 3600, 10):
        monkeypatch.setattr(time, "monotonic_ns", lambda seconds=seconds: seconds * SECOND)
        watchdog.feed()
    assert manager.heard() == ["WATCHDOG=1"] * 4


def test_status_text_cannot_carry_a_command(manager, watchdog):
    watchdog.status("Zürich\nSTOPPING=1\0\udc80" + "x" * 5000)
    assert manager.heard() == ["STATUS=Zürich STOPPING=1  " + "x" * 181]


def test_a_full_socket_blocks_nothing_and_loses_no_ready(manager, watchdog):
    for _ in range(5000):
        watchdog.status("busy")
    watchdog.ready()
    watchdog.feed()
    assert set(manager.heard()) == {"STATUS=busy"}
    watchdog.feed()
    assert manager.heard() == ["READY=1", "WATCHDOG=1"]


def test_outside_systemd_nothing_is_watching():
    watchdog = Watchdog({"WATCHDOG_USEC": HOUR_US})
    watchdog.ready()
    watchdog.feed()
    assert watchdog.timeout_ns is None
