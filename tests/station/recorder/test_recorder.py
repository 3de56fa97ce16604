import os
import shutil
import signal
import subprocess
import sys
import threading
import types
from contextlib import contextmanager
from random import Random

import cbor2
import numpy as np
import pytest

from firmware.burst import Burst
from firmware.link import Link, Service
from firmware.loop import Transmission
from firmware.units import SECOND
from station.protocol.items import ProductItem
from station.recorder import Recorder, RecorderSettings
from station.recorder import recorder as recorder_module
from station.recorder.reader import read_inputs, read_records
from tests.firmware.asterix.test_cat021 import report
from tests.rig import START_S, Rig
from tests.station.live import wait_for
from tests.station.recorder.recordings import (
    EVERYTHING,
    START_NS,
    event,
    failing_disk,
    files,
    kinds,
    recorder_in,
    records,
    unexpected,
    write_out,
)
from tests.support import CHECKOUT


@pytest.fixture(autouse=True)
def short_batches(monkeypatch):
    monkeypatch.setattr(recorder_module, "BATCH_S", 0.02)


def one_of_each(recorder):
    uplink = Burst(Link.UAT, Service.FISB, 0, b"payload", frames=1, products=("metar",))
    recorder.input(START_NS + 1, {"type": "cancel", "seq": 1})
    recorder.output([Transmission(uplink, START_NS + 2)])
    recorder.received([report(heard_ns=START_NS + 3, level_dbfs=np.float32(-20))])
    recorder.event(event(4))
    recorder.status(Rig().status())


def bulky(number, size=200_000):
    return {"seq": number, "filling": Random(number).randbytes(size)}


