import gzip
import io
import json
import os
import struct
import zlib
from pathlib import Path

import msgspec
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from firmware.units import MILLISECOND
from station.cli import main
from station.common.errors import InputError
from station.formats.timed_message import InputFormat
from station.protocol.items import ProductItem
from station.recorder import framing
from station.recorder.reader import is_recording, read_inputs, read_records
from tests.rig import START_S, STATION_TOML
from tests.station.in_process import skymast_in_process
from tests.station.recorder.recordings import (
    START_NS,
    frame_ends,
    kinds,
    recorder_in,
    records,
    unexpected,
)

FIXTURE = Path(__file__).with_name("format-1.skyrec")
VERSION = ["version", None, {"format": 1, "part": 1}]


def frame(*items, body=None):
    """As docs/reference/recorder.md describes it."""
    body = zlib.compress(body or msgspec.msgpack.encode(items))
    length = struct.pack(">I", len(body))
    return b"\x89SKY" + length + struct.pack(">I", zlib.crc32(length + body)) + body


def numbered(count):
    return frame(VERSION) + b"".join(frame(["event", n, {"n": n}]) for n in range(count))


def read(path, data):
    path.write_bytes(data)
    errors = []
    found = [r.utc_ns for r in read_records(path, errors.append) if r.kind == "event"]
    return found, [str(error).removeprefix(f"{path}: ") for error in errors]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "00000001.skyrec"


