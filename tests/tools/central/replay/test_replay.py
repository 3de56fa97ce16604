"""`skymast central replay`, and its output through `skymast replay` and `skymast decode`."""

import json
import os
import select
import shutil
import socket
from pathlib import Path

import dpkt
import pytest
from click.testing import CliRunner

from station.cli import main
from station.formats.message_log import format_line
from tests.support import CHECKOUT, capture, skymast
from tests.tools.central.chain import CENTRAL_TOML
from tests.tools.central.test_end_to_end import CLIENT, RADAR_TOML, TARGET, flight
from tools.central.config import load_config
from tools.central.scenario.avionics import messages_of
from tools.central.scenario.flights import Scenario
from tools.central.surveillance.sensors.simulated import SimulatedRadar

pytestmark = pytest.mark.slow

AT, AT_S = "2024-02-26T23:05Z", 1_708_988_700
METAR = "METAR KMEM 262254Z 18010KT 10SM CLR 20/10 A3001"
FLIGHTS = flight(CLIENT, 0, 2, adsb_out=["uat"], adsb_in=["uat"]) + flight(TARGET, 3, 3)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "central.toml").write_text(CENTRAL_TOML)
    (tmp_path / "weather").mkdir()
    (tmp_path / "weather/metars.txt").write_text(METAR + "\n")
    return tmp_path


