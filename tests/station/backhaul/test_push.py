import json
import socket
import time

import cbor2
import pytest
from click.testing import CliRunner

from station.cli import main
from tests.station.backhaul.rig import HELLO, fisb, settings
from tests.station.backhaul.test_client import ACK, answering
from tests.support import capture

TRACKS = {"type": "tracks", "seq": 1, "time": 100.0, "tracks": [{"time": 99.5}]}


@pytest.fixture
def push(tmp_path):
    def push(to, content, *options):
        if isinstance(content, list):
            content = "\n".join(each if type(each) is str else json.dumps(each) for each in content)
        path = tmp_path / "input"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        arguments = ["push", path, "--to", to, *options]
        return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)

    return push


def test_a_cbor_sequence_goes_as_it_is_written(start, push):
    station, messages = start(), [fisb(seq, "a") for seq in range(200)]
    result = push(station.address, b"".join(map(cbor2.dumps, [HELLO, *messages])))
    assert station.handled == messages
    assert result.stdout == "messages: 200 answered, 0 refused; items: 200 accepted, 0 rejected\n"
    assert result.exit_code == 0


def test_each_unknown_key_is_named_once_with_the_nearest_known_one(start, push):
    track = {"latitude": 35, "altitude": 900, "call_sign": "N1"}
    product = {"id": "a", "frames": ["00"], "repeat": 60, "report": {"yeer": 24}}
    messages = [TRACKS | {"tracks": [track, track], "tiem": 1}, fisb(2) | {"products": [product]}]
    result = push(start().address, messages * 2)
    assert [line.split(": ", 2)[2] for line in result.stderr.splitlines()] == [
        f"line {place}: unknown key; did you mean {meant}?"
        for place, meant in [
            ("1: tiem", "time"),
            ("1: tracks[0].latitude", "lat"),
            ("1: tracks[0].altitude", "altitude_ft"),
            ("1: tracks[0].call_sign", "callsign"),
            ("2: products[0].repeat", "repeat_s"),
            ("2: products[0].report.yeer", "year"),
        ]
    ]


@pytest.mark.parametrize("key", ["speed_kt", "GroundSpeed", "gs", "track_deg", "course"])
def test_a_speed_or_track_over_the_ground_is_not_taken_for_airspeed(start, push, key):
    result = push(start().address, [TRACKS | {"tracks": [{key: 120}]}])
    assert f"{key}: unknown key; give velocity over the ground as north_kt and" in result.stderr


@pytest.mark.parametrize(
    "layout",
    [
        json.dumps,
        lambda messages: json.dumps(messages, indent=2),
        lambda messages: "\n".join(json.dumps(each, indent=4) for each in messages),
        lambda messages: "[\n" + ",\n".join(map(json.dumps, messages)) + "\n]",
        lambda messages: "\n".join(
            json.dumps(m).replace(' "tracks"', '\n"tracks"') for m in messages
        ),
    ],
    ids=["array", "pretty array", "pretty objects", "one to a line", "wrapped"],
)
def test_json_may_have_any_layout_hex_addresses_and_any_letter_case(start, push, layout):
    written = [
        {"address": address, "address_type": "ICAO", "links": ["UAT", 1090], "category": "a1"}
        for address in ("a1b2c3", "0xA1B2C3", 0xA1B2C3)
    ]
    station, message = start(), TRACKS | {"type": "Tracks", "tracks": written}
    result = push(station.address, layout([message, message | {"seq": 2}]))
    sent = {"address": 0xA1B2C3, "address_type": "icao", "links": ["uat", "1090"], "category": "A1"}
    assert station.handled == [TRACKS | {"tracks": [sent] * 3, "seq": seq} for seq in (1, 2)]
    assert (result.exit_code, result.stderr) == (0, "")


