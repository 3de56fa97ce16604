import gzip
import re
import tomllib

import pytest

from firmware.settings import SettingError
from station.common.errors import InputError
from station.config import load_config
from tests.rig import STATION_TOML
from tests.support import CHECKOUT, skymast

REAL_RADIO = '[gnss]\ndriver = "gpsd"\n[radio]\ndriver = "fpga"\n'


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "station.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_config(path)

    return load


def test_a_minimal_file_gives_a_simulated_station_that_is_not_authorised(load, tmp_path):
    config = load(STATION_TOML)
    assert (config.radio.driver, config.radio.authorised) == ("simulated", False)
    assert config.station.state_dir == tmp_path / "state"
    assert config.es.max_per_second * 120e-6 == pytest.approx(0.06)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: f"# Caf\xe9\n\n{text}".encode("cp1252"),
        lambda text: gzip.compress(text.encode("utf-16")),
    ],
    ids=["crlf", "cr", "utf-8-bom", "utf-16", "utf-16-be", "cp1252", "gzip"],
)
def test_a_file_reads_the_same_however_it_was_saved(load, save):
    assert load(save(STATION_TOML)) == load(STATION_TOML)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[4, 12, 20]", "[4, 8]", "uat.channels: channels 4 and 8 need at least 4 unused"),
        ("[4, 12, 20]", '[4, "12"]', "uat.channels[1]: expected a whole number, not '12'"),
        ("latitude", "lattitude", "station.lattitude: unknown key; did you mean latitude?"),
        ("[central]", "[centrel]", "centrel: unknown key; did you mean central?"),
        ("35.0424", "135", "station.latitude: expected a number <= 90.0, not 135"),
        ("35.0424", "nan", "station.latitude: expected a number >= -90.0, not nan"),
        ("35.0424", "35,0424", "line 3, column 14: expected newline"),
        ("site_id = 12", "", "station.site_id: is missing"),
        ("site_id = 12", "site_id = true", "station.site_id: expected a whole number, not true"),
        ("site_id = 12", "site_id = 16", "station.site_id: expected a whole number <= 15"),
        ('"MEM01"', "“MEM01”", "line 2, column 8: U+201C comes from a word processor"),
        ('"state"', "7", "station.state_dir: expected a path"),
        ("127.0.0.1:0", "0.0.0.0:7978", "central.listen: 0.0.0.0:7978 is not loopback"),
        ("127.0.0.1:0", "localhost", "central.listen: 'localhost' is not an address"),
        (
            "[uat]",
            '[radio]\ndriver = "pluto"\n[uat]',
            "one of fpga, hackrf, sdr, simulated, not 'pluto'",
        ),
        ("[uat]", '[radio]\ndriver = "fpga"\n[uat]', "gnss.driver: a real radio needs real time"),
        ("[uat]", f'{REAL_RADIO}licence = "x"\n[uat]', "radio.power_dbm: is needed"),
        (
            "[uat]",
            "[radio]\npower_dbm = 50\nantenna_gain_dbi = 10\nfeed_loss_db = 1.5\n[uat]",
            "radio.power_dbm: gives an EIRP of +58.5 dBm; the limit is +58",
        ),
        ("[uat]", "[1090]\nmax_per_second = 1001\n[uat]", "1090.max_per_second: expected"),
        ("[uat]", "x = " + "[" * 5000 + "\n[uat]", "nested too deeply"),
    ],
)
def test_a_bad_file_is_refused_by_key_and_cause(load, old, new, message):
    with pytest.raises(InputError, match=rf"station\.toml: .*{re.escape(message)}"):
        load(STATION_TOML.replace(old, new))


@pytest.mark.parametrize(
    ("setting", "authorised"),
    [("", False), ('licence = " "', False), ("cabled_test = true", True), ('licence = "W1"', True)],
)
def test_a_real_radio_needs_a_licence_or_a_cable(load, setting, authorised):
    config = load(f"{STATION_TOML}{REAL_RADIO}power_dbm = 50\nantenna_gain_dbi = 8\n{setting}")
    assert config.radio.authorised is authorised


def test_devices_cannot_change_under_a_running_station(load):
    config = load(STATION_TOML)
    config.check_reloadable(load(STATION_TOML.replace("[4, 12, 20]", "[1]")))
    with pytest.raises(SettingError, match="gnss: changes only with a restart"):
        config.check_reloadable(load(STATION_TOML + '[gnss]\ndriver = "gpsd"'))


@pytest.mark.slow
@pytest.mark.parametrize("command", [["run"], ["config", "check"]])
def test_commands_stop_with_one_line_and_exit_code_2(tmp_path, command):
    path = tmp_path / "station.toml"
    path.write_text(STATION_TOML.replace("name", '"\\u001b[2J\\nname"'))
    result = skymast(*command, "--config", path)
    assert result.returncode == 2
    assert result.stderr.startswith(f"skymast: {path}: station.\\x1b[2J\\nname: unknown key")
    assert result.stderr.count("\n") == 1


def test_the_manuals_examples_load(load):
    manual = (CHECKOUT / "docs/reference/configuration.md").read_text()
    first, *others = re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)
    assert load(first).station.name == tomllib.loads(first)["station"]["name"]
    for example in others:
        assert load(f"{first}\n{example}") != load(first)
