"""The gpsd driver against the real daemon, which reads a pseudo-terminal."""

import socket
import subprocess
from contextlib import closing

import pytest

from drivers.gnss import GnssSettings, open_gnss, reader
from firmware.units import SECOND
from tests.drivers.gnss.receiver import (
    GOOD_LOGS,
    ROLLOVER_LOG,
    eventually,
    first_fix,
    log_bytes,
    posix,
    rmc,
    seconds_of,
    valid_fixes,
)
from tests.support import program

pytestmark = pytest.mark.slow


class Daemon:
    """gpsd with no privilege to set the clock, shared memory of its own and no message bus."""

    def __init__(self, device, tmp_path):
        confine = [program("unshare"), "--user", "--ipc"]
        if subprocess.run([*confine, "true"], capture_output=True).returncode:
            pytest.skip("gpsd cannot be confined: user namespaces are not allowed")
        with socket.create_server(("127.0.0.1", 0)) as spare:
            self.port = spare.getsockname()[1]
        self._command = [*confine, program("gpsd"), "-Nnb", "-S", str(self.port), device]
        self._environment = {"DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={tmp_path}/no-bus"}
        self.start()

    def start(self):
        self.process = subprocess.Popen(self._command, env=self._environment)

    def close(self):
        self.process.kill()
        self.process.wait()


@pytest.fixture
def daemon(port, tmp_path):
    with closing(Daemon(port.name, tmp_path)) as gpsd:
        yield gpsd


def connect(daemon):
    # gpsd moves any date before 2017 on by 1,024 weeks, and one log is from 2015.
    settings = GnssSettings(driver="gpsd", gpsd_port=daemon.port, utc_wait_s=0, latest_year=2030)
    return closing(open_gnss(settings))


@pytest.fixture
def gnss(daemon):
    with connect(daemon) as driver:
        yield driver


@pytest.mark.parametrize("name", GOOD_LOGS)
def test_real_logs_give_the_right_time_and_position(port, gnss, name):
    places, fixes = {}, []
    for data, second, place in seconds_of(name):
        places[second] = place
        port.send(data)
        fixes += eventually(lambda: valid_fixes(gnss), 0.5)
        if len(fixes) >= 20:
            break
    assert len(fixes) >= 10
    assert fixes[-1].utc_second >= second - 1
    for fix in fixes:
        found = fix.position.latitude, fix.position.longitude
        # From NAV-SOL alone, gpsd 3.22 keeps giving the first position that it worked out.
        assert found == pytest.approx(places[fix.utc_second], abs=1e-4)


def test_the_1999_date_is_never_used(port, gnss):
    first_fix(port, gnss, date="070419", hour=0)
    fixes = []
    lines = log_bytes(ROLLOVER_LOG).splitlines(keepends=True)
    lines += [rmc(f"0004{second}.00", "220899") for second in range(36, 46)]
    for line in lines:
        port.send(line)
        fixes += eventually(lambda: valid_fixes(gnss), 0.1 if b"RMC" in line else 0)
    assert fixes
    assert all(0 <= fix.utc_second - posix(2019, 4, 7) < 300 for fix in fixes)


def test_killing_and_restarting_gpsd_is_survived(port, daemon, gnss):
    first_fix(port, gnss)
    daemon.close()
    assert eventually(lambda: "start or restart it" in (gnss.problem or ""))
    gnss.poll()
    daemon.start()
    assert first_fix(port, gnss, date="020324").utc_second >= posix(2024, 3, 2, 12)
    assert gnss.problem is None


def test_a_fix_left_in_gpsd_is_not_taken_for_fresh(monkeypatch, port, daemon, gnss):
    first_fix(port, gnss)
    monkeypatch.setattr(reader, "_SILENCE_NS", SECOND // 2)  # a dozen polls of gpsd
    with connect(daemon) as latecomer:
        assert eventually(lambda: "nothing new" in latecomer.problem)
        assert valid_fixes(latecomer) == []
