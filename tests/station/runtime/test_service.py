"""A real `skymast run`, on the simulated radio and over real sockets."""

import fcntl
import json
import os
import resource
import signal
import socket
import time

import cbor2
import pytest

from firmware.uat.uplink import Uplink
from station.protocol.items import digest
from tests.rig import STATION_TOML, product, track
from tests.station.live import live_station, wait_for
from tests.station.test_schema import fits
from tests.support import skymast
from tools.bench import kills

pytestmark = pytest.mark.slow


class PlainCentral:
    """Knows only the framing, as a central written from the manual would."""

    def __init__(self, station):
        host, port = station.status()["central"]["listening"].split(":")
        self._socket = socket.create_connection((host, int(port)), timeout=60)
        self._stream = self._socket.makefile("rb")
        self.heard = []
        self.send(type="hello", version=1)

    def close(self):
        self._stream.close()
        self._socket.close()

    def send(self, **message):
        body = cbor2.dumps(message)
        self._socket.sendall(len(body).to_bytes(4) + body)

    def until(self, kind, wanted=lambda _: True):
        for _ in range(2000):
            self.heard.append(cbor2.loads(self._stream.read(int.from_bytes(self._stream.read(4)))))
            if self.heard[-1]["type"] == kind and wanted(self.heard[-1]):
                return self.heard[-1]
        pytest.fail(f"no such {kind} came")


def uplinks_sent(station):
    return station.status()["counts"]["uat"]["fisb"]["sent"]


def events_about(station, subject):
    return [event for event in station.json("events") if event["subject"] == subject]


def modes_of(station):
    return {(each["function"], each["link"]): each["mode"] for each in station.status()["modes"]}


def test_a_plain_central_is_served_and_every_message_fits_the_schema(tmp_path):
    with live_station(tmp_path) as station:
        central, now = PlainCentral(station), time.time()
        metar = product("metar", 60, repeat_s=300)
        central.send(type="fisb", seq=1, time=now, products=[metar], unknown="key")
        central.send(type="tracks", seq=2, time=now, tracks=[track(1, now), track(2, now, lat=135)])
        central.send(type="weather", seq=3)
        central.send(type="inventory", seq=4, after=None)
        assert central.until("ack") == {"type": "ack", "seq": 1, "accepted": 1, "rejected": []}
        assert central.until("ack")["rejected"][0]["index"] == 1
        assert central.until("error")["seq"] == 3
        held = {"id": "metar", "digest": digest(metar["frames"]), "repeat_s": 300}
        assert central.until("inventory")["products"] == [held]
        first, second = central.until("status"), central.until("status")
        central.close()

    assert [message for message in central.heard if not fits("from-station", message)] == []
    sent = [message for message in central.heard if message["type"] == "sent"]
    tracks = [each for message in sent for each in message["tracks"]]
    assert sorted((each["address"], each["link"]) for each in tracks) == [(1, "1090"), (1, "uat")]
    assert all(
        0 < each["sent"] - now < 1.5 and each["time"] == pytest.approx(now) for each in tracks
    )
    (uplink,) = [each for message in sent for each in message["uplinks"] if each["products"]]
    assert [frame.data for frame in Uplink.from_bytes(uplink["payload"]).frames] == metar["frames"]
    # E112, E116: each status counts from the one before.
    assert first["counts"]["1090"]["tisb"]["sent"] + second["counts"]["1090"]["tisb"]["sent"] == 3
    uplinks = second["counts"]["uat"]["fisb"]
    assert 12 <= uplinks["sent"] + uplinks["discarded"] <= 18
    assert second["fisb"]["products"] == 1
    assert station.process.returncode == 0


def test_after_a_restart_the_carousel_resumes_without_the_central(tmp_path):
    with live_station(tmp_path) as station, station.client() as client:
        client.send_products([product(name, 60, repeat_s=1) for name in "abc"])
        client.send_products([product("b", 60), product("once", 60)])
        client.cancel("c")
        client.send_tracks([track(time=time.time())])
        station.process.kill()
    with live_station(tmp_path) as station:
        wait_for(lambda: station.status()["counts"]["uat"]["fisb"]["frames_sent"] >= 2)
        assert [each["id"] for each in station.json("queue")] == ["a"]
        assert station.status()["counts"]["uat"]["tisb"]["sent"] == 0


def test_kills_at_random_moments_lose_nothing_acknowledged(tmp_path):
    result = kills.run(tmp_path, kills=5, seed=1)
    assert (result.lost, result.returned) == (0, 0)
    assert result.products > 50
    assert result.cancellations > 5


def test_the_configuration_reloads_whole_or_not_at_all(tmp_path):
    with live_station(tmp_path) as station, station.client() as client:
        new = STATION_TOML.replace("[4, 12, 20]", "[8, 30]")
        station.config.write_text(new + "[1090]\nmax_per_second = 5000")
        refused = skymast("config", "reload", "--config", station.config)
        assert (refused.returncode, "1090.max_per_second" in refused.stderr) == (2, True)
        assert station.status()["fisb"]["channels"] == [4, 12, 20]

        station.config.write_text(new)
        station.process.send_signal(signal.SIGHUP)
        wait_for(lambda: station.status()["fisb"]["channels"] == [8, 30])
        assert client.send_tracks([track(time=time.time())]).accepted == 1
        assert [event["who"] for event in events_about(station, "configuration")][1] == "SIGHUP"


