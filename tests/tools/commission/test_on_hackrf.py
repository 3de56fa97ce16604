"""The first day's commands, with a u-blox on the serial driver and two HackRFs on libhackrf."""

import gc
import json
import signal
from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner
from msgspec.structs import replace

from drivers.gnss import serial
from drivers.gnss.base import STARTING
from drivers.gnss.fix_validation import FixValidator
from drivers.radio.hackrf import HackrfRadio
from firmware.es import modulator as es
from firmware.link import Link
from firmware.maintenance.records import Level
from firmware.uat import modulator as uat
from firmware.units import MILLISECOND, SECOND
from station.config import load_config
from station.doctor import devices as doctor
from station.maintenance import outside_readings
from station.runtime import devices
from tests.drivers.gnss.conftest import port
from tests.drivers.gnss.ublox import Ublox
from tests.drivers.radio.hackrf.rig import EPOCH_NS, Usb
from tools.commission import bench as bench_module
from tools.commission import command
from tools.commission.command import calibrate, commission
from tools.commission.simulated_cable import SimulatedCable

__all__ = ["port"]
pytestmark = pytest.mark.slow

STATION = """\
[station]
name = "SYD01"
latitude = -33.85
longitude = 151.2
site_id = 12
state_dir = "state"
[uat]
channels = [4, 12, 20]
[gnss]
driver = "serial"
device = "{port}"
[radio]
driver = "hackrf"
{authority}
hackrf.uat.serial = "2a1f0978"
hackrf.1090.serial = "2a1f1090"
[receiver]
uat = {{driver = "soapy", device = "driver=loopback,serial=a", {timed}}}
1090 = {{driver = "soapy", device = "driver=loopback,serial=b", {timed}}}
"""
AMPLIFIER_NS = {Link.UAT: 1700, Link.ES: 900}
STAND_IN_NS = {Link.UAT: 3900, Link.ES: 3250}