def held(name, size=10, **fields):
    frames = tuple(Random(f"{name}{n}").randbytes(min(size, 400)) for n in range(-(-size // 400)))
    return ProductItem(id=name, frames=frames, repeat_s=60, **fields)


def losses(path):
    return [record.data for record in records(path) if record.kind == "loss"]


def in_another_process(folder, script):
    preamble = f"""if True:
        import os, pathlib, resource, signal
        from tests.station.recorder.recordings import *
        folder = pathlib.Path({str(folder)!r})
    """
    return subprocess.run([sys.executable, "-c", preamble + script], cwd=CHECKOUT).returncode


def test_by_default_the_disk_is_not_touched(tmp_path):
    recorder = Recorder(RecorderSettings(), tmp_path, header={})
    recorder.start()
    one_of_each(recorder)
    recorder.close()
    assert list(tmp_path.iterdir()) == []


def test_each_kind_is_recorded_with_its_time_after_a_version_record(tmp_path):
    with recorder_in(tmp_path) as recorder:
        one_of_each(recorder)
    version, given, sent, heard, happened, status, end = records(tmp_path / "recordings")
    assert (version.kind, version.data["format"], end.kind) == ("version", 1, "end")
    assert version.data["header"] == {"station": "MEM01"}
    assert (given.utc_ns, given.data) == (START_NS + 1, {"message": {"type": "cancel", "seq": 1}})
    assert (sent.utc_ns, sent.data) == (
        START_NS + 2,
        {"link": "uat", "service": "fisb", "payload": b"payload", "products": ["metar"]},
    )
    assert (heard.utc_ns, heard.data["lat"], heard.data["level_dbfs"]) == (START_NS + 3, 35.25, -20)
    assert (happened.utc_ns, happened.data["text"]) == (START_NS + 4 * SECOND, "event 4")
    assert (status.data["time"], status.data["on_air"]) == (START_S, True)


@pytest.mark.parametrize("setting", EVERYTHING)
def test_each_kind_can_be_chosen_alone(tmp_path, setting):
    with recorder_in(tmp_path, **{name: name == setting for name in EVERYTHING}) as recorder:
        one_of_each(recorder)
    kind = "status" if setting == "status" else setting.removesuffix("s")
    assert kinds(tmp_path / "recordings") == f"version {kind} end"


def test_odd_messages_come_back_as_they_arrived(tmp_path):
    odd = {"seq": 2**70, "time": float("inf"), "x": [cbor2.undefined, {"y": b"\x89SKY"}]}
    short_floats = {"x": [0.5] * 200_000}  # over 1 MiB as doubles
    with recorder_in(tmp_path) as recorder:
        recorder.input(None, odd)
        recorder.input(START_NS, short_floats)
    inputs = read_inputs(tmp_path / "recordings", unexpected)
    assert [(m.time_ns, m.message) for m in inputs] == [(None, odd), (START_NS, short_floats)]


def test_what_cannot_be_encoded_is_counted_as_lost(tmp_path):
    with recorder_in(tmp_path) as recorder:
        recorder.input(START_NS, {"x": object()})
        recorder.event(event(1))
    assert kinds(tmp_path / "recordings") == "version loss event end"
    assert losses(tmp_path / "recordings")[0]["causes"] == ["unencodable"]


@pytest.mark.slow
def test_a_hung_disk_blocks_nobody_and_what_overflows_is_counted(tmp_path, monkeypatch):
    hung, freed = threading.Event(), threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: (hung.set(), freed.wait(60)))
    with recorder_in(tmp_path) as recorder:
        recorder.event(event(0))
        assert hung.wait(60)
        for number in range(30):
            recorder.input(START_NS + number, bulky(number))
        assert "too slow" in recorder.problem
        freed.set()
        wait_for(lambda: recorder.problem is None)
        recorder.input(START_NS + 30, bulky(30))
    assert kinds(tmp_path / "recordings") == f"version event {'input ' * 19}loss input end"
    assert losses(tmp_path / "recordings") == [
        {
            "causes": ["overflow"],
            "counts": {"input": 11},
            "from_ns": START_NS + 19,
            "to_ns": START_NS + 29,
        }
    ]


@contextmanager
def full_disk(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", lambda _: types.SimpleNamespace(free=1_000_000))
        yield


@pytest.mark.parametrize("cause", ["nearly full", "Input/output error"])
def test_after_a_disk_fault_a_new_file_tells_what_was_lost(tmp_path, monkeypatch, cause):
    fault = failing_disk if cause.startswith("Input") else full_disk
    with recorder_in(tmp_path, lambda: [held("metar")]) as recorder:
        write_out(recorder, tmp_path, 0)
        wait_for(lambda: recorder._writer._files.size == files(tmp_path)[0].stat().st_size)
        with fault(monkeypatch):
            recorder.input(START_NS + 1, {"seq": 1})
            assert cause in wait_for(lambda: recorder.problem)
        wait_for(lambda: recorder.problem is None)  # with nothing more to record
        recorder.input(START_NS + 2, {"seq": 2})
    assert [kinds(path) for path in files(tmp_path)] == [
        "version event",
        "version loss held input end",
    ]
    (loss,) = losses(tmp_path / "recordings")
    assert (loss["causes"], loss["counts"], loss["to_ns"]) == (["disk"], {"input": 1}, START_NS + 1)


def test_recording_goes_on_when_its_folder_is_removed(tmp_path):
    with recorder_in(tmp_path) as recorder:
        write_out(recorder, tmp_path, 0)
        shutil.rmtree(tmp_path / "recordings")
        recorder.event(event(1))
        wait_for(lambda: files(tmp_path))
    assert losses(tmp_path / "recordings")[0]["counts"] == {"event": 1}


def test_a_file_in_the_folders_place_is_a_problem(tmp_path):
    (tmp_path / "recordings").write_text("mine")
    with recorder_in(tmp_path) as recorder:
        recorder.event(event(0))
        assert "Not a directory" in wait_for(lambda: recorder.problem)
    assert (tmp_path / "recordings").read_text() == "mine"


@pytest.mark.slow
def test_the_start_after_a_kill_records_a_loss_and_a_clean_start_does_not(tmp_path):
    script = """
        with recorder_in(folder) as recorder:
            write_out(recorder, folder, 0)
            os.kill(os.getpid(), signal.SIGKILL)
    """
    assert in_another_process(tmp_path, script) == -signal.SIGKILL
    for number in (1, 2):
        with recorder_in(tmp_path) as recorder:
            recorder.event(event(number))
    assert [kinds(path) for path in files(tmp_path)] == [
        "version event",
        "version loss event end",
        "version event end",
    ]
    assert losses(tmp_path / "recordings")[0]["causes"] == ["unclean_stop"]


@pytest.mark.slow
def test_the_oldest_files_go_to_keep_the_bound_and_each_begins_with_the_products(tmp_path):
    folder = tmp_path / "recordings"
    folder.mkdir()
    (folder / "keep.skyrec").touch()
    number = 0
    with recorder_in(tmp_path, lambda: [held(f"before {number}")], max_mb=16) as recorder:
        for number in range(45):
            recorder.input(START_NS + number, bulky(number, 500_000))
            write_out(recorder, tmp_path, number)
            assert sum(path.stat().st_size for path in files(tmp_path)) <= 16_000_000
    (folder / "keep.skyrec").unlink()
    assert sum(path.stat().st_size for path in files(tmp_path)) > 13_000_000
    for path in files(tmp_path):
        found = [record for record in records(path) if record.kind in ("held", "input")]
        if found:
            assert found[0].data["id"] == f"before {found[1].data['message']['seq']}"
    products, *messages = (timed.message for timed in read_inputs(folder, unexpected))
    first = messages[0]["seq"]
    assert first > 0
    assert products["products"][0]["id"] == f"before {first}"
    assert [message["seq"] for message in messages] == list(range(first, 45))


@pytest.mark.slow
def test_too_many_products_get_half_a_file_with_the_highest_priority_first(tmp_path):
    store = [held(f"p{number}", 100_000, priority=number % 2) for number in range(18)]
    with recorder_in(tmp_path, lambda: store, max_mb=16) as recorder:
        recorder.input(START_NS, {"seq": 1})
    found = list(read_records(tmp_path / "recordings", unexpected))
    assert [record.data["priority"] for record in found if record.kind == "held"] == [1] * 9
    (loss,) = losses(tmp_path / "recordings")
    assert (loss["causes"], loss["counts"]) == (["too_many_products"], {"held": 9})


def test_the_products_wait_until_the_station_knows_the_time(tmp_path):
    with recorder_in(tmp_path, lambda: [held("metar")]) as recorder:
        recorder.event(event(-START_S + 5))  # a board without a clock starts in 1970
        recorder.input(None, {"seq": 1})
        recorder.input(START_NS, {"seq": 2})
    inputs = read_inputs(tmp_path / "recordings", unexpected)
    assert [(m.time_ns, m.message.get("time")) for m in inputs] == [
        (None, None),
        (START_NS, START_S),
        (START_NS, None),
    ]


@pytest.mark.slow
def test_a_write_that_the_kernel_cuts_short_leaves_no_damage(tmp_path):
    script = """
        with recorder_in(folder) as recorder:
            write_out(recorder, folder, 0)
            resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))
            recorder.input(None, {"filling": os.urandom(10_000)})
            recorder.event(event(1))
            wait_for(lambda: recorder.problem)
    """
    assert in_another_process(tmp_path, script) == 0
    assert kinds(files(tmp_path)[0]) == "version event"
    assert losses(files(tmp_path)[1])[0]["counts"]["input"] == 1
