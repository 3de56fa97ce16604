import gzip
import json
import signal
import subprocess

import numpy as np
import pytest
from click.testing import CliRunner

from firmware.es.modulator import modulate
from firmware.iq import SampleFormat
from firmware.uat import modulator as uat
from station.cli import main
from tests.support import SKYMAST, capture

LINE = "*8D4840D6202CC371C32CE0576098;\n"


def samples(rate_hz=2.4e6, sample_format=SampleFormat.CU8, silence=500):
    burst = 0.7 * modulate(bytes.fromhex(LINE[1:-2]), 0.3, rate_hz)
    return sample_format.to_bytes(np.pad(burst, (500, silence)))


def receive(*arguments, link="1090"):
    return CliRunner().invoke(main, ["receive", "--link", link, *map(str, arguments)])


def saved(path, data):
    path.write_bytes(data)
    return path


def recording(folder, **stated):
    saved(folder / "a.sigmf-data", samples(2e6, SampleFormat.CS16))
    stated = {"datatype": "ci16_le", "sample_rate": 2_000_000, "version": "1.2.0", **stated}
    metadata = {"global": {f"core:{key}": value for key, value in stated.items()}, "captures": []}
    return saved(folder / "a.sigmf-meta", json.dumps(metadata).encode())


def assert_refused(result, *causes):
    assert result.exit_code == 2
    assert result.stderr.count("\n") == 1
    assert all(cause in result.stderr for cause in causes), result.stderr


@pytest.fixture
def live():
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    command = [*SKYMAST, "receive", "--link", "1090", "-"]

    def restore_sigint():  # a shell's background jobs inherit an ignored SIGINT
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(command, **pipes, preexec_fn=restore_sigint) as process:
        yield process
        process.kill()


def test_the_off_air_capture_becomes_avr_lines():
    result = receive("--rate", "2e6", capture("1090/off-air-2msps.cu8"))
    assert result.exit_code == 0
    assert "*8F4D2023587F345E35837E2218B2;" in result.stdout.splitlines()


def test_uat_becomes_dump978_lines(tmp_path):
    payload = bytes.fromhex("00a66ef135445d525a0c0519119021204800")
    path = saved(tmp_path / "a", SampleFormat.CU8.to_bytes(np.pad(uat.modulate(payload) / 2, 900)))
    assert receive(path, link="uat").stdout.startswith(f"-{payload.hex()};rssi=-6.")


@pytest.mark.parametrize("sample_format", SampleFormat)
def test_each_format_is_read(tmp_path, sample_format):
    path = saved(tmp_path / "a", samples(sample_format=sample_format))
    assert receive("--format", sample_format, path).stdout == LINE


def test_gzip_is_told_by_name_and_not_by_chance(tmp_path):
    assert receive(saved(tmp_path / "a.cu8.gz", gzip.compress(samples()))).stdout == LINE
    assert receive(saved(tmp_path / "a.cu8", b"\x1f\x8b" + samples())).stdout == LINE


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("odd.cu8", samples() + b"\x80", "ends within a 2-byte cu8 sample"),
        ("cut.gz", gzip.compress(samples(), mtime=0)[:-6], "damaged or cut off"),
    ],
    ids=["odd", "gzip"],
)
def test_a_cut_off_file_is_reported_and_loses_no_message(tmp_path, name, data, cause):
    result = receive(saved(tmp_path / name, data))
    assert result.stdout == LINE
    assert_refused(result, name, cause)


def test_an_empty_or_missing_file_is_reported(tmp_path):
    assert_refused(receive(saved(tmp_path / "a.cu8", b"")), "a.cu8: is empty")
    assert_refused(receive(tmp_path / "b.cu8"), "b.cu8: No such file")
    assert_refused(receive(tmp_path), "Is a directory")


@pytest.mark.parametrize("rate", ["1024000", "25000000", "2.4", "nan"])
def test_an_unsupported_rate_is_reported(tmp_path, rate):
    result = receive("--rate", rate, saved(tmp_path / "a", samples()))
    assert_refused(result, "2 to 20 Msps", f"not {rate}")


@pytest.mark.parametrize("suffix", [".sigmf-meta", ".sigmf-data"])
def test_sigmf_states_its_own_format_and_rate(tmp_path, suffix):
    assert receive(recording(tmp_path).with_suffix(suffix)).stdout == LINE


@pytest.mark.parametrize(
    ("stated", "options", "cause"),
    [
        ({"datatype": "rf32_le"}, [], "core:datatype: expected one of cu8, ci16_le, cf32_le"),
        ({"sample_rate": "fast"}, [], "core:sample_rate"),
        ({"num_channels": 2}, [], "core:num_channels"),
        ({"dataset": "a.wav"}, [], "core:dataset"),
        ({}, ["--format", "cu8"], "is ci16_le, not cu8"),
        ({}, ["--rate", "2400000"], "is 2000000, not 2400000"),
    ],
)
def test_sigmf_that_cannot_be_followed_is_refused(tmp_path, stated, options, cause):
    assert_refused(receive(*options, recording(tmp_path, **stated)), "a.sigmf-meta", cause)


def test_sigmf_data_without_metadata_needs_its_format(tmp_path):
    meta = recording(tmp_path)
    data = meta.with_suffix(".sigmf-data")
    meta.write_text('{"global": ')
    assert_refused(receive(data), "a.sigmf-meta: line 1: not JSON")
    meta.unlink()
    assert_refused(receive(data), "a.sigmf-meta is missing")
    assert receive("--format", "cs16", "--rate", "2e6", data).stdout == LINE


@pytest.mark.slow
def test_a_live_stream_is_printed_as_it_comes_and_ctrl_c_ends_it_quietly(live):
    live.stdin.write(samples(silence=360_000))
    live.stdin.flush()
    assert live.stdout.readline().decode() == LINE
    live.send_signal(signal.SIGINT)
    assert live.wait(60) == 130
    assert live.stderr.read() == b""


@pytest.mark.slow
def test_a_closed_pipe_ends_it_quietly(live):
    live.stdout.close()
    live.stdin.write(samples())
    live.stdin.close()
    assert live.stderr.read() == b""
