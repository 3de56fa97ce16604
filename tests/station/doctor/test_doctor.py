"""The doctor uses the real drivers, on the fake devices of the drivers' own tests."""

import json
import threading
from contextlib import closing, contextmanager
from functools import partial
from types import SimpleNamespace

import pytest

from drivers.radio.fpga.driver import FpgaRadio
from drivers.radio.sdr import open_sdr
from drivers.receiver.sources import open_source
from firmware.units import MILLISECOND
from station.doctor import devices
from station.doctor.finding import Severity
from tests.board.gateware import bench as gateware
from tests.drivers import test_panel
from tests.drivers.gnss.receiver import Port, rmc
from tests.drivers.gnss.ublox import Ublox
from tests.drivers.soapy.loopback import bench, wait_for
from tests.drivers.test_panel import process
from tests.rig import STATION_TOML
from tests.station.backhaul.rig import Fleet
from tests.station.operator.control.rig import assert_fits, parameter

__all__ = ["bench", "process"]

NO_REAL_TIME = "[realtime]\npriority = 0\nlock_memory = false\n"
SERIAL = '[gnss]\ndriver = "serial"\ndevice = "{folder}/gnss"\n'
SDRS = """[radio]
driver = "sdr"
cabled_test = true
sdr.uat.device = "driver=loopback,serial=a"
sdr.1090.device = "driver=loopback,serial=b"
"""


def doctor(station, tables="", seconds=1, real_time=NO_REAL_TIME):
    """Each finding as its result and detail, by name. The exit code must agree with them."""
    tables = tables.format(folder=station.config.parent)
    station.config.write_text(STATION_TOML + real_time + tables)
    result = station.type("doctor", "--json", "--seconds", seconds)
    found = {f["name"]: f"{f['result']}: {f['detail']}" for f in json.loads(result.stdout)}
    assert result.exit_code == any(each.startswith("fail") for each in found.values())
    return found


def assert_says(finding, result, words):
    assert finding.startswith(result + ":"), finding
    assert words in finding


@contextmanager
def receiver_sending(path, sentence):
    def send():
        for second in range(100_000):
            port.send(sentence(f"12{second // 60 % 60:02}{second % 60:02}.00"))
            if done.wait(0.05):
                return

    done, sender = threading.Event(), threading.Thread(target=send)
    with closing(Port(path)) as port:
        sender.start()
        try:
            yield
        finally:
            done.set()
            sender.join()


def test_a_simulated_station_is_well(stopped):
    assert {each.partition(":")[0] for each in doctor(stopped).values()} == {"ok"}


@pytest.mark.slow
def test_every_fault_is_told_at_once_with_its_remedy(stopped):
    tables = SERIAL + 'pps_device = "{folder}/pps"\n[console]\nport = "{folder}/tty"\n'
    tables += '[radio]\ndriver = "fpga"\nfpga.device = "{folder}/spi"\n'
    tables += '[receiver.uat]\ndriver = "file"\npath = "absent.cu8"\n'
    found = doctor(stopped, tables + '[control]\nlook_group = "nonesuch"\n')
    assert_says(found["gnss"], "fail", "plug the receiver in")
    assert_says(found["host_pps"], "fail", "pps-gpio overlay")
    assert_says(found["fpga"], "fail", "spi")
    assert_says(found["licence"], "warn", "radio.licence")
    assert_says(found["receiver_uat"], "fail", "check the path")
    assert_says(found["console"], "fail", "plug it in")
    assert_says(found["groups"], "fail", "no group nonesuch")
    assert_fits(stopped.type("doctor", "--seconds", 1).output)


def test_waiting_for_the_utc_offset_is_no_failure(stopped, tmp_path):
    with receiver_sending(tmp_path / "gnss", rmc):
        assert_says(doctor(stopped, SERIAL, 60)["gnss"], "wait", "780 s")
        assert_says(doctor(stopped, SERIAL + "utc_wait_s = 0", 60)["gnss"], "ok", "has a fix")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("offset_at_s", "result", "words"), [(0, "ok", "has a fix"), (2**40, "wait", "12.5 min")]
)
def test_a_u_blox_is_found_and_asked_about_the_offset(
    stopped, tmp_path, offset_at_s, result, words
):
    with closing(Port(tmp_path / "gnss")) as port:
        receiver = Ublox(port, 38_400, offset_at_s=offset_at_s)
        with receiver.running():
            assert_says(doctor(stopped, SERIAL, 20)["gnss"], result, words)


@pytest.mark.slow
def test_a_receiver_without_a_fix_fails_and_its_port_is_not_the_consoles(stopped, tmp_path):
    (tmp_path / "alias").symlink_to(tmp_path / "gnss")
    with receiver_sending(tmp_path / "gnss", partial(rmc, status="V", mode="N")):
        found = doctor(stopped, SERIAL + '[console]\nport = "{folder}/alias"', 2)
    assert_says(found["gnss"], "fail", "view of the sky")
    assert_says(found["console"], "fail", "a port of its own")


@pytest.mark.parametrize(("age_ns", "result"), [(1000, "ok"), (None, "fail"), (10**10, "fail")])
def test_the_host_must_see_a_recent_pulse(stopped, monkeypatch, age_ns, result):
    pps = SimpleNamespace(age_ns=lambda: age_ns, close=lambda: None)
    monkeypatch.setattr(devices, "KernelPps", lambda _: pps)
    monkeypatch.setattr(devices, "_polls", lambda _: range(3))
    assert_says(doctor(stopped, SERIAL + 'pps_device = "pps9"')["host_pps"], result, "pps9")


