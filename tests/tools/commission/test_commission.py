"""A radio that is "real" here is the simulated one, with the gate and panel of a real one."""

import hashlib
import json
import socket
import threading
from contextlib import nullcontext

import pytest
from click.testing import CliRunner

from drivers.clock import RealTimeClock, SimulatedClock
from drivers.receiver import ReceiverSettings, SampleBlock
from drivers.simulation import Simulation
from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.units import MILLISECOND, SECOND
from station.backhaul.blocking import LinkError
from station.client import Client
from station.common.errors import InputError
from station.common.state_dir import claim_state_dir
from station.config import load_config
from tests.firmware.selftest.signals import noise
from tests.rig import START_S, STATION_TOML
from tests.station.live import wait_for
from tests.tools.commission.cable import FaultyCable, config
from tests.tools.commission.test_oscillator import pulses
from tools.air import Clock, open_air
from tools.commission import bench as bench_module
from tools.commission import command, procedure, timing_checks
from tools.commission.bench import Bench, BenchError
from tools.commission.central import check_central
from tools.commission.checks import Outcome
from tools.commission.recording import Recording, record

pytestmark = pytest.mark.slow

CABLED = "[radio]\ncabled_test = true\n"
QUICK = ("--skip=central", "--transmit-seconds=4")
NO_REAL_TIME = "[realtime]\npriority = 0\nlock_memory = false\n"


class Panel:
    fault = None

    def __init__(self):
        self.open_after, self.amplifier = None, []

    def inhibited(self):
        return self.open_after is not None and sum(self.amplifier) >= self.open_after

    def set_amplifier(self, on):
        self.amplifier.append(on)


class Site:
    def __init__(self, monkeypatch, folder):
        self.folder, self.panel, self.aired = folder, Panel(), []
        self.receivers, self.faults, self.latitude = [Link.UAT], {}, 35.0424
        monkeypatch.setattr(procedure, "open_bench", lambda _, each: nullcontext(self.bench(each)))
        monkeypatch.setattr(bench_module, "raw_host_ns", lambda: self.devices.host_ns())

    def bench(self, settings):
        clock = SimulatedClock(START_S * SECOND)
        cable = FaultyCable(clock, **self.faults)

        def on_air(burst, time_ns):
            self.aired.append(burst)
            cable.on_air(burst, time_ns)

        self.devices = devices = Simulation(
            clock, latitude=self.latitude, longitude=-89.9767, seed=0, on_air=on_air
        )
        devices.radio.simulated = False
        parts = (clock, devices.radio, devices.gnss, self.panel, self.receivers, cable.record)
        return Bench(settings, settings.time, *parts)


@pytest.fixture
def site(monkeypatch, tmp_path):
    return Site(monkeypatch, tmp_path)


def commission(folder, tables, *arguments, **options):
    """Each check as its outcome and detail, by name. The exit code must agree with them."""
    (folder / "s.toml").write_text(STATION_TOML + NO_REAL_TIME + tables)
    words = ["--config", folder / "s.toml", "--out", folder / "out", *arguments]
    result = CliRunner().invoke(
        command.commission, map(str, words), catch_exceptions=False, **options
    )
    checks = json.loads((folder / "out/report.json").read_text())["checks"]
    assert result.exit_code == any(each["outcome"] == "failed" for each in checks)
    return {each["name"]: f"{each['outcome']}: {each['detail']}" for each in checks}


