"""`skymast init`."""

import errno
import sys
import time
from datetime import UTC, datetime
from pathlib import Path

import pytest
from click.testing import CliRunner

from firmware.geodesy import flat_offset_m
from firmware.site import SiteSettings
from firmware.uat.frame import check_channels
from firmware.units import METRES_PER_NM
from station.config import load_config
from tests.station.in_process import skymast_in_process as skymast
from tools.central import config as central_config
from tools.central.clock import CentralClock
from tools.central.scenario.flights import Scenario
from tools.central.weather import sample
from tools.central.weather.poller import WeatherPoller
from tools.init import folder as writer
from tools.init.command import init
from tools.verify.standard import CHANNELS_OF_SITE_ID as CHANNELS

MEMPHIS = "--name", "Memphis Intl", "--at", "35.04,-89.98"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    """The radar picture is slow to draw, so these tests run as if without the central's extra."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SKYMAST_CONFIG", raising=False)
    monkeypatch.setattr(sample, "can_draw_radar", lambda: False)


def run(*arguments, **options):
    return CliRunner().invoke(init, arguments, **options)


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.mark.parametrize("name", ["Memphis Intl", "central", "CA"])
def test_a_moved_folder_passes_both_checks_without_a_warning(name, monkeypatch):
    result = run("my station", "--name", name, "--at", "35.04,-89.98", "--free-ports")
    assert result.stdout.endswith("  skymast up 'my station' --open\n")
    assert "no radar picture" in result.stdout
    monkeypatch.chdir(Path("my station").rename("moved"))
    for command in ("config", "central"):
        checked = skymast(command, "check")
        assert (checked.returncode, checked.stderr) == (0, "")
    station, central = (
        load_config(Path("station.toml")),
        central_config.load_config(Path("central.toml")),
    )
    assert (station.station.name, station.radio.driver) == (name, "simulated")
    assert central.stations[0].address == station.central.listen
    assert not central.weather.fetch.chosen()
    assert {key.stat().st_mode & 0o777 for key in Path("pki").glob("*.key")} == {0o600}


@pytest.mark.parametrize("place", [(-33.95, 151.18), (-16.69, 180), (0, 0), (90, 0), (-90, -180)])
def test_traffic_and_weather_surround_any_place_a_week_later(place):
    site = SiteSettings(name="X", latitude=place[0], longitude=place[1], site_id=12)
    plan = writer.Plan(site=site, channels=(4,), port=7978, page_port=8978, live_weather=False)
    now_s, warnings = 1_800_000_000, []
    writer.write_folder(Path(), plan, datetime.fromtimestamp(now_s - 7 * 86_400, UTC))
    config = central_config.load_config(Path("central.toml"))
    clock, (entry,) = CentralClock(lambda: now_s, time.monotonic), config.stations
    poller = WeatherPoller(config.weather, [entry], clock, warnings.append, sample_at=entry)
    kinds = [name.split("/")[1] for name in poller.poll()["X"].products]
    assert (kinds.count("metar"), warnings) == (5, [])
    assert set(kinds) == {"metar", "taf", "airmet", "sigmet", "tfr"}
    for row in Scenario(config.scenario.file, now_s).truth(range(15), now_s + 1000):
        assert max(map(abs, flat_offset_m((row["lat"], row["lon"]), place))) < 70 * METRES_PER_NM


def test_the_channel_blocks_are_lawful_and_share_no_channel():
    for channels in CHANNELS.values():
        check_channels(channels)
    assert sorted(sum(CHANNELS.values(), ())) == list(range(1, 32))  # SRT-047: 32 is unallocated


def test_the_site_id_gives_the_channels_and_the_tier():
    run(*MEMPHIS, "--site-id", "8")
    assert load_config(Path("station.toml")).uat.channels == (7, 30)
    assert central_config.load_config(Path("central.toml")).stations[0].tier == "low"


def test_live_weather_has_no_sample_beside_it():
    run(*MEMPHIS, "--live-weather")
    weather = central_config.load_config(Path("central.toml")).weather
    assert (weather.fetch.public, list(weather.folder.iterdir())) == (True, [])
    assert not Path("sample-weather").exists()


def test_a_terminal_is_asked_until_its_answers_are_good(monkeypatch):
    monkeypatch.setattr("click.testing._NamedTextIOWrapper.isatty", lambda _: True)
    result = run(input="a/b\nSydney\n151.18 -33.95\n33 57 S, 151 10.8 E\n\n")
    assert "the latitude comes first" in result.output
    assert "Download live weather" in result.output
    assert "Sydney is set up at 33.9500 S, 151.1800 E" in result.output
    assert Path("sample-weather").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "give --name NAME and --at LAT,LON"),
        (("--name", "a/b", "--at", "1,2"), "--name"),
        (("--name", "X", "--at", "35", "02", "89", "58"), "not clear"),
        ((*MEMPHIS, "--site-id", "5"), "reserved"),
        ((*MEMPHIS, "--live-weather"), "needs httpx"),
    ],
)
def test_bad_input_writes_nothing(arguments, cause, monkeypatch):
    monkeypatch.setitem(sys.modules, "httpx", None)
    result = run("new", *arguments)
    assert cause in result.output + str(result.exception)
    assert (result.exit_code != 0, contents()) == (True, {})


@pytest.mark.parametrize("name", ["central.toml", "pki", "state"])
def test_nothing_is_overwritten_or_adopted(name):
    Path(name).write_text("mine")
    assert f"already has {name}" in str(run(*MEMPHIS).exception)
    assert contents() == {Path(name): b"mine"}


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space"), KeyboardInterrupt()])
@pytest.mark.parametrize("folder", [".", "new/deeper"])
def test_a_failure_at_the_last_step_leaves_things_as_they_were(monkeypatch, failure, folder):
    rename = Path.rename

    def failing(path, target):
        if path.name == "station.toml":
            raise failure
        return rename(path, target)

    Path("notes.txt").write_text("mine")
    monkeypatch.setattr(Path, "rename", failing)
    assert run(folder, *MEMPHIS).exit_code != 0
    assert contents() == {Path("notes.txt"): b"mine"}
