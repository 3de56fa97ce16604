import gzip
import os

import pytest

from drivers.clock import SimulatedClock
from drivers.receiver import BLOCK_SAMPLES, ReceiverError, ReceiverSettings
from drivers.receiver.sources import open_source
from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.units import MILLISECOND, SECOND
from tests.support import capture


def play(path, clock, **keys):
    settings = ReceiverSettings(driver="file", path=str(path), rate_hz=2e6, **keys)
    return open_source(Link.ES, settings, clock)


def test_a_recording_plays_again_and_again_at_its_own_pace():
    path = capture("1090/off-air-2msps.cu8")
    recording = path.read_bytes()
    clock = SimulatedClock(0)
    source = play(path, clock)
    played = b""
    while len(played) < 2 * len(recording):
        block = source.read()
        assert (block.host_ns, block.gap) == (len(played) * 250, len(played) % len(recording) == 0)
        played += block.data
        assert clock.now_ns() == len(played) * 250
    assert played == recording * 2


def test_a_sample_cut_off_at_the_end_is_left_out(tmp_path):
    path = tmp_path / "cut.cs16"
    path.write_bytes(b"iiqqIIQQi")
    source = play(path, SimulatedClock(0), sample_format=SampleFormat.CS16)
    assert [source.read().data for _ in range(2)] == [b"iiqqIIQQ"] * 2


@pytest.mark.parametrize(("pause_ns", "gap"), [(500 * MILLISECOND, False), (5 * SECOND, True)])
def test_a_reader_that_falls_far_behind_gets_a_gap(tmp_path, pause_ns, gap):
    path = tmp_path / "long.cu8"
    path.write_bytes(bytes(4 * BLOCK_SAMPLES))
    clock = SimulatedClock(0)
    source = play(path, clock)
    source.read()
    clock.sleep_until(pause_ns)
    block = source.read()
    assert (block.gap, block.host_ns) == (gap, pause_ns if gap else BLOCK_SAMPLES * 500)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: None, "No such file"),
        (lambda path: path.write_bytes(b"\x80"), "holds no samples"),
        (lambda path: path.write_bytes(gzip.compress(bytes(99), mtime=0)), "a gzip file; extract"),
        (lambda path: path.mkdir(), "not a regular file"),
        (os.mkfifo, "not a regular file"),
    ],
)
def test_what_cannot_be_played_is_refused_at_once(tmp_path, make, cause):
    make(tmp_path / "air.cu8")
    with pytest.raises(ReceiverError, match=f"air.cu8: {cause}"):
        play(tmp_path / "air.cu8", SimulatedClock(0))


def test_a_file_that_vanishes_plays_again_when_it_returns(tmp_path):
    path = tmp_path / "air.cu8"
    path.write_bytes(b"abcd")
    clock = SimulatedClock(0)
    source = play(path, clock)
    path.unlink()
    with pytest.raises(ReceiverError, match="No such file"):
        source.read()
    assert clock.now_ns() > 0
    path.write_bytes(b"efgh")
    assert source.read().data == b"efgh"