def test_a_key_that_others_can_read_is_a_warning(stopped, tmp_path):
    ca, certificate, key = Fleet(tmp_path / "pki").files("MEM01")
    tls = f'[central.tls]\nca = "{ca}"\ncertificate = "{certificate}"\nkey = "{key}"\n'
    key.chmod(0o644)
    assert_says(doctor(stopped, tls + 'allowed = ["east"]')["tls"], "warn", "read by every user")


def test_a_core_that_is_refused_is_a_warning(stopped):
    found = doctor(stopped, real_time=NO_REAL_TIME + "core = 1023\n")
    assert_says(found["realtime"], "warn", "set core to one of")


@pytest.fixture
def on_the_bench(bench, monkeypatch):
    """The doctor's waits move the loopback's clock, and let each device's thread catch up."""

    def polls(_):
        for _ in range(20):
            rests = {serial: bench.get("rests", serial) + 2 for serial in "ab"}
            bench.advance(300 * MILLISECOND)
            for serial, count in rests.items():
                wait_for(partial(has_rested, serial, count))
            yield

    def has_rested(serial, count):
        return bench.get("rests", serial) >= count or not bench.get("open", serial)

    monkeypatch.setattr(devices, "_polls", polls)
    monkeypatch.setattr(devices, "open_sdr", partial(open_sdr, clock=bench))
    return bench


@pytest.mark.slow
@pytest.mark.parametrize(
    ("serial", "knobs", "name", "result", "words"),
    [
        ("a", {"ppm": 1.55}, "sdr_uat", "ok", "is +1.5"),
        ("a", {"ppm": 5}, "sdr_uat", "fail", "10 MHz"),
        ("b", {"pps_cut": 1}, "sdr_1090", "fail", "1PPS cable"),
        ("b", {"no_latch": 1}, "sdr_1090", "fail", "use a USRP"),
    ],
)
def test_each_sdr_is_judged_by_itself_and_sends_nothing(
    stopped, on_the_bench, serial, knobs, name, result, words
):
    on_the_bench.set(serial, **knobs)
    found = doctor(stopped, SERIAL + SDRS)
    assert_says(found.pop(name), result, words)
    assert [each[:2] for key, each in found.items() if key.startswith("sdr")] == ["ok"]
    assert not on_the_bench.air()
    assert not any(on_the_bench.get(what, each) for what in ("written", "open") for each in "ab")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("knobs", "result", "words"),
    [
        ({}, "ok", "timed by 1PPS"),
        ({"pps_cut": 1}, "fail", "1PPS cable"),
        ({"silent": 1}, "fail", "no samples"),
    ],
)
def test_a_receiver_must_give_samples_and_see_its_1pps(
    stopped, bench, monkeypatch, knobs, result, words
):
    bench.set(**knobs)
    monkeypatch.setattr(devices, "open_source", partial(open_source, clock=bench))
    monkeypatch.setattr(devices, "_polls", lambda _: range(110))
    table = '[receiver.uat]\ndriver = "soapy"\ndevice = "driver=loopback"\npps_source = "external"'
    assert_says(doctor(stopped, table)["receiver_uat"], result, words)


@pytest.mark.slow
@pytest.mark.parametrize(("ppm", "result", "words"), [(20, "ok", "+20.0"), (300, "fail", "noise")])
def test_the_fpga_must_count_a_second_between_pulses(stopped, monkeypatch, ppm, result, words):
    board = gateware.Bench(ppm=ppm)

    def polls(_):
        for _ in range(100):
            board.sleep_until(board.now_ns() + 50 * MILLISECOND)
            yield

    monkeypatch.setattr(devices, "_polls", polls)
    monkeypatch.setattr(devices, "open_fpga", partial(FpgaRadio, board))
    assert_says(doctor(stopped, SERIAL + '[radio]\ndriver = "fpga"')["fpga"], result, words)
    assert not len(board.dac_samples()[0])


def examine_panel(switch_closed):
    board = test_panel.Board()
    board.grounded[test_panel.SWITCH] = switch_closed
    return devices._panel(test_panel.WIRED)[0], board.high(), board.request_fd.value


@pytest.mark.slow
@pytest.mark.parametrize(("closed", "result"), [(True, Severity.OK), (False, Severity.WARN)])
def test_the_panel_is_read_and_left_off(process, closed, result):
    assert process.submit(examine_panel, closed).result() == (result, set(), -1)


@pytest.mark.slow
def test_a_running_station_is_asked_and_its_devices_are_left_alone(station, monkeypatch):
    monkeypatch.setattr(devices, "open_gnss", pytest.fail)
    station.view.parameters = [
        parameter("gnss", "alert", "the receiver may not know the UTC offset yet: wait"),
        parameter("time", "alarm", "no time yet: the receiver may not know the UTC offset yet"),
        parameter("radio", "alarm", "the uat HackRF: it may not know the UTC offset yet: wait"),
        parameter("central", "alert", "none", remedy="check the network"),
    ]
    found = doctor(station, SERIAL)
    assert [found[name][:4] for name in ("gnss", "time", "radio")] == ["wait"] * 3
    assert found["central"] == "warn: none; check the network"
    station.view.parameters = [parameter("receiver_uat", "alert", "it is deaf")]
    assert doctor(station, SERIAL)["receiver_uat"] == "fail: it is deaf"
