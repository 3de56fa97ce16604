"""What `central check` makes of files as people write them, mistakes included."""

import json
from pathlib import Path

import pytest

from tests.station.firstboot.cards import run
from tools.central.config import load_config
from tools.central.scenario.flights import Scenario
from tools.central.traffic.volumes import read_volumes
from tools.central.weather.folder import is_sample_folder

STATION = '[[stations]]\nname = "BOS01"\nlatitude = 42.4\nlongitude = -71.0\naddress = 7978\n'
VOLUMES = '[traffic]\nvolumes = "volumes.json"\n'
SCENARIO = '[scenario]\nfile = "flights.toml"\n'


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def check(more):
    Path("central.toml").write_text(STATION + more)
    return run("central", "check", "--config", "central.toml")


def write_volume(lon, lat, encoding="utf-8", **properties):
    point = {"type": "point", "coordinates": [lon, lat]}
    feature = {"type": "Feature", "geometry": point, "properties": {"radius_nm": 5, **properties}}
    Path("volumes.json").write_text(json.dumps(feature, ensure_ascii=False), encoding)


def test_a_missing_weather_folder_is_refused_unless_fetching_makes_it():
    weather = '[weather]\nfolder = "wether"\n'
    done = check(weather)
    assert done.exit_code == 2
    assert "wether does not exist" in done.stderr
    own = 'fetch.feeds = [{name = "a", url = "http://127.0.0.1:9/", kinds = ["METAR"]}]\n'
    done = check(weather + own)
    assert (done.exit_code, "No such file" in done.output) == (0, False)
    assert "skymast central fetch" in done.stdout
    assert "is not a folder" in check(weather.replace("wether", "central.toml")).stderr


@pytest.mark.parametrize(
    ("lon", "lat", "ending"),
    [
        (-70.5, 43, ""),
        (42.4, -71, "is near no station; latitude and longitude may be swapped\n"),
        (
            71,
            42.4,
            "is near no station; the longitude may have the wrong sign (west is negative)\n",
        ),
        (-90, 35, "is near no station\n"),
    ],
)
@pytest.mark.parametrize("thing", ["volume", "aircraft", "radar"])
def test_what_is_near_no_station_is_named_with_the_likely_slip(thing, lon, lat, ending):
    write_volume(lon, lat, kind="service")
    Path("flights.toml").write_text(f'[[aircraft]]\naddress="A00001"\nroute=[[{lat},{lon},900]]')
    radar = f'[[sensors.radars]]\nname="r"\nsac=1\nsic=1\nlatitude={lat}\nlongitude={lon}\n'
    done = check({"volume": VOLUMES, "aircraft": SCENARIO, "radar": radar}[thing])
    assert done.exit_code == 0
    assert done.stderr.endswith(ending)
    assert (thing in done.stderr) == ("warnings: 1" in done.stdout) == bool(ending)


def test_a_volume_is_read_as_map_editors_save_it():
    properties = {"KIND": "Suppress Inside", "Name": "Québec", "Enabled": 1, "fill": "red"}
    write_volume(-71, 42, "cp1252", bottom_ft="1000", TOP_FT=5000, tisb="", **properties)
    [(volume, _)] = read_volumes(Path("volumes.json"))
    assert (volume.kind, volume.name, volume.enabled) == ("suppress_inside", "Québec", True)
    assert (volume.floor_ft, volume.ceiling_ft, volume.tisb) == (1000, 5000, None)


@pytest.mark.parametrize(("name", "encoding"), [("Внуково", "cp1251"), ("首都", "gbk")])
def test_another_code_page_is_not_taken_for_windows_1252(name, encoding):
    write_volume(-71, 42, encoding, kind="service", name=name)
    assert "save the file as UTF-8" in check(VOLUMES).stderr


def test_every_choice_may_be_in_any_case():
    Path("weather").mkdir()
    Path("flights.toml").write_text(
        '[[aircraft]]\naddress = "a00001"\nroute = [[42, -71, 900]]\ncallsign = "n123ab"\n'
        'transponder = "Mode C"\nadsb_out = ["UAT", 1090]\n'
    )
    settings = """tier = "MEDIUM"\nlinks = ["UAT"]\n[weather]\nfolder = 'weather'
        expected = ["G-AIRMET"]\nmajor_airports = ["kbos"]\nlook_ahead_nm.MEDIUM.METAR = 300
        fetch.skip = ["TFR"]\nfetch.every_s.METAR = 90\n"""
    assert check(settings + SCENARIO).exit_code == 0
    config = load_config(Path("central.toml"))
    assert (config.stations[0].tier, config.weather.major_airports) == ("medium", ("KBOS",))
    assert config.weather.look_ahead_nm == {"medium": {"metar": 300}}
    [flight] = Scenario(Path("flights.toml"), 0).flights
    assert (flight.callsign, flight.transponder) == ("N123AB", "mode_c")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ('[weather]\nfolder = "C:\\Users\\me"', "write / or use single quotes"),
        ('[weather]\nfolder = "data\\new"', "write / or use single quotes"),
        ("[weather]\nfolder = 'C:\\Users\\me'", "is a path on Windows"),
        ('[traffic]\nsuppress_codes = ["7800"]', "expected 4 characters of 0-7, not '7800'"),
        (
            'worker = "a b"',
            "1 to 64 characters of A-Z, a-z, 0-9, _, - (the first of A-Z, a-z, 0-9)",
        ),
    ],
)
def test_a_mistake_is_explained_in_words(settings, words):
    assert words in check(settings).stderr


def test_a_relative_path_from_windows_is_found():
    Path("data/weather").mkdir(parents=True)
    assert check("[weather]\nfolder = 'data\\weather'").exit_code == 0


@pytest.mark.slow
def test_sample_weather_is_read_and_overwrites_nothing_else():
    assert run("central", "sample-weather", "wx", "--at", "42.4,-71").exit_code == 0
    assert is_sample_folder(Path("wx"))  # which keeps it off real radios
    assert "metars.txt" in check('[weather]\nfolder = "wx"').stdout
    assert "holds other files" in run("central", "sample-weather", ".", "--at", "1,1").stderr
