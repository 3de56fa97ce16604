"""Reception inside a real `skymast run`, from files."""

import json
import os
import signal
import socket
from contextlib import closing
from pathlib import Path

import cbor2
import numpy as np
import pytest

from firmware.iq import SampleFormat
from firmware.uat.modulator import modulate
from tests.firmware.selftest.signals import noise
from tests.rig import START_S, STATION_TOML, track
from tests.station.live import PATIENCE_S, live_station, wait_for
from tests.station.test_schema import fits
from tests.support import capture, free_port, skymast, uat_capture

pytestmark = pytest.mark.slow

CU8 = SampleFormat.CU8
QUICK = """
[selftest]
uat = { message_interval_s = 1, report_interval_s = 2, missing = 2, out_of = 2 }
1090 = { message_interval_s = 1, report_interval_s = 2, missing = 2, out_of = 2 }
"""


def playing(link, path, more=""):
    return f'[receiver.{link}]\ndriver = "file"\npath = "{path}"\n{more}\n'


def receiver(station, link):
    return next(each for each in station.status()["receivers"] if each["link"] == link)


def links_reported(station):
    return {report["link"] for report in station.json("reports")}


def adsb_mode(station, link):
    modes = station.status()["modes"]
    return next(m["mode"] for m in modes if (m["function"], m["link"]) == ("adsb", link))


def children(pid):
    listed = (path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/children"))
    return [int(child) for text in listed for child in text.split()]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def feed_lines(port):
    with socket.create_connection(("127.0.0.1", port), PATIENCE_S) as feed, feed.makefile() as text:
        yield from text


def first_report(station, link):
    with station.client() as client:
        for message in client.reports("adsb", seconds=PATIENCE_S):
            assert fits("adsb", message)
            for report in message["reports"]:
                if report["link"] == link:
                    return report
    pytest.fail("no report came")


def test_real_traffic_reaches_the_central_and_the_feeds_without_the_test_target(tmp_path):
    payloads = [line.payload for line in uat_capture("uplink-and-traffic-2015.txt")]
    own = [payload for payload in payloads if len(payload) == 34 and payload[0] & 7 == 0][:5]
    samples = noise(1_000_000)
    for number, payload in enumerate(own, 1):
        burst = modulate(payload)
        samples[number * 100_000 :][: len(burst)] += 0.3 * burst
    (tmp_path / "uat.cu8").write_bytes(CU8.to_bytes(samples))
    off_air = capture("1090/off-air-2msps.cu8").read_bytes()
    (tmp_path / "1090.cu8").write_bytes(off_air + CU8.to_bytes(noise(1_500_000)))
    more = playing("uat", "uat.cu8") + playing("1090", "1090.cu8", "rate_hz = 2000000") + QUICK
    more += '[receiver]\nmax_range_nm = 11000\n[feeds]\naircraft_json = "aircraft.json"\n'
    more += f"avr = {(port := free_port())}\n"
    with live_station(tmp_path, more) as station, closing(feed_lines(port)) as lines:
        assert "*8d4d2023" in "".join(next(lines) for _ in range(50)).lower()
        squitter = first_report(station, "1090")
        assert (squitter["address"], round(squitter["lat"]), round(squitter["lon"])) == (
            0x4D2023,
            37,
            14,
        )
        assert first_report(station, "uat")["address"] in {int.from_bytes(p[1:4]) for p in own}
        wait_for(lambda: links_reported(station) == {"uat", "1090"})
        assert "faafaa" not in "".join(next(lines) for _ in range(1000)).lower()
        aircraft = json.loads((tmp_path / "aircraft.json").read_text())["aircraft"]
        assert {each["hex"] for each in aircraft} == {"4d2023", *(p[1:4].hex() for p in own)}
        assert fits("status", station.status())


def test_our_own_tisb_is_heard_but_never_as_adsb(tmp_path):
    tracks = [track(0xA00000 + n, nic=8, north_kt=100, east_kt=0) for n in range(5)]
    message = {"type": "tracks", "seq": 1, "time": START_S, "tracks": tracks}
    (tmp_path / "in.cbor").write_bytes(cbor2.dumps(message))
    (tmp_path / "replay.toml").write_text(STATION_TOML)
    options = ("--config", "replay.toml", "--out", "out", "--seconds", 1, "--iq")
    assert skymast("replay", "in.cbor", *options, cwd=tmp_path).returncode == 0
    ports = {"uat": free_port(), "1090": free_port()}
    more = f"{QUICK}[feeds]\ndump978 = {ports['uat']}\navr = {ports['1090']}\n"
    for link in ports:
        clean = CU8.to_samples((tmp_path / f"out/{link}.sigmf-data").read_bytes())
        (tmp_path / link).write_bytes(CU8.to_bytes(clean * np.float32(0.5) + noise(len(clean))))
        more += playing(link, link)
    with live_station(tmp_path, more) as station, station.client() as client:
        for link, port in ports.items():
            with closing(feed_lines(port)) as lines:
                traffic = (line for line in lines if not line.startswith("+"))
                assert {next(traffic)[3:8].lower() for _ in range(10)} == {"a0000"}
            assert receiver(station, link)["messages"] == 0
        assert list(client.reports("adsb", seconds=0.5)) == []


def test_samples_that_stop_degrade_reception_until_they_return(tmp_path):
    path, quiet = tmp_path / "uat.cu8", CU8.to_bytes(noise(500_000))
    path.write_bytes(quiet)
    with live_station(tmp_path, playing("uat", path) + QUICK) as station:
        wait_for(lambda: "uat" in links_reported(station))
        assert adsb_mode(station, "uat") == "online"
        path.rename(tmp_path / "away")
        wait_for(lambda: adsb_mode(station, "uat") != "online")
        assert "No such file" in receiver(station, "uat")["problem"]
        assert adsb_mode(station, "1090") == "online"
        (tmp_path / "away").rename(path)
        wait_for(lambda: adsb_mode(station, "uat") == "online")


def test_killed_children_return_and_none_outlives_the_station(tmp_path):
    more = playing("1090", capture("1090/off-air-2msps.cu8"), "rate_hz = 2000000")

    def counted():
        return receiver(station, "1090")["messages"]

    with live_station(tmp_path, more) as station:
        wait_for(counted)
        for victim, name in (1, "the 1090 demodulator"), (0, "the report process"):
            [reporter] = children(station.process.pid)
            family = [reporter, *children(reporter)]
            before = counted()
            os.kill(family[victim], signal.SIGKILL)
            wait_for(lambda n=name: f"{n} was ended by signal 9" in station.log())
            wait_for(lambda f=family: not is_running(f[1]))
            down = counted()
            assert down >= before
            wait_for(lambda d=down: counted() > d + 200)
            assert receiver(station, "1090")["problem"] is None
        [reporter] = children(station.process.pid)
        family = [reporter, *children(reporter)]
        station.process.kill()
        wait_for(lambda: not any(map(is_running, family)))
        assert "Traceback" not in station.log()


def test_a_busy_feed_port_stops_the_start_with_one_line(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        (tmp_path / "station.toml").write_text(f"{STATION_TOML}\n[feeds]\nbeast = {port}\n")
        result = skymast("run", "--config", tmp_path / "station.toml")
    assert result.returncode == 2
    [line] = result.stderr.splitlines()
    assert "station.toml: feeds.beast" in line
    assert str(port) in line