def test_a_simulated_station_gets_a_rehearsal_that_cannot_be_taken_for_a_pass(tmp_path):
    found = commission(tmp_path, '[radio]\nlicence = "<script>x</script>"\n', *QUICK)
    for name in ("gnss", "radio", "pps", "time", "bursts_uat", "delay_1090", "verify"):
        assert found[name].startswith("simulated: "), found[name]
    assert found["central"] == "not checked: left out with --skip"
    page = (tmp_path / "out/report.html").read_text()
    assert "A rehearsal on simulated devices" in page
    assert "<script>" not in page
    assert "a simulated signal" in (tmp_path / "out/verify-report.html").read_text()
    for name in ("uat.sigmf-data", "1090.sigmf-meta", "verify-report.html"):
        assert hashlib.sha256((tmp_path / "out" / name).read_bytes()).hexdigest() in page
    heard = list(open_air(tmp_path / "out", link=Link.UAT).receptions(pytest.fail))
    assert {(each.clock, each.after_gap) for each in heard} == {(Clock.SAMPLED, False)}


def test_a_late_transmitter_fails_both_the_delay_and_the_verifier(site):
    site.faults = {"late_ns": lambda burst: 11_000}
    found = commission(site.folder, CABLED, *QUICK, "--yes", "--skip=oscillator")
    assert found["delay_uat"].startswith("failed")
    assert found["verify"].startswith("failed")
    assert "within 500 ns of an MSO" in found["verify"]
    assert found["bursts_1090"].startswith("not checked: this link has no receiver")
    assert {each.link for each in site.aired} == {Link.UAT}
    assert any(site.panel.amplifier)
    assert not site.panel.amplifier[-1]


def test_a_receiver_without_1pps_shows_the_bursts_but_not_their_time(site):
    site.faults = {"timed": False, "late_ns": lambda burst: 11_000}
    found = commission(site.folder, CABLED, *QUICK, "--yes", "--skip=oscillator")
    assert found["bursts_uat"].startswith("passed")
    assert found["delay_uat"] == "not checked: the receiver did not have 1PPS time"
    assert found["verify"].startswith("passed")
    assert "No violation found" in (site.folder / "out/verify-report.html").read_text()


def test_the_verifier_does_not_pass_on_too_few_bursts(site, monkeypatch):
    monkeypatch.setattr("tools.commission.bench._LEAST_UPDATES", 0)
    found = commission(site.folder, CABLED, *QUICK, "--yes", "--skip=oscillator")
    assert found["verify"].startswith("not checked: too few bursts")


def test_a_dead_amplifier_a_wrong_position_and_too_much_wander_fail(site, monkeypatch):
    monkeypatch.setattr(timing_checks, "collect_pulses", lambda *_: pulses(5))
    site.faults, site.latitude = {"shape": lambda burst, samples: samples * 0}, 35.0524
    found = commission(site.folder, CABLED + "[time]\ndrift_ppb_per_s = 2\n", *QUICK, "--yes")
    assert found["bursts_uat"].startswith("failed")
    assert "no power is leaving" in found["bursts_uat"]
    assert found["position"].startswith("failed: the GNSS antenna is 1,11")
    assert found["oscillator"].startswith("failed")
    assert found["verify"].startswith("not checked")


@pytest.mark.parametrize(
    ("tables", "arguments", "reason"),
    [
        ('[radio]\nlicence = "WXYZ"\n', ["--yes"], "cabled_test = true"),
        (CABLED, [], "no terminal on which to ask"),
        (CABLED, ["--yes", "--skip=transmission"], "--skip"),
    ],
    ids=["only a licence", "no terminal", "skipped"],
)
def test_nothing_is_sent_unless_it_is_cabled_and_agreed(site, tables, arguments, reason):
    found = commission(site.folder, tables, *QUICK, "--skip=oscillator", *arguments, input="y\n")
    assert found["transmission"].startswith("not checked")
    assert reason in found["transmission"]
    assert not site.aired
    assert not any(site.panel.amplifier)


@pytest.mark.parametrize("answer", ["", "n", "y"])
def test_on_a_terminal_only_yes_is_yes(site, monkeypatch, answer):
    monkeypatch.setattr("click.testing._NamedTextIOWrapper.isatty", lambda _: True)
    site.panel.open_after = 60
    commission(site.folder, CABLED, *QUICK, "--skip=oscillator", input=f"{answer}\n")
    assert bool(site.aired) == (answer == "y")


