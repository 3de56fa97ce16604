"""The worked examples of the GDL 90 specification, and what etdey/gdl90 reads."""

import json
import socket
import subprocess
import sys
from pathlib import Path
from random import Random

import pytest

from firmware.link import Link
from station.common.address import Address
from tests.support import program
from tests.tools.monitor import sky
from tests.tools.monitor.products import bulletin
from tests.tools.monitor.sky import OWN, PLACE, adsb, adsr, at, radar_track, tisb
from tools.air import Clock
from tools.monitor.gdl90 import messages
from tools.monitor.gdl90.messages import TRAFFIC, TrafficReport, framed
from tools.monitor.gdl90.output import Gdl90Output, udp_to
from tools.monitor.live import Monitor
from tools.monitor.picture import Viewpoint

LSB_DEG = 180 / 2**23
# Their decoder prints only some fields, so this reports each message that passed its checks.
PEER = """
import json, sys
from gdl90 import decoder, messages
found, parse = [], messages.messageToObject
messages.messageToObject = lambda data: found.append(parse(data)._asdict())
decoder.Decoder().addBytes(sys.stdin.buffer.read())
print(json.dumps(found, default=bytearray.hex))
"""


def read_by_peer(stream):
    folder = Path(program("gdl90_receiver.py")).resolve().parent
    command = [sys.executable, "-B", "-c", PEER]
    done = subprocess.run(command, input=stream, cwd=folder, capture_output=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def sent(viewpoint, *groups):
    """The datagrams of one second in which these messages were heard."""
    with socket.socket(type=socket.SOCK_DGRAM) as app:
        app.bind(("127.0.0.1", 0))
        with udp_to(Address(*app.getsockname())) as udp:
            monitor = Monitor(viewpoint, speed=0)
            output = Gdl90Output(monitor, udp)
            for heard in sky.heard(0, *groups, clock=Clock.STATED):
                monitor.hear(heard)
            output.send_second()
            udp.send(b"")
        app.settimeout(60)
        return list(iter(lambda: app.recv(2000), b""))


def test_the_framed_heartbeat_of_section_2_2_4():
    message = bytes.fromhex("00 81 41 DB D0 08 02")
    assert framed(message) == bytes.fromhex("7E 00 81 41 DB D0 08 02 B3 8B 7E")
    ours = messages.heartbeat(0xD0DB, has_position=True, is_utc=True, uplinks=1, traffic=2)
    assert ours == message.replace(b"\x41", b"\x01")  # the example also asks for conflict alerts


def test_the_byte_stuffing_of_section_2_2_1():
    assert framed(b"\x02\x7e\0\0").startswith(bytes.fromhex("7E 02 7D 5E"))
    assert framed(b"\x03\x7d\0\0").startswith(bytes.fromhex("7E 03 7D 5D"))
    assert framed(b"\x7e\x7d").endswith(bytes.fromhex("7D 5D 7D 5E 7E"))  # its own remainder


def test_the_message_counts_of_section_3_1_4():
    beat = messages.heartbeat(86_399, has_position=False, is_utc=False, uplinks=4, traffic=567)
    assert beat == bytes.fromhex("00 01 80 7F 51 22 37")


def test_the_traffic_report_of_section_3_5_2():
    report = TrafficReport(
        address=0o52642511,
        lat=44.90708,
        lon=-122.99488,
        altitude_ft=5000,
        airborne=True,
        direction_is=1,
        nic=10,
        nacp=9,
        speed_kt=123,
        vertical_fpm=64,
        direction_deg=45,
        category=1,
        callsign="N825V",
    )
    expected = "14 00 AB4549 1FEF15 A88978 0F09 A9 07B001 20 01 4E38323556202020 00"
    assert report.message(TRAFFIC) == bytes.fromhex(expected)
    assert TrafficReport.from_bytes(report.to_bytes()).to_bytes() == report.to_bytes()


@pytest.mark.parametrize(
    ("field", "digits", "examples"),
    [
        ("lat", slice(8, 14), {0: "000000", LSB_DEG: "000001", -LSB_DEG: "ffffff", 90: "400000"}),
        ("lon", slice(14, 20), {45: "200000", -45: "e00000", -180: "800000"}),
        ("lon", slice(14, 20), {180 - LSB_DEG: "7fffff"}),
        ("altitude_ft", slice(20, 23), {-1000: "000", 0: "028", 1000: "050", None: "fff"}),
        ("altitude_ft", slice(20, 23), {101_350: "ffe", 120_000: "ffe", -1200: "000"}),
        ("speed_kt", slice(26, 29), {4094: "ffe", 5000: "ffe", None: "fff"}),
        ("vertical_fpm", slice(29, 32), {0: "000", 64: "001", -64: "fff", None: "800"}),
        ("vertical_fpm", slice(29, 32), {32_576: "1fd", 40_000: "1fe"}),
        ("vertical_fpm", slice(29, 32), {-32_576: "e03", -40_000: "e02"}),
        ("direction_deg", slice(32, 34), {0: "00", 180: "80", 359.9: "00"}),
    ],
)
def test_the_fields_of_section_3_5_1(field, digits, examples):
    coded = {value: TrafficReport(**{field: value}).to_bytes().hex()[digits] for value in examples}
    assert coded == examples


def test_the_geometric_altitudes_of_section_3_8():
    coded = [messages.geometric_altitude(feet).hex() for feet in (-1000, 0, 1000)]
    assert coded == ["0bff387fff", "0b00007fff", "0b00c87fff"]


def test_another_decoder_reads_the_picture():
    weather = bulletin("METAR KMEM 151453Z 19012KT")
    datagrams = sent(
        Viewpoint(own_address=OWN),
        weather,
        sky.uplink(data_valid=False),
        adsr(OWN, PLACE, geometric_altitude_ft=5200),
        radar_track(9, at(0.05)),  # own aircraft's shadow
        adsb(0xA11111, at(1), Link.ES, callsign="N825V", north_kt=-100.0, vertical_fpm=-640.0),
        tisb(0xA22222, at(2), altitude_ft=12_000),
        radar_track(3, at(3), on_ground=True, north_kt=0.0, east_kt=20.0),
        adsb(0x444444, at(4), qualifier=1, category=7),
    )
    uplink, beat, own, height, *traffic = read_by_peer(b"".join(datagrams))
    assert uplink["Header"] + uplink["Data"] == weather[0][1].hex()
    assert (beat["TimeStamp"], beat["MessageCounts"]) == (15 * 3600, [2, 5])
    assert (beat["StatusByte1"], beat["StatusByte2"]) == (0x81, 0x01)
    assert (own["MsgType"], own["Address"], height["Altitude"]) == ("OwnshipReport", OWN, 5200)
    names = ("Address", "Type", "Misc", "HVelocity", "TrackHeading", "EmitterCat")
    assert [tuple(each[name] for name in names) for each in traffic] == [
        (0xA11111, 0, 9, 100, 180, 1),
        (0xA22222, 2, 9, 120, 0, 0),
        (3, 3, 1, 20, 90, 0),
        (0x444444, 1, 9, 120, 0, 7),
    ]
    assert (traffic[0]["VVelocity"], traffic[1]["Altitude"]) == (-640, 12_000)
    assert "N825V" in traffic[0]["CallSign"]
    for range_nm, each in enumerate([own, *traffic]):
        assert (each["Latitude"], each["Longitude"]) == pytest.approx(at(range_nm), abs=1e-4)


def test_another_decoder_accepts_the_framing_of_any_bytes():
    chance = Random(3)
    awkward = [0x7E, 0x7D, 0x5E, 0x5D, *range(0, 256, 9)]
    uplinks = [(bytes(chance.choices(awkward, k=432)), chance.randrange(10**9)) for _ in range(200)]
    read = read_by_peer(b"".join(framed(messages.uplink(*each)) for each in uplinks))
    assert [(each["Header"] + each["Data"], each["TimeOfReception"]) for each in read] == [
        (payload.hex(), time_ns // 80) for payload, time_ns in uplinks
    ]


def test_without_a_position_own_aircraft_is_still_reported_as_section_3_4_says():
    beat, own = sent(Viewpoint(own_address=OWN))
    assert beat[2] == 0x01
    assert own[1:12] == bytes.fromhex("0a 00 a00001 000000 000000")


def test_a_fixed_place_is_sent_as_own_position():
    beat, own = read_by_peer(b"".join(sent(Viewpoint(place=PLACE))))
    assert beat["StatusByte1"] == 0x81
    assert (own["Latitude"], own["Longitude"]) == pytest.approx(PLACE, abs=1e-4)
