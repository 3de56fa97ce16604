"""The serial driver, through pyserial, on a pseudo-terminal."""

import time
from contextlib import closing

import pytest
import serial

from drivers.gnss import GnssSettings, open_gnss, reader
from drivers.gnss.decoder import Decoder
from firmware.units import SECOND
from tests.drivers.gnss.receiver import (
    GOOD_LOGS,
    ROLLOVER_LOG,
    Port,
    eventually,
    first_fix,
    log_bytes,
    posix,
    rmc,
    seconds_of,
    ubx,
    valid_fixes,
)


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(reader, "_RETRY_S", 0.02)
    monkeypatch.setattr("drivers.gnss.serial._STEP_S", 60)  # a change of rate drops what has come


@pytest.fixture
def gnss(tmp_path):
    settings = GnssSettings(driver="serial", device=str(tmp_path / "gnss"), utc_wait_s=0)
    with closing(open_gnss(settings)) as driver:
        yield driver


def fixes_from(port, gnss, data):
    """The valid fixes in some bytes, told apart from the rest by a marker at each end."""
    first_fix(port, gnss)
    data += rmc("000000", "010130")
    for at in range(0, len(data), 1024):
        assert eventually(port.is_drained)
        port.send(data[at : at + 1024])
    fixes = []
    while not fixes or fixes[-1].utc_second != posix(2030, 1, 1):
        more = eventually(lambda: valid_fixes(gnss))
        assert more
        fixes += more
    return [fix for fix in fixes[:-1] if not 0 <= fix.utc_second - posix(2024, 3, 1, 12) < 120]


@pytest.mark.slow
@pytest.mark.parametrize("name", GOOD_LOGS)
def test_real_logs_give_the_right_time_and_position(port, gnss, name):
    fixes = fixes_from(port, gnss, log_bytes(name))
    for fix, (_, second, place) in zip(fixes, seconds_of(name), strict=True):
        assert fix.utc_second == second
        assert (fix.position.latitude, fix.position.longitude) == pytest.approx(place, abs=1e-7)


@pytest.mark.slow
def test_the_1999_date_is_never_used(port, gnss):
    fixes = fixes_from(port, gnss, log_bytes(ROLLOVER_LOG) + rmc("000436.00", "220899"))
    expected = [posix(2019, 4, 7, 0, 3, 45), posix(2019, 4, 7, 0, 4, 36)]
    assert [fix.utc_second for fix in fixes] == expected


def test_a_fix_knows_how_long_it_waited_to_be_polled(port, gnss):
    first_fix(port, gnss)
    sent_ns = time.monotonic_ns()
    port.send(rmc(status="V"))
    assert eventually(lambda: gnss.problem)
    seen_ns = time.monotonic_ns()
    eventually(lambda: time.monotonic_ns() - seen_ns > SECOND // 10)
    assert SECOND // 10 <= gnss.poll()[-1].age_ns <= time.monotonic_ns() - sent_ns


@pytest.mark.slow
def test_unplugging_and_plugging_in_again_are_survived(tmp_path, gnss):
    for _ in range(2):
        assert eventually(lambda: "plug the receiver in" in (gnss.problem or ""))
        with closing(Port(tmp_path / "gnss")) as port:
            first_fix(port, gnss)
            assert gnss.problem is None


def test_a_port_in_use_is_named(port):
    settings = GnssSettings(driver="serial", device=port.path)
    with serial.Serial(port.path, exclusive=True), closing(open_gnss(settings)) as gnss:
        assert eventually(lambda: "stop the program" in gnss.problem)


def test_a_file_that_is_no_port_is_named(tmp_path, gnss):
    (tmp_path / "gnss").touch()
    assert eventually(lambda: "is a serial port" in gnss.problem)


def test_the_age_of_a_solution_between_pulses_counts_from_its_second(port, gnss):
    first_fix(port, gnss)
    port.send(rmc("130000.799"))
    late = eventually(lambda: [fix for fix in gnss.poll() if fix.utc_second % 86_400 == 46_800])
    assert late[0].age_ns >= 0.799 * SECOND


def test_a_receivers_denial_of_the_offset_outweighs_a_wait_of_zero(port, gnss):
    first_fix(port, gnss)
    port.send(ubx("NAV-TIMELS", srcOfCurrLs=0, validCurrLs=1))
    assert eventually(lambda: not first_fix(port, gnss).utc_known, 5)


@pytest.mark.slow
def test_a_flaw_in_the_driver_is_reported_and_outlived(monkeypatch, port, gnss):
    with monkeypatch.context() as patch:
        patch.setattr(Decoder, "feed", lambda *_: 1 / 0)
        assert eventually(lambda: port.send(rmc()) or "ZeroDivisionError" in gnss.problem)
    assert first_fix(port, gnss).valid
