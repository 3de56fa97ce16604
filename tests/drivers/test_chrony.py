"""The feed against a real chronyd. With -x that never touches the system clock."""

import getpass
import shutil
import subprocess
import time
from contextlib import closing

import pytest

from drivers.chrony import ChronyFeed
from firmware.units import SECOND
from tests.drivers.gnss.receiver import eventually
from tests.support import CHECKOUT

IMAGE = CHECKOUT / "board/system/image/etc"
SOCKET = "/run/chrony.skymast.sock"


@pytest.mark.slow
@pytest.mark.parametrize("wrong_s", [-2.5, 400 * 86_400])
def test_chrony_learns_how_wrong_the_system_clock_is(tmp_path_factory, wrong_s):
    if not shutil.which("chronyd"):
        # Installing the package would hand it the machine's clock, so `make test-deps` does not.
        pytest.skip("there is no chronyd on PATH; `dpkg -x` takes one out of Debian's chrony")
    folder = tmp_path_factory.mktemp("chrony")  # a socket's path must be short
    lines = (IMAGE / "chrony/chrony.conf").read_text().splitlines()
    (refclock,) = (line for line in lines if line.startswith(f"refclock SOCK {SOCKET} "))
    directives = (
        *(refclock.replace(SOCKET, f"{folder}/sock"), f"pidfile {folder}/pid"),
        *("port 0", "cmdport 0", "bindcmdaddress /", f"logdir {folder}", "log refclocks"),
    )
    command = ["chronyd", "-x", "-d", "-U", "-u", getpass.getuser(), "-t60", *directives]
    log = folder / "refclocks.log"

    def samples():
        feed.offer(time.time_ns() - time.monotonic_ns() + round(wrong_s * SECOND))
        rows = log.read_text().splitlines() if log.exists() else ()
        return [row.split() for row in rows if " SKYM " in row]

    with subprocess.Popen(command) as chronyd, closing(ChronyFeed(f"{folder}/sock")) as feed:
        try:
            found = eventually(samples)
        finally:
            chronyd.terminate()
    assert float(found[0][6]) == pytest.approx(wrong_s, rel=1e-6, abs=0.2)


def test_an_absent_chrony_is_logged_once(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr("drivers.chrony.SECOND", 1)
    monkeypatch.setattr("drivers.chrony._MAX_READING_NS", 60 * SECOND)
    with closing(ChronyFeed(str(tmp_path / "absent"))) as feed:
        for _ in range(3):
            feed.offer(0)
    assert ["chrony gets no time" in message for message in caplog.messages] == [True]


def test_the_image_gives_the_station_the_socket_that_chrony_makes():
    units = IMAGE / "systemd/system"
    assert f"CHRONY_SOCKET={SOCKET}\n" in (units / "skymast.service.d/image.conf").read_text()
    assert f"chgrp skymast {SOCKET}\n" in (units / "chrony.service.d/skymast.conf").read_text()