def test_the_inhibit_switch_ends_a_transmission(site):
    site.panel.open_after = 60
    bench = site.bench(config(radio={"cabled_test": True}))
    bench.wait_for_time(lambda _: None)
    with pytest.raises(BenchError, match="inhibit switch"):
        bench.transmit([Link.UAT], 10)
    assert sum(site.panel.amplifier) == 60


def test_a_missing_device_fails_and_what_needs_it_is_not_checked(tmp_path, monkeypatch):
    monkeypatch.setattr(procedure, "_DEVICE_WAIT_S", 0.1)
    tables = f'[gnss]\ndriver = "serial"\ndevice = "{tmp_path}/gnss"\n'
    tables += f'{CABLED}driver = "fpga"\nfpga.device = "{tmp_path}/spi"\n'
    found = commission(tmp_path, tables, *QUICK, "--yes")
    assert found["fpga"].startswith("failed")
    assert found["transmission"] == "not checked: it needs gnss and fpga"


def test_a_running_station_is_refused_before_anything_is_written(tmp_path):
    with claim_state_dir(tmp_path / "state"), pytest.raises(InputError, match="station stopped"):
        commission(tmp_path, "")
    assert not (tmp_path / "out").exists()


def test_an_earlier_report_is_never_overwritten(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/report.html").write_text("signed")
    with pytest.raises(InputError, match="not an empty folder"):
        commission(tmp_path, "")
    assert (tmp_path / "out/report.html").read_text() == "signed"


def test_the_central_passes_only_if_one_connects(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as spare:
        address = f"127.0.0.1:{spare.getsockname()[1]}"
    (tmp_path / "s.toml").write_text(STATION_TOML.replace("127.0.0.1:0", address))
    settings, checks = load_config(tmp_path / "s.toml"), []
    assert check_central(settings, 0.1).outcome is Outcome.FAILED
    waiting = threading.Thread(target=lambda: checks.append(check_central(settings, 25)))
    waiting.start()

    def connected():
        try:
            return Client(address)
        except LinkError:
            return None

    with wait_for(connected, 25):
        waiting.join()
    assert checks[0].outcome is Outcome.PASSED


def test_a_receiver_whose_clock_is_fast_is_recorded_with_its_true_rate(tmp_path):
    starts_ns = (round(n * 65_536 * SECOND / 2.4e6 / (1 + 20e-6)) for n in range(80))
    blocks = [SampleBlock(bytes(2 * 65_536), ns, False, ns % SECOND) for ns in starts_ns]
    Recording(Link.ES, SampleFormat.CU8, 2.4e6, blocks).save(tmp_path, START_S * SECOND)
    [signal] = open_air(tmp_path).signals
    assert signal.dated_rate_hz == pytest.approx(2_400_048, abs=0.01)
    assert signal.time_ns(79 * 65_536) == START_S * SECOND + blocks[79].host_ns


def test_floats_from_a_real_source_are_recorded_as_sigmf(tmp_path):
    samples = noise(1 << 18)
    (tmp_path / "air.cf32").write_bytes(SampleFormat.CF32.to_bytes(samples))
    source = ReceiverSettings(
        driver="file", path=tmp_path / "air.cf32", sample_format=SampleFormat.CF32
    )
    clock = RealTimeClock()
    with record(
        {Link.ES: source}, clock, lambda: clock.sleep_until(clock.now_ns() + MILLISECOND)
    ) as [recording]:
        wait_for(lambda: len(recording.blocks) > 4, 25)
    assert recording.blocks[0].data in SampleFormat.CS16.to_bytes(samples)
    recording.save(tmp_path, None)
    [signal] = open_air(tmp_path).signals
    assert (signal.clock, signal.sample_format) == (Clock.RELATIVE, SampleFormat.CS16)
    assert len(signal.segments) > 1, "the file starts again, which is a gap"
