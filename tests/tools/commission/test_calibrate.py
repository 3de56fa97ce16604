import json
import random
import tomllib

import pytest
from click.testing import CliRunner
from msgspec.structs import replace

from firmware.link import Link
from firmware.timing import TimeSettings
from firmware.transmit_monitor.matcher import Match, Result, SentBurst
from firmware.units import SECOND
from station.common.errors import InputError
from station.common.state_dir import claim_state_dir
from station.common.validation import convert
from tests.rig import STATION_TOML
from tests.tools.commission.cable import faulty_bench
from tools.commission.calibration import as_toml, calibrate_links
from tools.commission.command import calibrate
from tools.commission.delay import measure_lateness

FPGA = """\
[gnss]
driver = "serial"
device = "{folder}/gnss"
[radio]
driver = "fpga"
fpga.device = "{folder}/spi"
"""
TIMED = '[receiver.uat]\ndriver = "soapy"\ndevice = "driver=loopback"\npps_source = "external"\n'


def run(folder, tables, *arguments):
    (folder / "s.toml").write_text(STATION_TOML + tables.format(folder=folder))
    words = ["--config", str(folder / "s.toml"), *arguments]
    return CliRunner().invoke(calibrate, words, catch_exceptions=False)


@pytest.mark.slow
def test_planted_delays_are_recovered_and_printed_as_settings():
    planted_ns = {Link.UAT: 12_345, Link.ES: -731}
    bench = faulty_bench(late_ns=lambda burst: planted_ns[burst.link] + 50)
    found = calibrate_links(bench, 4, 50, lambda _: None)
    for each in found:
        assert abs(each.delay_ns - planted_ns[each.link]) <= min(each.uncertainty_ns, 100)
        assert each.uncertainty_ns < 200
    assert tomllib.loads("\n".join(as_toml(found))) == {"time": {}}, "they are only simulated"
    text = "\n".join(as_toml([replace(each, simulated=False) for each in found]))
    settings = convert(tomllib.loads(text)["time"], TimeSettings)
    assert settings.declared_delays_ns() == {each.link: each.delay_ns for each in found}
    assert f"+/- {found[0].uncertainty_ns} ns" in text
    assert "any error in receiver.uat.delay_ns" in text


@pytest.mark.slow
def test_a_dead_link_gets_a_cause_and_no_setting(tmp_path):
    bench = faulty_bench(shape=lambda burst, samples: samples * (burst.link is Link.UAT))
    uat, es = calibrate_links(bench, 3, 0, lambda _: None)
    assert uat.setting
    assert es.setting is None
    assert "no power is leaving" in es.problem


def matches(late_ns):
    sent = (SentBurst(number * SECOND // 10, b"") for number in range(100))
    return [Match(each, Result.WHOLE, -10, late_ns(each.utc_ns // SECOND)) for each in sent]


@pytest.mark.parametrize(
    ("late_ns", "cause"),
    [
        (lambda second: None, "only 0 of 100"),
        (lambda second: 300 * second, "not steady"),
        (lambda second: 2000 * (second == 4), "not steady"),
        (lambda second: 400 * (-1) ** second, "uncertainty"),
    ],
    ids=["no 1PPS", "drifting", "a slip", "scattered"],
)
def test_a_doubtful_measurement_is_refused(late_ns, cause):
    with pytest.raises(ValueError, match=cause):
        measure_lateness(Link.UAT, matches(late_ns), 30)


def test_too_short_a_run_is_not_called_unsteady():
    with pytest.raises(ValueError, match="in only 2 seconds"):
        measure_lateness(Link.UAT, matches(lambda _: 0)[:20], 30)


def test_the_uncertainty_covers_a_receiver_whose_pulses_jitter():
    for seed in range(100):
        chance = random.Random(seed)
        errors_ns = [round(chance.gauss(0, 60)) for _ in range(10)]
        found = measure_lateness(Link.UAT, matches(errors_ns.__getitem__), 30)
        assert abs(found.late_ns) <= found.uncertainty_ns


@pytest.mark.parametrize(
    ("tables", "arguments", "cause"),
    [
        ("", ["--yes"], "cabled_test = true"),
        (FPGA + 'licence = "WXYZ"\npower_dbm = 40\n' + TIMED, ["--yes"], "cabled_test = true"),
        (FPGA + "cabled_test = true\n", ["--yes"], "pps_source"),
        (FPGA + "cabled_test = true\n" + TIMED, ["--yes"], "its own delay_ns"),
        (
            FPGA + "cabled_test = true\n" + TIMED + "delay_ns = 0\n",
            [],
            "no terminal on which to ask",
        ),
    ],
    ids=["simulated", "only a licence", "no timed receiver", "no receiver delay", "not asked"],
)
def test_it_refuses_before_it_opens_a_device(tmp_path, tables, arguments, cause):
    with pytest.raises(InputError, match=f"nothing was sent: .*{cause}"):
        run(tmp_path, tables, *arguments)


def test_it_leaves_a_running_station_alone(tmp_path):
    with claim_state_dir(tmp_path / "state"), pytest.raises(InputError, match="another station"):
        run(tmp_path, "[radio]\ncabled_test = true\n")


@pytest.mark.slow
def test_json_says_that_a_result_is_simulated(tmp_path):
    result = run(
        tmp_path, "[1090]\nenabled = false\n[radio]\ncabled_test = true\n", "--seconds=4", "--json"
    )
    [uat] = json.loads(result.stdout)
    assert (result.exit_code, uat["link"], uat["simulated"]) == (0, "uat", True)