def test_a_mistake_in_pretty_json_is_placed_and_nothing_is_sent(start, push):
    station = start()
    result = push(station.address, '[\n# note\n{"type": "cancel"},\n{“type”: "cancel"}\n]')
    assert "line 4, column 2: U+201C comes from a word processor" in result.stderr
    assert (result.exit_code, station.handled) == (2, [])


def test_a_missing_seq_and_time_are_filled_in(start, push):
    station = start()
    push(station.address, [{"type": "fisb", "products": [{"id": "a", "frames": ["00FF"]}]}])
    [message] = station.handled
    assert (message["seq"], message["products"][0]["frames"]) == (1, [b"\x00\xff"])
    assert message["time"] == pytest.approx(time.time(), abs=60)


@pytest.mark.slow
def test_retiming_moves_every_time_and_keeps_the_pace(start, push):
    station, began_s = start(), time.time()
    later = {"type": "fisb", "time": 100.3, "products": [{"expires": 160.0}, {"expires": "x"}]}
    push(station.address, [TRACKS, later], "--retime")
    tracks, products = station.handled
    assert began_s - 0.001 <= tracks["time"] <= time.time() - 0.29
    assert tracks["time"] - tracks["tracks"][0]["time"] == pytest.approx(0.5, abs=1e-5)
    assert products["time"] - tracks["time"] == pytest.approx(0.3, abs=1e-5)
    assert products["products"][0]["expires"] - tracks["time"] == pytest.approx(60, abs=1e-5)
    assert products["products"][1] == {"expires": "x"}


@pytest.mark.slow
def test_every_frame_of_a_real_log_is_sent_with_the_present_time(start, push):
    station, began_s = start(), time.time()
    push(station.address, capture("uat/one-station-2020.txt").read_bytes(), "--fast")
    assert sum(len(message["products"]) for message in station.handled) == 6232
    assert min(message["time"] for message in station.handled) > began_s - 0.001


def test_rejections_are_shown_with_their_place(start, push):
    rejected = ACK | {"rejected": [{"index": 1, "reason": "lat: too far"}]}
    handler = answering([rejected], [{"type": "error", "reason": "type: unknown"}])
    result = push(start(handler=handler).address, [TRACKS, {"type": "x"}])
    assert "input: line 1, item 1: lat: too far" in result.stderr
    assert "input: line 2: type: unknown" in result.stderr
    assert result.exit_code == 1


@pytest.mark.parametrize("bad", ["{oops", r'{"type": "\ud800"}'])
def test_an_unreadable_line_is_named_and_the_rest_is_sent(start, push, bad):
    station = start()
    result = push(station.address, [TRACKS, bad, TRACKS | {"seq": 2}])
    assert "input: line 2" in result.stderr
    assert (result.exit_code, len(station.handled)) == (2, 2)


def test_tls_needs_all_its_files(start, push, fleet):
    address = start(settings(tls=fleet.tls())).address
    ca, certificate, key = fleet.files("east")
    options = ["--ca", ca, "--certificate", certificate]
    assert push(address, [TRACKS], *options, "--key", key).exit_code == 0
    assert "needs all of" in push(address, [TRACKS], *options).stderr
    assert "--key: " in push(address, [TRACKS], *options, "--key", ca).stderr


def test_no_station_and_no_messages_are_one_line_each(push):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        port = closed.getsockname()[1]
        refused, empty = push(port, [TRACKS]), push(port, "")
    assert refused.stderr.startswith(f"skymast: 127.0.0.1:{port}: Connection refused; start a ")
    assert refused.stderr.count("\n") == 1
    assert (refused.exit_code, empty.exit_code) == (1, 2)
    assert empty.stderr.endswith("input: holds no messages\n")


@pytest.mark.parametrize("options", [[], ["--retime"]])
def test_old_data_brings_a_hint_unless_it_was_retimed(start, push, options):
    old = ACK | {"rejected": [{"index": 0, "reason": "time: 3,600.0 s behind the station's"}]}
    result = push(start(handler=answering([old])).address, [TRACKS], *options)
    assert ("--retime moves" in result.stderr) == (not options)
