import gzip
import json
import random
import subprocess
from collections import Counter

import cbor2
import numpy as np
import pyModeS
import pytest

from firmware.uat.uplink import Uplink
from firmware.units import SECOND
from tests.rig import START_S, STATION_TOML, product, track
from tests.station.in_process import skymast_in_process
from tests.support import capture, program, skymast, uat_capture

UAT_SAMPLE_NS = 480


def replay(folder, source, *options, out="out", run=skymast_in_process):
    if not isinstance(source, list):
        path = source
    else:
        path = folder / "input.cbor"
        path.write_bytes(b"".join(map(cbor2.dumps, source)))
    (folder / "station.toml").write_text(STATION_TOML)
    return run("replay", path, "--config", folder / "station.toml", "--out", folder / out, *options)


def lines_of(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def tracks_at(seconds, *tracks):
    return {"type": "tracks", "seq": 1, "time": START_S + seconds, "tracks": list(tracks)}


def frames_of(payloads):
    uplinks = (Uplink.from_bytes(payload) for payload in payloads if len(payload) == 432)
    return Counter(frame for uplink in uplinks for frame in uplink.frames)


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    """Four seconds of heavy traffic and full uplinks, with I/Q."""
    folder, chance = tmp_path_factory.mktemp("busy"), random.Random(3)
    products = [{"id": str(n), "frames": [chance.randbytes(200)]} for n in range(20)]
    messages = [{"type": "fisb", "seq": 0, "time": START_S + 0.3, "products": products}]
    for step in range(3, 30):
        tracks = [
            track(
                chance.randrange(1, 1 << 24),
                START_S + step / 10,
                address_type=chance.choice(["icao", "track", "anonymous"]),
                service=chance.choice(["tisb", "adsr"]),
                altitude_ft=25 * chance.randrange(1600),
                north_kt=chance.randrange(1, 400),
                east_kt=0,
                nic=chance.randrange(1, 9),
            )
            for _ in range(12)
        ]
        messages.append(tracks_at(step / 10, *tracks))
    assert replay(folder, messages, "--iq", "--seconds", 4).returncode == 0
    return folder / "out", messages


def sent_on(out, link):
    return [burst for burst in lines_of(out / "bursts.jsonl") if burst["link"] == link]


@pytest.mark.slow
def test_a_fielded_stations_log_goes_out_whole_in_the_rotating_slots(tmp_path):
    assert replay(tmp_path, capture("uat/one-station-2020.txt")).returncode == 0
    bursts = lines_of(tmp_path / "out" / "bursts.jsonl")
    sent = frames_of(bytes.fromhex(burst["payload"]) for burst in bursts)
    assert sent == frames_of(line.payload for line in uat_capture("one-station-2020.txt"))
    assert sent.total() == 6232
    seconds = range(1_604_047_960, bursts[-1]["utc_ns"] // SECOND + 1)
    assert [burst["utc_ns"] for burst in bursts] == sorted(
        second * SECOND + 6_000_000 + 5_500_000 * ((channel + second % 86_400 - 1) % 32)
        for second in seconds
        for channel in (4, 12, 20)
    )
    assert len(seconds) < 457 + 15


def test_a_log_without_times_loses_no_frame_and_reports_its_bad_line(tmp_path):
    lines = capture("uat/uplink-and-traffic-2015.txt").read_text().splitlines()[:60]
    text = "\r\n".join([*lines[:9], "+3514c9", *lines[9:]]).upper()
    (tmp_path / "log.gz").write_bytes(gzip.compress(text.encode("utf-16")))
    result = replay(tmp_path, tmp_path / "log.gz")
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "log.gz: line 10: " in result.stderr
    bursts = lines_of(tmp_path / "out" / "bursts.jsonl")
    expected = frames_of(line.payload for line in uat_capture("uplink-and-traffic-2015.txt")[:60])
    assert frames_of(bytes.fromhex(burst["payload"]) for burst in bursts) == expected


@pytest.mark.slow
def test_dump978_gets_every_payload_from_the_iq(busy):
    out, _ = busy
    command = [program("dump978-fa"), "--file", out / "uat.sigmf-data", "--format", "CU8"]
    output = subprocess.run([*command, "--raw-stdout"], capture_output=True, text=True).stdout
    heard = [line[1:].split(";")[0] for line in output.splitlines() if line[0] in "+-"]
    assert heard == [burst["payload"] for burst in sent_on(out, "uat")]
    assert len(heard) == 27 * 12 + 12


@pytest.mark.slow
def test_dump1090_gets_every_squitter_from_the_iq(busy):
    """It loses a burst that straddles two of its blocks, so it also gets them half a block late."""
    out, _ = busy
    command = [program("dump1090-mutability"), "--ifile", "-", "--raw", "--no-fix"]
    sent = {burst["payload"] for burst in sent_on(out, "1090")}
    recording, heard = (out / "1090.sigmf-data").read_bytes(), []
    for silence in (b"", b"\x80" * 131_072):
        output = subprocess.run(command, input=silence + recording, capture_output=True).stdout
        heard.append({line.strip("*;") for line in output.decode().split()})
    assert len(heard[0]) > 0.99 * len(sent) > 1000
    assert heard[0] | heard[1] == sent


@pytest.mark.slow
def test_pymodes_reads_what_the_central_sent(busy):
    out, messages = busy
    tracks = {each["address"]: each for message in messages[1:] for each in message["tracks"]}
    checked = Counter()
    for burst in sent_on(out, "1090"):
        theirs = pyModeS.decode(burst["payload"], reference=(35, -90))
        sent = tracks[int(theirs["icao"], 16)]
        assert (theirs["df"], theirs["crc_valid"]) == (18, True)
        if theirs["typecode"] == 19:
            assert (theirs["groundspeed"], theirs["track"]) == (sent["north_kt"], 0)
        elif theirs["typecode"] < 19:
            flown_deg = sent["north_kt"] / 3600 / 59.9 * (burst["utc_ns"] / SECOND - sent["time"])
            assert theirs["latitude"] == pytest.approx(sent["lat"] + flown_deg, abs=3e-5)
            assert theirs["altitude"] == sent["altitude_ft"]
        checked[theirs["typecode"] == 19] += 1
    assert checked[True] == len(tracks)


@pytest.mark.slow
def test_measured_from_the_iq_every_uat_burst_is_on_time_and_narrow(busy):
    """A burst's power is symmetrical about its middle bit, which needs no demodulator to find."""
    out, _ = busy
    parts = np.fromfile(out / "uat.sigmf-data", np.uint8) - np.float32(127.5)
    samples = parts.view(np.complex64)
    for burst in sent_on(out, "uat"):
        bits = 36 + 8 * {68: 48, 864: 552}[len(burst["payload"])]
        start = (burst["utc_ns"] - START_S * SECOND) / UAT_SAMPLE_NS
        window = np.arange(int(start) - 20, int(start) + 2 * bits + 20)
        envelope = np.abs(samples[window]) / np.median(np.abs(samples[window]))
        rise = window[0] + 29.5 - envelope[:30].sum()
        fall = window[-30] - 0.5 + envelope[-30:].sum()
        assert ((rise + fall) / 2 - (bits - 1) - start) * UAT_SAMPLE_NS == pytest.approx(0, abs=100)

        turns = np.angle(samples[window[1:]] * samples[window[:-1]].conj())
        sync = np.interp(start + 2 * np.arange(36), window[1:] - 0.5, turns) > 0
        assert int("".join(map(str, sync.astype(int))), 2) in (0xEACDDA4E2, 0x153225B1D)

    power = np.abs(np.fft.fft(samples[: 1 << 22])) ** 2
    within = np.abs(np.fft.fftfreq(len(power), UAT_SAMPLE_NS / SECOND)) <= 650e3
    assert power[within].sum() / power.sum() >= 0.99


@pytest.mark.slow
@pytest.mark.parametrize(("link", "rate_hz"), [("uat", 2 / 0.96e-6), ("1090", 2.4e6)])
def test_the_recordings_are_sigmf_from_the_starting_second(busy, link, rate_hz):
    out, _ = busy
    meta = json.loads((out / f"{link}.sigmf-meta").read_text())
    assert meta["global"]["core:datatype"] == "cu8"
    assert meta["global"]["core:sample_rate"] == pytest.approx(rate_hz)
    assert meta["captures"][0]["core:datetime"] == "2025-06-15T15:06:40Z"
    assert (out / f"{link}.sigmf-data").stat().st_size / 2 == pytest.approx(4 * rate_hz, abs=1)


@pytest.mark.slow
def test_the_same_seed_gives_the_same_bytes_from_cbor_or_json(tmp_path):
    weather = {"type": "fisb", "seq": 2, "time": START_S, "products": [product("a", 9)]}
    messages = [tracks_at(0, track(1), track(2)), weather]
    as_json = "\n".join(json.dumps(message, default=bytes.hex) for message in messages)
    (tmp_path / "input.jsonl").write_text(as_json)
    replay(tmp_path, messages, "--seed", 1, out="cbor", run=skymast)  # its string hashes differ
    replay(tmp_path, tmp_path / "input.jsonl", "--seed", 1, out="json")
    replay(tmp_path, messages, "--seed", 2, out="other")
    cbor, from_json, other = (
        (tmp_path / out / "bursts.jsonl").read_bytes() for out in ("cbor", "json", "other")
    )
    assert cbor == from_json != other


def test_messages_out_of_order_or_far_in_time_hold_nothing_up(tmp_path):
    messages = [
        {"type": "hello", "version": 1},
        tracks_at(0, track(1, links=["uat"])),
        tracks_at(1e6, track(2, links=["uat"])),
        tracks_at(3, track(4, links=["uat"])),
        {"type": "tracks", "seq": 9},
        tracks_at(1, track(3, links=["uat"])),
    ]
    result = replay(tmp_path, messages)
    assert result.returncode == 0
    assert "message 3, item 0: the message's time" in result.stderr
    assert "message 5: time: is missing" in result.stderr
    traffic = [each for each in sent_on(tmp_path / "out", "uat") if each["service"] == "tisb"]
    when = [(int(each["payload"][2:8], 16), each["utc_ns"] // SECOND - START_S) for each in traffic]
    assert when == [(1, 0), (3, 1), (4, 3)]


def test_a_cut_off_file_is_played_as_far_as_it_goes(tmp_path):
    (tmp_path / "cut").write_bytes((cbor2.dumps(tracks_at(0, track())) * 2)[:-5])
    result = replay(tmp_path, tmp_path / "cut")
    assert (result.returncode, "cut off" in result.stderr) == (2, True)
    assert len(sent_on(tmp_path / "out", "1090")) == 3


@pytest.mark.parametrize("name", ["bursts.jsonl", "uat.sigmf-data", "asterix.bin"])
def test_replay_never_overwrites_its_input(tmp_path, name):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / name).write_bytes(content := cbor2.dumps(tracks_at(0, track())))
    (tmp_path / "link").symlink_to(tmp_path / "out" / name)
    result = replay(tmp_path, tmp_path / "link", "--iq")
    assert (result.returncode, "overwrite" in result.stderr) == (2, True)
    assert (tmp_path / "out" / name).read_bytes() == content


@pytest.mark.parametrize(
    ("messages", "options", "cause"),
    [
        ([], [], "holds no uplink"),
        ([tracks_at(-START_S)], [], "expected POSIX seconds"),
        ([tracks_at(0)], ["--seconds", "nan"], "--seconds nan"),
        ([tracks_at(0)], ["--fault", "gremlins@1..2"], "the faults are pps-loss"),
        ([tracks_at(0)], ["--fault", "pps-loss@2..1"], "must end after"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(tmp_path, messages, options, cause):
    result = replay(tmp_path, messages, *options)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert cause in result.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "subject", "level", "within_s"),
    [
        ("pps-loss", "time", "alarm", 60),
        ("radio-failure", "radio", "alarm", 1),
        ("central-loss", "central", "alert", 30),
        ("uat-receiver-deaf", "receiver_uat", "alert", 60),
        ("1090-receiver-deaf", "receiver_1090", "alert", 60),
    ],
)
def test_a_fault_raises_one_event_and_clears_with_one_more(
    tmp_path, fault, subject, level, within_s
):
    replay(tmp_path, [tracks_at(0)], "--seconds", 170, "--fault", f"{fault}@10..90")
    raised, cleared = lines_of(tmp_path / "out" / "events.jsonl")
    assert (raised["subject"], raised["level"]) == (subject, level)
    assert (cleared["subject"], cleared["level"]) == (subject, "normal")
    assert 10 <= raised["time"] - START_S <= 10 + within_s
    assert cleared["time"] - START_S >= 90
    seconds = {burst["utc_ns"] // SECOND - START_S for burst in sent_on(tmp_path / "out", "uat")}
    assert seconds.isdisjoint(range(70, 90)) is (level == "alarm")
    assert {9, 169} <= seconds