class Cable(SimulatedCable):
    """From each DAC, through an amplifier that delays, to a receiver with perfect time."""

    def _blocks(self, link, start_ns, end_ns):
        for times_ns, samples in self._clock.usb.air(link):
            burst = SimpleNamespace(link=link, edges_ns=times_ns - times_ns[0], samples=samples)
            self.on_air(burst, EPOCH_NS + round(times_ns[0]) + AMPLIFIER_NS[link])
        return super()._blocks(link, start_ns, end_ns)

    def modulated(self, burst, delay_samples):
        modem = uat if burst.link is Link.UAT else es
        step_ns = SECOND / modem.SAMPLE_RATE_HZ
        places = np.arange(burst.edges_ns[-1] // step_ns + 2 * modem.LEAD_SAMPLES + 4)
        edges_ns = (places - modem.LEAD_SAMPLES - delay_samples - 0.5) * step_ns
        area = np.append(0, (burst.samples[:-1] * np.diff(burst.edges_ns)).cumsum())
        return (0.4 * np.diff(np.interp(edges_ns, burst.edges_ns, area)) / step_ns).astype("c8")


class Lab:
    """The clock of every device. As it moves, it does the work of the drivers' threads."""

    def __init__(self, folder, port):
        self.usb, self.receiver = Usb(), Ublox(port, 38_400)
        self.now_ns = self.usb.now_ns
        self.path = folder / "station.toml"
        self.problem, self._fixes = STARTING, []
        self._port, self._source, self._radio = port, None, None
        self.on_tick = lambda: None

    def configure(self, authority="cabled_test = true", more=""):
        timed = 'pps_source = "external", delay_ns = 0'
        self.path.write_text(
            STATION.format(port=self._port.path, authority=authority, timed=timed) + more
        )

    def run(self, tool, *arguments):
        words = ["--config", str(self.path), *arguments]
        return CliRunner().invoke(tool, words, catch_exceptions=False)

    def commission(self, *arguments):
        out = str(self.path.with_name("report"))
        result = self.run(commission, "--out", out, "--json", "--transmit-seconds=4", *arguments)
        return {each["name"]: each for each in json.loads(result.stdout)["checks"]}

    def keyed(self):
        self.usb.advance(5 * MILLISECOND)
        return [link for link in Link if self.usb.get("mode", link) == 2]

    def sleep_until(self, time_ns):
        self.usb.sleep_until(time_ns)
        self.receiver.run_to(self.now_ns() / SECOND)
        for fix in self._source.read() if self._source else ():
            fix, self.problem = self._judge(fix, self.now_ns(), self._source.offset_denied)
            self._fixes.append((fix, self.now_ns()))
        for transmitter in self._radio.transmitters.values() if self._radio else ():
            if not transmitter._closing:
                transmitter.step()
        self.on_tick()

    def polls(self, timeout_s):
        end_ns = self.now_ns() + timeout_s * SECOND
        while self.now_ns() < end_ns:
            self.sleep_until(self.now_ns() + 20 * MILLISECOND)
            yield

    def open_hackrf(self, settings, gnss_problem):
        self._radio = HackrfRadio(settings, gnss_problem, self.usb.host_ns)
        return self._radio

    def open_gnss(self, settings):
        self._source = serial.SerialSource(settings.device, settings.baud)
        self.problem, self._judge = STARTING, FixValidator(settings).judge
        return self

    def poll(self):
        fixes, self._fixes = self._fixes, []
        return [replace(fix, age_ns=fix.age_ns + self.now_ns() - at_ns) for fix, at_ns in fixes]

    def close(self):
        self._source = self._source.close()


@pytest.fixture
def lab(tmp_path, port, monkeypatch):
    lab = Lab(tmp_path, port)
    lab.configure()
    monkeypatch.setattr(serial, "time", SimpleNamespace(monotonic=lambda: lab.now_ns() / SECOND))
    monkeypatch.setattr(serial, "_WAIT_S", 0)
    for module in (devices, doctor):
        monkeypatch.setattr(module, "open_gnss", lab.open_gnss)
        monkeypatch.setattr(module, "open_hackrf", lab.open_hackrf)
    monkeypatch.setattr(devices, "RealTimeClock", lambda _: lab)
    monkeypatch.setattr(doctor, "_polls", lab.polls)
    monkeypatch.setattr(doctor, "_receiver", lambda *_: (doctor.Severity.OK, "on the cable"))
    monkeypatch.setattr(bench_module, "raw_host_ns", lab.usb.host_ns)
    monkeypatch.setattr(
        bench_module, "record", lambda links, _, idle: Cable(lab).record(links, idle)
    )
    return lab


def test_the_settings_that_calibrate_prints_are_obeyed_and_clear_the_alert(lab, monkeypatch):
    lab.configure(more="[time]\npps_jitter_ns = 1")
    result = lab.run(calibrate, "--yes", "--seconds=4", "--json")
    assert (result.exit_code, lab.keyed()) == (0, [])
    assert lab.now_ns() - EPOCH_NS < 30 * SECOND
    found = json.loads(result.stdout)
    for link, each in zip(Link, found, strict=True):
        error_ns = each["delay_ns"] - STAND_IN_NS[link] - AMPLIFIER_NS[link]
        assert abs(error_ns) <= each["uncertainty_ns"] < 200
    lab.configure(more="\n".join(["[time]", *(each["setting"] for each in found)]))
    alert = outside_readings.delay(set(Link), load_config(lab.path).time)
    assert alert.parameter.level is Level.NORMAL

    def answer_slowly(_):
        list(lab.polls(20))

    monkeypatch.setattr(command, "_ask", answer_slowly)
    checks = lab.commission()
    for name in ("gnss", "hackrf_uat", "hackrf_1090", "bursts_uat", "bursts_1090", "verify"):
        assert checks[name]["outcome"] == "passed", checks[name]
    assert checks["delay_uat"]["outcome"] == checks["delay_1090"]["outcome"] == "passed"
    assert not lab.keyed()


def test_an_underrun_of_the_second_radio_is_not_hidden_by_the_bursts_that_did_leave(lab):
    def block_once():
        if lab.usb.get("carrier_on_ns", Link.ES) > SECOND and not lab.usb.get(
            "shortfalls", Link.ES
        ):
            lab.usb.block_bus(5 * MILLISECOND, Link.ES)

    lab.on_tick = block_once
    check = lab.commission("--yes")["transmission"]
    assert check["outcome"] == "failed"
    assert "the 1090 HackRF (2a1f1090): it had an underrun" in check["detail"]


def test_calibrate_names_the_fault_of_the_second_radio_and_no_other(lab):
    lab.usb.set(Link.ES, pps=0)
    result = lab.run(calibrate, "--yes", "--seconds=4")
    assert "uat_delay_ns = " in result.stdout
    assert "no 1PPS at its trigger input" in result.stdout
    assert "1PPS" not in result.stderr


def test_a_licence_does_not_let_commission_key_the_transmitter(lab):
    lab.configure('licence = "WXYZ"\npower_dbm = 10')
    checks = lab.commission("--yes")
    assert checks["time"]["outcome"] == "passed"
    assert checks["transmission"]["outcome"] == "not checked"
    assert [lab.usb.get("tx_starts", link) for link in Link] == [0, 0]


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP"])
def test_a_signal_in_mid_transmission_switches_the_transmitters_off(lab, name):
    def signal_once_keyed():
        if lab.usb.get("mode") == 2:
            handler = signal.getsignal(signal.Signals[name])
            assert callable(handler), "the process would end or stop with its transmitter on"
            handler(signal.Signals[name], None)

    lab.on_tick = signal_once_keyed
    assert lab.run(calibrate, "--yes").exit_code == 1
    assert (lab.usb.get("tx_starts"), lab.keyed()) == (1, [])


def test_a_full_garbage_collection_is_too_short_to_starve_the_stream(lab):
    def count_once():
        counts.append(len(gc.get_objects()))
        raise KeyboardInterrupt

    counts, lab.on_tick = [], count_once
    lab.run(calibrate, "--yes")
    assert counts[0] < 10_000
