"""Every kind of input gives the same typed receptions."""

import gzip
import json
import os
from pathlib import Path

import numpy as np
import pytest

from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.uat import modulator
from station.common.errors import InputError
from tests.support import CHECKOUT, capture
from tools.air import Clock, Form, open_air

SQUITTER = "95c60bf13b4db286b30fc180d20d"
BASIC = bytes(range(18))
BURST = json.dumps({"link": "1090", "utc_ns": 1_750_000_000_123_456_789, "payload": SQUITTER})
RECORDING = CHECKOUT / "tests/station/recorder/format-1.skyrec"


def read(path, **options):
    errors = []
    heard = list(open_air(path, **options).receptions(lambda error: errors.append(str(error))))
    return heard, errors


def write_iq(path, *places):
    samples = np.zeros(60_000, np.complex64)
    for place in places:
        burst = 0.8 * modulator.modulate(BASIC)
        samples[place - modulator.LEAD_SAMPLES :][: len(burst)] = burst
    path.write_bytes(SampleFormat.CS16.to_bytes(samples))
    return path


def write_sigmf(folder, *captures):
    write_iq(folder / "uat.sigmf-data", 10_000, 40_000)
    stated = {"core:datatype": "ci16_le", "core:sample_rate": 1e9 / 480}
    prefixed = [{f"core:{key}": value for key, value in each.items()} for each in captures]
    (folder / "uat.sigmf-meta").write_text(json.dumps({"global": stated, "captures": prefixed}))
    return folder / "uat.sigmf-meta"


def test_real_logs_say_whether_they_have_times():
    timed, errors = read(capture("uat/one-station-2020.txt"))
    assert (len(timed), errors, {each.clock for each in timed}) == (963, [], {Clock.LOGGED})
    assert (timed[0].time_ns, timed[0].level_dbfs) == (1_604_047_960_094_000_000, -34.3)
    untimed, _ = read(capture("uat/uplink-and-traffic-2015.txt"))
    assert {(each.clock, each.time_ns) for each in untimed} == {(Clock.NONE, None)}
    assert sum(each.is_uplink for each in untimed) == 704


@pytest.mark.parametrize(
    "saved",
    [str.encode, lambda text: text.encode("utf-16"), lambda t: gzip.compress(t.encode())],
    ids=["utf-8", "utf-16", "gzip"],
)
def test_a_folder_of_bursts_keeps_its_nanoseconds_however_it_was_saved(tmp_path, saved):
    (tmp_path / "bursts.jsonl").write_bytes(saved(f"# a note\r\n\r\n{BURST}\r\n"))
    [heard], _ = read(tmp_path)
    assert (heard.link, heard.payload.hex(), heard.place) == (Link.ES, SQUITTER, "line 3")
    assert (heard.clock, heard.time_ns) == (Clock.STATED, 1_750_000_000_123_456_789)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (BURST[:30], "line 2, column"),
        (BURST.replace("d20d", ""), "payload: has 12 bytes"),
        (BURST.replace("d20d", "xx"), "payload: is not hex"),
        (BURST.replace("1090", "vhf"), "link: expected one of"),
        ("[1]", "line 2: '[1]' is not a message"),
    ],
    ids=["cut off", "short payload", "not hex", "unknown link", "not an object"],
)
def test_a_bad_line_is_named_and_leaves_a_gap(tmp_path, line, cause):
    (tmp_path / "b").write_text("\n".join([BURST, line, BURST, BURST]))
    heard, [error] = read(tmp_path / "b")
    assert cause in error
    assert [each.after_gap for each in heard] == [False, True, False]


@pytest.mark.parametrize(("stated", "service"), [("adsr", "adsr"), (" TISB", "tisb"), ("x", None)])
def test_the_service_of_a_burst_is_only_a_hint(tmp_path, stated, service):
    (tmp_path / "b").write_text(json.dumps(json.loads(BURST) | {"service": stated}))
    [heard], _ = read(tmp_path / "b")
    assert heard.service == service


def test_a_line_is_given_before_the_next_is_written():
    reading, writing = os.pipe()
    os.write(writing, f"*{SQUITTER};\n".encode())
    stream = open_air(Path(f"/dev/fd/{reading}")).receptions(pytest.fail)
    assert next(stream).payload.hex() == SQUITTER
    os.close(writing)
    assert list(stream) == []
    os.close(reading)


def test_a_recording_is_found_in_a_state_folder_and_a_restart_is_a_gap(tmp_path):
    (tmp_path / "recordings").mkdir()
    for name in ("00000001.skyrec", "00000002.skyrec"):
        (tmp_path / "recordings" / name).write_bytes(RECORDING.read_bytes())
    assert open_air(tmp_path).form is Form.RECORDING
    heard, errors = read(tmp_path)
    assert (errors, [each.clock for each in heard]) == ([], [Clock.STATED] * 2)
    assert heard[1].after_gap


def test_sigmf_gives_the_link_and_dates_each_capture_to_the_nanosecond(tmp_path):
    meta = write_sigmf(
        tmp_path,
        {"sample_start": 0, "frequency": 978e6, "datetime": "2025-06-15T15:06:40.000000250Z"},
        {"sample_start": 30_000, "datetime": "2025-06-15T15:06:50Z"},
    )
    for path in (meta, meta.with_suffix(".sigmf-data"), tmp_path):
        heard, _ = read(path)
        assert [(each.payload, each.clock) for each in heard] == [(BASIC, Clock.SAMPLED)] * 2
        offsets_ns = [each.time_ns - 1_750_000_000 * 10**9 for each in heard]
        assert offsets_ns == pytest.approx([4_800_250, 10_004_800_000], abs=30)
        assert [each.after_gap for each in heard] == [False, True]


def test_raw_iq_counts_from_its_first_sample_and_survives_a_torn_end(tmp_path):
    path = write_iq(tmp_path / "air.cs16", 10_000)
    path.write_bytes(path.read_bytes()[:-1])
    [heard], [error] = read(path, link=Link.UAT)
    assert (heard.clock, heard.time_ns) == (Clock.RELATIVE, pytest.approx(4_800_000, abs=30))
    assert "ends within" in error


def test_an_unreadable_input_is_refused_with_advice(tmp_path):
    with pytest.raises(InputError, match=r"holds no bursts\.jsonl"):
        read(tmp_path)
    with pytest.raises(InputError, match="No such file"):
        read(tmp_path / "absent.txt")
    with pytest.raises(InputError, match="give --link"):
        read(write_iq(tmp_path / "air.cs16"))
    with pytest.raises(InputError, match="samples need --link"):
        read(write_iq(tmp_path / "air.bin", 10_000))
    with pytest.raises(InputError, match="'yesterday' is not an ISO 8601 time"):
        read(write_sigmf(tmp_path, {"datetime": "yesterday"}))
