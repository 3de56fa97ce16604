"""A real station's ASTERIX and recording, read by others' decoders and by `skymast replay`."""

import json
import socket
import time

import pytest

from firmware.uat.uplink import Uplink
from station.recorder.reader import read_records
from tests.firmware.asterix.decoders import each_decoder
from tests.rig import product, track
from tests.station.live import PATIENCE_S, live_station, wait_for
from tests.station.recorder.recordings import EVERYTHING, unexpected
from tests.support import skymast

pytestmark = pytest.mark.slow

ADDRESS, LAT, LON, ALTITUDE_FT = 0xA1B2C3, 35.15625, -90.0, 3000


def uat_adsb_line():
    """A basic message: the header, then latitude 23, longitude 24, type 1, altitude 12, NIC 4."""
    lat, lon = (round(degrees % 360 * 2**24 / 360) for degrees in (LAT, LON))
    state = ((lat << 24 | lon) << 13 | (ALTITUDE_FT + 1025) // 25) << 4 | 8
    return f"-00{ADDRESS:06x}{state:016x}{'00' * 6};\n".encode()


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The station's folder, and the datagrams that it sent."""
    folder = tmp_path_factory.mktemp("station")
    with (
        socket.socket(type=socket.SOCK_DGRAM) as monitor,
        socket.create_server(("127.0.0.1", 0)) as dump978,
    ):
        monitor.bind(("127.0.0.1", 0))
        monitor.settimeout(PATIENCE_S)
        dump978.settimeout(PATIENCE_S)
        more = [
            f'[asterix]\nsend_to = ["127.0.0.1:{monitor.getsockname()[1]}"]\nsac = 1\nsic = 2',
            f'[feeds]\ndump978_input = "127.0.0.1:{dump978.getsockname()[1]}"',
            "[recorder]",
            *(f"{kind} = true" for kind in EVERYTHING),
        ]
        with live_station(folder, "\n".join(more)) as station, dump978.accept()[0] as feed:
            wait_for(lambda: station.status()["on_air"])
            with station.client() as client:
                client.send_products([product("metar", 40, repeat_s=2)])

                def track_is_sent():
                    client.send_tracks([track(time=time.time(), links=["uat"])])
                    return station.status()["counts"]["uat"]["tisb"]["sent"]

                wait_for(track_is_sent)
            blocks = []

            def every_category_has_come():
                feed.sendall(uat_adsb_line())
                blocks.append(monitor.recv(2000))
                return {block[0] for block in blocks} == {21, 23, 33} and blocks[-1][0] == 23

            wait_for(every_category_has_come)
    return folder, blocks


@each_decoder
def test_a_monitor_hears_of_the_station_and_of_an_aircraft(run, decode):
    records = decode([block for block in run[1] if block[0] != 33])
    assert {(record["010/SAC"], record["010/SIC"]) for record in records} == {(1, 2)}
    assert {record.get("000") for record in records} == {None, 1, 2, 3}
    assert {record["015/SID"] for record in records if record.get("000") == 2} == set(range(1, 8))
    aircraft = next(record for record in records if "080" in record)
    assert [aircraft[item] for item in ("080", "131/LAT", "131/LON", "145")] == [
        ADDRESS,
        LAT,
        LON,
        ALTITUDE_FT / 100,
    ]


def test_the_recording_replays_what_went_on_the_air(run):
    folder = run[0]
    recordings, out = folder / "state" / "recordings", folder / "out"
    records = list(read_records(recordings, unexpected))
    assert {"version", "input", "output", "received", "status", "end"} <= {r.kind for r in records}
    done = skymast("replay", recordings, "--config", folder / "station.toml", "--out", out)
    assert done.returncode == 0, done.stderr

    def carried(payloads):
        addresses = {payload[1:4] for payload in payloads if len(payload) < 432}
        uplinks = (Uplink.from_bytes(payload) for payload in payloads if len(payload) == 432)
        return addresses, {f.data for up in uplinks for f in up.frames if f.frame_type == 0}

    live = [record.data["payload"] for record in records if record.kind == "output"]
    lines = (out / "bursts.jsonl").read_text().splitlines()
    replayed = [bytes.fromhex(json.loads(line)["payload"]) for line in lines]
    expected = ({bytes.fromhex("a12345")}, set(product("metar", 40)["frames"]))
    assert carried(replayed) == carried(live) == expected