def run(words, code=0):
    result = CliRunner().invoke(main, words.split(), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def replay(words, code=0, out="out"):
    return run(f"central replay --config central.toml --out {out} {words}", code)


def messages(folder, kind, out="out"):
    lines = (folder / out / "MEM01/messages.jsonl").read_text().splitlines()
    return [each for each in map(json.loads, lines) if each["type"] == kind]


def on_air(seconds):
    files = "out/MEM01/messages.jsonl --config out/MEM01/station.toml"
    assert not run(f"replay {files} --seconds {seconds} --out air").stderr
    return [json.loads(line) for line in run("decode air/bursts.jsonl").stdout.splitlines()]


def frames(decoded):
    return [frame for each in decoded for frame in each.get("frames", ())]


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def record(folder, seconds=24):
    """A radar's capture, as pcap and raw, and the log of a station that hears the client."""
    (folder / "central.toml").write_text(CENTRAL_TOML + RADAR_TOML)
    (folder / "flights.toml").write_text(FLIGHTS)
    sky = Scenario(folder / "flights.toml", AT_S)
    radar = SimulatedRadar(load_config(folder / "central.toml").sensors.radars[0], AT_S)
    with (
        Path("r.pcap").open("wb") as pcap,
        Path("r.ast").open("wb") as raw,
        Path("uat.log").open("w") as log,
    ):
        writer = dpkt.pcap.Writer(pcap, linktype=101)
        for now_s in (AT_S + n / 4 for n in range(seconds * 4)):
            for data in radar.turn(sky.truth([0, 1], now_s), now_s):
                udp = dpkt.udp.UDP(data=data, ulen=8 + len(data))
                writer.writepkt(bytes(dpkt.ip.IP(p=17, data=udp)), now_s)
                raw.write(data)
            for report in sky.reports([0] * now_s.is_integer(), now_s):
                for each in messages_of(report):
                    print(format_line(each.link, each.payload, time_ns=int(now_s * 1e9)), file=log)


def test_a_folder_reads_the_same_whenever_it_was_copied(folder):
    for out, modified_s in (("old", AT_S - 400 * 86_400), ("out", AT_S + 700 * 86_400)):
        os.utime("weather/metars.txt", (modified_s, modified_s))
        replay(f"--weather weather --at {AT} --seconds 5", out=out)
        assert (folder / "weather/metars.txt").stat().st_mtime == modified_s
    assert contents(folder / "old") == contents(folder / "out")
    assert [text for each in frames(on_air(3)) for text in each.get("reports", ())] == [
        f"{METAR}=\n"
    ]


def test_the_assurances_are_played_too(folder):
    (folder / "weather/tfr.txt").write_text(
        "!FDC 4/1234 ZME TN..AIRSPACE MEMPHIS, TN..TEMPORARY FLIGHT RESTRICTIONS WI AN AREA DEFINED"
        " AS 3NM RADIUS OF 350300N0895900W SFC-3000FT AGL 2402261200-2402271200\n"
    )
    replay(f"--weather weather --at {AT} --seconds 1")
    sent = frames(on_air(25))
    assert any("report_list" in each for each in sent)
    assert any("OUTAGE" in text["text"] for each in sent for text in each.get("texts", ()))


def test_a_fetched_feed_is_good_by_its_saved_files_and_nothing_is_fetched(folder):
    (folder / "weather/fetched/mine").mkdir(parents=True)
    (folder / "weather/fetched/mine/data.json").write_text("[]")
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/"
        feed = f'[[weather.fetch.feeds]]\nname = "mine"\nurl = "{url}"\nkinds = ["tfr"]\n'
        feed += "every_s = 60\n"
        weather = f'[weather]\nfolder = "weather"\n{feed}'
        (folder / "central.toml").write_text(CENTRAL_TOML + weather)
        replay(f"--at {AT} --seconds 200")
        assert not select.select([server], [], [], 0)[0]
    (claim,) = (x for x in messages(folder, "assurance")[-1]["claims"] if x["subject"] == "tfr")
    assert claim["until"] > AT_S + 200


def test_with_file_dates_each_file_arrives_when_it_did(folder):
    os.utime("weather/metars.txt", (AT_S + 10, AT_S + 10))
    (folder / "weather/later.txt").write_text(METAR.replace("KMEM", "KOLV") + "\n")
    os.utime("weather/later.txt", (AT_S + 99, AT_S + 99))
    result = replay(f"--weather weather --at {AT} --seconds 20 --file-dates")
    (sent,) = (each for each in messages(folder, "fisb") if each["products"])
    assert [each["id"] for each in sent["products"]] == ["wx/metar/KMEM"]
    assert AT_S + 10 <= sent["time"] <= AT_S + 12
    assert "1 weather files are dated after the replay" in result.stderr


@pytest.mark.parametrize(
    ("words", "start_s"),
    [
        ("--sensors r.pcap", AT_S),
        ("--sensors r.ast", AT_S),
        ("--sensors r.pcap --shift --at 2030-01-01T23:59:50Z", 1_893_542_390),
    ],
)
def test_recorded_radar_and_adsb_stay_in_step_and_reach_the_air(folder, words, start_s):
    record(folder)
    replay(f"{words} --adsb MEM01=uat.log")
    tracks = [each for message in messages(folder, "tracks") for each in message["tracks"]]
    assert {each["address"] for each in tracks} == {TARGET}  # the client is no ghost of itself
    assert all(start_s < each["time"] < start_s + 26 for each in tracks)
    if "r.ast" in words:
        relayed = [
            each for each in on_air(24) if each["kind"] == "traffic" and each["link"] == "uat"
        ]
        assert len(relayed) == len(tracks)


def test_a_scenario_and_weather_give_the_same_bytes_in_any_process(folder):
    scenario = '[scenario]\nfile = "flights.toml"\nradar = true\n[weather]\nfolder = "weather"\n'
    (folder / "central.toml").write_text(CENTRAL_TOML + RADAR_TOML + scenario)
    (folder / "flights.toml").write_text(FLIGHTS)
    (folder / "weather/taf.txt").write_text("TAF KMEM 261720Z 2618/2724 18010KT P6SM SKC\n")
    for seed in "12":
        words = f"central replay --config central.toml --at {AT} --seconds 10 --out {seed}"
        assert skymast(*words.split(), env=os.environ | {"PYTHONHASHSEED": seed}).returncode == 0
    assert contents(folder / "1") == contents(folder / "2")
    assert any(each["tracks"] for each in messages(folder, "tracks", "1"))


def test_a_stations_recording_gives_its_adsb(folder):
    shutil.copy(CHECKOUT / "tests/station/recorder/format-1.skyrec", "1.skyrec")
    result = replay(f"--adsb 1.skyrec --shift --at {AT}")
    assert "1 ADS-B targets" in " ".join(result.stdout.split())


def test_one_misdated_line_holds_nothing_up(folder):
    record(folder, 6)
    lines = (folder / "uat.log").read_text().splitlines()
    lines[2] = lines[2].replace("t=17", "t=18")
    (folder / "uat.log").write_text("\n".join(lines))
    assert "1 messages are over 60 s out of order" in replay("--adsb uat.log", 2).stderr
    assert json.loads((folder / "out/replay.json").read_text())["played"] == {"uat.log": 5}


@pytest.mark.parametrize(
    ("words", "error"),
    [
        ("", "--at is needed"),
        ("--at yesterday", "--at: 'yesterday' is not a time"),
        (f"--at {AT} --station LIT01", "no station named LIT01"),
        (f"--at {AT} --weather nowhere", "nowhere: No such file"),
        (f"--at {AT} --weather .", "is inside the weather folder"),
        (f"--at {AT} --out weather", "holds other files"),
        ("--at 2020-01-01 --adsb uat.log", "begins at 2024-02-26 23:05:00 UTC"),
        ("--at 2025-01-01 --adsb uat.log", "nothing in it falls within the replay"),
        ("--adsb central.toml", "central.toml: line 1"),
        ("--sensors central.toml", "is not pcap"),
    ],
)
def test_bad_input_is_named(folder, words, error):
    record(folder, 2)
    assert error in replay(words, 2).stderr
    assert list(contents(folder / "weather")) == [Path("metars.txt")]


def test_real_notams_go_on_the_air(folder):
    shutil.copy(capture("weather/faa-notam-api-2024/notams-simpletext.txt"), "weather")
    shutil.copy(capture("weather/places/airports_us.csv.gz"), "weather")
    oklahoma = CENTRAL_TOML.replace("35.0424", "35.39").replace("-89.9767", "-97.6")
    (folder / "central.toml").write_text(oklahoma)
    replay(f"--weather weather --at {AT} --seconds 15")
    sent = frames(on_air(15))
    texts = " ".join(text["text"] for each in sent for text in each.get("texts", ()))
    assert "13NM RADIUS OF 360614N0985831W" in texts