def test_a_second_station_cannot_share_a_state_folder_or_a_port(tmp_path):
    with live_station(tmp_path) as station:
        same_folder = skymast("run", "--config", station.config)
        other = STATION_TOML.replace("127.0.0.1:0", station.status()["central"]["listening"])
        (tmp_path / "other.toml").write_text(other.replace('"state"', '"other"'))
        same_port = skymast("run", "--config", tmp_path / "other.toml")
        assert station.status()["on_air"]
    for result, key in ((same_folder, "station.state_dir"), (same_port, "central.listen")):
        assert (result.returncode, result.stderr.count("\n")) == (2, 1)
        assert f".toml: {key}: " in result.stderr


def test_a_maintainers_mode_stops_transmission_and_outlives_a_restart(tmp_path):
    with live_station(tmp_path) as station:
        skymast("mode", "offline", "--config", station.config, check=True)
        station.process.kill()
    with live_station(tmp_path) as station, station.client() as client:
        assert set(modes_of(station).values()) == {"offline"}
        assert "stopped" in client.send_tracks([track(time=time.time())]).rejected[0].reason
        assert next(client.reports("status"))["on_air"] is False
        assert uplinks_sent(station) == 0

        skymast("mode", "online", "--service", "fisb", "--config", station.config, check=True)
        wait_for(lambda: uplinks_sent(station))
        assert modes_of(station)["tisb", "uat"] == "offline"
        assert events_about(station, "mode")[-1]["who"]


def test_modes_that_cannot_be_read_keep_the_station_offline(tmp_path):
    (tmp_path / "state").mkdir()
    (tmp_path / "state" / "modes.json").write_text('{"format_version": 1, "cho')
    with live_station(tmp_path) as station:
        wait_for(lambda: "stays offline" in str(station.status()["alerts"]))
        assert not station.status()["on_air"]


def test_modes_of_format_1_are_read(tmp_path):
    choices = [{"function": "adsr", "link": "1090", "mode": "not_offered"}]
    (tmp_path / "state").mkdir()
    (tmp_path / "state" / "modes.json").write_text(
        json.dumps({"format_version": 1, "choices": choices})
    )
    with live_station(tmp_path) as station:
        wait_for(lambda: station.status()["on_air"])
        modes = modes_of(station)
    assert modes.pop(("adsr", "1090")) == "not_offered"
    assert set(modes.values()) == {"online"}


def test_a_full_disk_gives_an_honest_ack_and_one_event_and_stops_nothing(tmp_path):
    def limit_files(size):
        resource.prlimit(station.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    with live_station(tmp_path) as station, station.client() as client:
        client.send_products([product("replaced", 60, repeat_s=60)])
        limit_files(1)
        batch = [product("kept", 60, repeat_s=1), product("once", 60), product("replaced", 60)]
        ack = client.send_products(batch)
        assert (ack.accepted, ack.durable) == (1, False)
        assert [each.index for each in ack.rejected] == [0, 2]
        wait_for(lambda: "cannot be written" in str(station.status()["alerts"]))
        wait_for(lambda: station.status()["counts"]["uat"]["fisb"]["frames_sent"] >= 3)
        limit_files(resource.RLIM_INFINITY)
        wait_for(lambda: len(events_about(station, "disk")) > 1, patience_s=90)
        assert [event["level"] for event in events_about(station, "disk")] == ["alert", "normal"]
        station.process.kill()
    with live_station(tmp_path) as station:
        assert station.status()["fisb"]["products"] == 1


def test_a_damaged_store_raises_an_alert_and_the_station_goes_on(tmp_path):
    (tmp_path / "state").mkdir()
    (tmp_path / "state" / "products.sqlite").write_bytes(b"rubbish" * 1000)
    with live_station(tmp_path) as station, station.client() as client:
        wait_for(lambda: "damaged-1" in str(station.status()["alerts"]))
        assert client.send_products([product("a", 9, repeat_s=60)]).durable
        assert wait_for(lambda: uplinks_sent(station))


def test_without_a_central_pilots_are_told_within_30_s_until_it_is_back(tmp_path):
    with live_station(tmp_path) as station:
        wait_for(lambda: station.status()["counts"]["uat"]["fisb"]["frames_sent"], patience_s=30)
        assert station.status()["fisb"]["outage"]
        assert modes_of(station)["fisb", "uat"] == "degraded"
        with station.client():
            wait_for(lambda: modes_of(station)["fisb", "uat"] == "online")
            assert not station.status()["fisb"]["outage"]
        assert [event["level"] for event in events_about(station, "central")] == ["alert", "normal"]
        assert {report["link"] for report in station.json("reports")} == {"uat", "1090"}


def test_a_log_that_nobody_reads_does_not_hold_up_stopping(tmp_path):
    reader, writer = os.pipe()
    os.write(writer, bytes(fcntl.fcntl(writer, fcntl.F_GETPIPE_SZ)))
    try:
        with live_station(tmp_path, stderr=writer) as station:
            wait_for(lambda: uplinks_sent(station))
    finally:
        os.close(reader)
        os.close(writer)
    assert station.process.returncode == 0
