"""The real readsb and dump978-fa at the other end."""

import json
import subprocess

import numpy as np
import pytest

from firmware.es.identification import Identification
from firmware.es.operational_status import AirborneStatus
from firmware.es.velocity import OverGround, Velocity
from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.reception import Reception
from firmware.uat.mode_status import Identity, ModeStatus
from firmware.uat.modulator import modulate
from firmware.uat.state_vector import Airborne
from station.common.address import Address
from station.feeds import feeds
from tests.firmware.adsb.aircraft import airborne, squitter, uat
from tests.firmware.es.readsb import readsb
from tests.station.feeds.running import ANY_PORT, run, until
from tests.support import free_port, program

pytestmark = pytest.mark.slow

MOTION = {"north_kt": 300, "east_kt": -400}
ADDRESS = 0xA11A1A  # which the Beast format must escape
SQUITTERS = [
    squitter(AirborneStatus(nacp=10, sil=3, sda=2, nic_a=True, nic_baro=True), ADDRESS),
    squitter(Identification(callsign="SKY123", category=3), ADDRESS),
    squitter(Velocity(subtype=1, nacv=2, motion=OverGround(**MOTION), vertical_fpm=-640), ADDRESS),
    *(airborne(35.2, -89.7, odd, ADDRESS, imf_or_nic_b=True) for odd in (0, 1)),
]
LONG = uat(
    35.2,
    -89.7,
    ModeStatus(identity=Identity(3, "SKY123")),
    address=ADDRESS,
    motion=Airborne(vertical_fpm=-640, **MOTION),
)
SEEN = {"flight": "SKY123  ", "alt_baro": 9000, "gs": 500, "track": 307, "lat": 35.2, "lon": -89.7}


@pytest.mark.parametrize(
    ("feed", "protocol", "messages"),
    [
        ("beast", "beast_in", SQUITTERS),
        ("avr", "raw_in", SQUITTERS),
        ("basestation", "sbs_in", SQUITTERS),
        ("basestation", "sbs_in", [LONG]),
        ("dump978", "uat_in", [LONG]),
    ],
)
def test_readsb_follows_an_aircraft_through_the_feed(tmp_path, feed, protocol, messages):
    async def scenario(station):
        source = f"--net-connector=127.0.0.1,{station.port(feed)},{protocol}"
        with readsb(tmp_path, source) as aircraft:
            await until(
                lambda: SEEN.keys() <= aircraft().get("a11a1a", {}).keys(),
                meanwhile=lambda: station.publish(*messages),
                every_s=0.1,
            )
            theirs = aircraft()["a11a1a"]
        assert {name: theirs[name] for name in SEEN} == pytest.approx(SEEN, abs=0.2)
        assert (theirs["lat"], theirs["lon"]) == pytest.approx((35.2, -89.7), abs=1e-4)

    run(scenario, **{feed: ANY_PORT})


def test_aircraft_json_says_what_readsb_says_of_the_same_messages(tmp_path, monkeypatch):
    monkeypatch.setattr(feeds, "REFRESH_S", 0.05)
    path = tmp_path / "ours.json"

    async def scenario(station):
        source = f"--net-connector=127.0.0.1,{station.port('beast')},beast_in"
        with readsb(tmp_path, source) as aircraft:
            await until(
                lambda: {"lat", "alt_baro", "gs", "flight"} <= aircraft().get("a11a1a", {}).keys(),
                meanwhile=lambda: station.publish(*SQUITTERS),
                every_s=0.1,
            )
            theirs = aircraft()["a11a1a"]
        await until(lambda: b'"lat"' in path.read_bytes())
        (ours,) = json.loads(path.read_bytes())["aircraft"]
        assert ours.pop("rssi") == pytest.approx(theirs["rssi"], abs=0.3)
        assert ours.keys() - theirs.keys() == {"emergency"}
        same = ours.keys() - {"emergency", "messages", "seen", "seen_pos"}
        assert {name: ours[name] for name in same} == {name: theirs[name] for name in same}

    run(scenario, beast=ANY_PORT, aircraft_json=path)


def test_messages_come_in_from_readsb(tmp_path):
    port = free_port()

    async def scenario(station):
        source = f"--net-connector=127.0.0.1,{station.port('beast')},beast_in"
        with readsb(tmp_path, source, f"--net-bo-port={port}"):
            await until(
                lambda: len(station.inputs) >= 4 * len(SQUITTERS),
                meanwhile=lambda: station.publish(*SQUITTERS),
                every_s=0.1,
            )
        assert {each.payload for each in station.inputs} == {each.payload for each in SQUITTERS}
        assert station.inputs[0].level_dbfs == pytest.approx(-20, abs=0.2)

    run(scenario, beast=ANY_PORT, beast_input=Address.parse(port))


def test_messages_come_in_from_dump978():
    port = free_port()
    command = [program("dump978-fa"), "--stdin", "--format=CU8", f"--raw-port=127.0.0.1:{port}"]
    sent = [LONG, uat(35.2, -89.7), Reception(Link.UAT, bytes(range(216)) * 2, 0, 0)]
    gap = np.zeros(4000, np.complex64)
    signal = np.concatenate([part for each in sent for part in (modulate(each.payload), gap)])
    samples = SampleFormat.CU8.to_bytes(0.5 * np.tile(signal, 10))

    async def scenario(station):
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, bufsize=0
        ) as dump978:
            try:
                await until(
                    lambda: len(station.inputs) >= 6,
                    meanwhile=lambda: dump978.stdin.write(samples),
                    every_s=0.1,
                )
            finally:
                dump978.kill()
        assert {each.payload for each in station.inputs} == {each.payload for each in sent}
        assert station.inputs[0].level_dbfs == pytest.approx(-6, abs=0.5)
        assert station.status("dump978_input").unreadable == 0

    run(scenario, dump978_input=Address.parse(port))