def test_a_recording_of_format_1_can_still_be_read():
    assert kinds(FIXTURE) == "version loss held input event output received status input end"
    inputs = list(read_inputs(FIXTURE, unexpected))
    assert [(m.message["type"], (m.time_ns - START_NS) // MILLISECOND) for m in inputs] == [
        ("fisb", 250),
        ("tracks", 250),  # its own `time` is 125 ms
        ("cancel", 2500),
    ]
    assert {m.source for m in inputs} == {InputFormat.RECORDING}


@pytest.mark.slow
def test_replay_reruns_a_recording_with_the_products_that_it_began_with(tmp_path):
    (config := tmp_path / "station.toml").write_text(STATION_TOML)
    done = skymast_in_process("replay", FIXTURE, "--config", config, "--out", tmp_path / "out")
    assert (done.returncode, done.stderr) == (0, "")
    bursts = (tmp_path / "out" / "bursts.jsonl").read_text()
    assert b"METAR KMEM".hex() in bursts
    assert '"payload": "0aa12345' in bursts


@pytest.mark.slow
def test_a_cut_at_any_byte_loses_only_the_tail(path):
    data = numbered(3)
    ends = frame_ends(data)
    for length in range(1, len(data)):
        found, errors = read(path, data[:length])
        assert found == list(range(sum(end <= length for end in ends[1:])))
        assert ["cut off" in error for error in errors] == [True] * (length not in ends)


@pytest.mark.slow
def test_a_wrong_bit_anywhere_loses_only_its_frame(path):
    data = numbered(3)
    ends = frame_ends(data)
    for place in range(len(data)):
        damaged = bytearray(data)
        damaged[place] ^= 1 << place % 8
        hit = sum(end <= place for end in ends)
        found, (error,) = read(path, damaged)
        assert found == [n for n in range(3) if n != hit - 1]
        assert error.startswith(f"byte {[0, *ends][hit]}: ")


@pytest.mark.slow
@given(st.binary(min_size=1), st.integers(0, 40), st.integers(65_400, 65_600))
def test_a_frame_is_found_after_any_rubbish_wherever_reads_divide_it(rubbish, marks, size):
    rubbish = (rubbish + b"\x89SKY\0\0\0\1" * marks).ljust(size, b"\x89")
    damage, found = framing.scan(io.BytesIO(rubbish + frame(VERSION)))
    assert (damage, found.offset) == ((0, size, False), size)


@pytest.mark.parametrize(
    "bad",
    [
        frame(["weather", 1, {}]),
        frame(["input", 1, {"message": b"\xff"}]),
        frame(["input", 1, {}]),
        frame(["event", "noon", {}]),
        frame(body=b"\x91\x93\xa5event\x01\x81\xa1x\xa1\xff"),
        frame(body=b"\x91\x93\xa5event\x01\x81\xa1x\xd6\xff\xff\xff"),
        frame(body=b"\x91" * 100_000 + b"\x00"),
        frame(body=b"\x91\xc6\x01\x00\x00\x00" + bytes(1 << 24)),
    ],
    ids=["kind", "cbor", "no-message", "time", "not-utf-8", "short", "deep", "inflates"],
)
def test_nonsense_under_a_good_checksum_is_reported_and_passed(path, bad):
    found, errors = read(path, frame(VERSION) + bad + frame(["event", 7, {}]))
    assert (found, len(errors)) == ([7], 1)


def test_a_newer_format_is_refused_by_name(path):
    with pytest.raises(InputError, match="is of format 2, and this Skymast reads format 1"):
        read(path, frame(["version", None, {"format": 2}]))


def test_an_unreadable_file_does_not_hide_the_rest_of_its_folder(tmp_path):
    (tmp_path / "00000001.skyrec").mkdir()
    (tmp_path / "99999999.skyrec").write_bytes(numbered(1))
    (tmp_path / "100000000.skyrec").write_bytes(numbered(2))
    errors = []
    found = [r.utc_ns for r in read_records(tmp_path, errors.append) if r.kind == "event"]
    assert (found, len(errors)) == ([0, 0, 1], 1)


def test_products_are_delivered_again_after_a_restart(tmp_path):
    held = [ProductItem(id="metar", frames=(b"x",), repeat_s=5)]
    for run in range(2):
        with recorder_in(tmp_path, lambda: held) as recorder:
            recorder.input(START_NS + run, {"type": "cancel"})
    inputs = list(read_inputs(tmp_path / "recordings", unexpected))
    assert [m.message["type"] for m in inputs] == ["fisb", "cancel"] * 2
    assert inputs[-1].place == "00000002.skyrec, record 3"


def test_a_recording_is_known_by_its_name_or_its_content(tmp_path, path):
    (tmp_path / "other").mkdir()
    (tmp_path / "log").write_text("+00;\n")
    os.mkfifo(tmp_path / "pipe")
    assert not any(is_recording(tmp_path / name) for name in (".", "other", "log", "pipe", "none"))
    path.write_bytes(b"damaged")
    (tmp_path / "sent.gz").write_bytes(gzip.compress(FIXTURE.read_bytes()))
    assert all(is_recording(each) for each in (tmp_path, path, tmp_path / "sent.gz"))
    assert records(tmp_path / "sent.gz") == records(FIXTURE)


def printed(*arguments):
    return CliRunner().invoke(main, ["recording", *map(str, arguments)])


def test_the_command_prints_a_line_of_json_for_each_chosen_record():
    done = printed(FIXTURE, "--only", "output")
    assert (done.exit_code, json.loads(done.stdout)) == (
        0,
        {
            "record": "output",
            "utc_ns": START_NS + 1100 * MILLISECOND,
            "link": "1090",
            "service": "service_status",
            "payload": "95c60bf13b4db286b30fc180d20d",
        },
    )


def test_the_command_prints_odd_values_as_plain_json(tmp_path):
    with recorder_in(tmp_path) as recorder:
        recorder.input(START_NS, {"id": "\x1b[2J\x9b", "time": float("nan"), "seq": 2**70})
    done = printed(tmp_path / "recordings", "--only", "input")
    assert done.stdout.strip().isprintable()
    assert json.loads(done.stdout)["message"] == {"id": "\x1b[2J\x9b", "time": "nan", "seq": 2**70}


def test_the_command_prints_what_it_can_of_a_torn_file_and_exits_with_2(path):
    path.write_bytes(FIXTURE.read_bytes()[:-5])
    done = printed(path)
    assert (done.exit_code, len(done.stdout.splitlines())) == (2, 9)
    assert json.loads(done.stdout.splitlines()[4])["time"] == START_S + 1
    assert "cut off" in done.stderr


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (Path(__file__), "is not a recording"),
        (FIXTURE.with_suffix(".journal"), "is not a recording of format 1"),
        (FIXTURE.parent, "holds no recording"),
        (FIXTURE.with_name("none"), "No such file"),
    ],
    ids=["source", "journal", "folder", "absent"],
)
def test_the_command_says_why_something_else_is_no_recording(other, cause):
    done = printed(other)
    assert (done.exit_code, done.stdout) == (2, "")
    assert done.stderr.startswith(f"skymast: {other}: {cause}")
