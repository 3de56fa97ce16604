"""What the recorder's tests share."""

import errno
import os
import struct
from contextlib import contextmanager

import pytest

from firmware.maintenance.records import Event, Level
from firmware.units import SECOND
from station.recorder import Recorder, RecorderSettings
from station.recorder.reader import read_records
from tests.rig import START_S
from tests.station.live import wait_for

START_NS = START_S * SECOND
EVERYTHING = dict.fromkeys(("inputs", "outputs", "received", "events", "status"), True)


@contextmanager
def recorder_in(state_dir, snapshot=tuple, **settings):
    recorder = Recorder(
        RecorderSettings(**EVERYTHING | settings),
        state_dir,
        header={"station": "MEM01"},
        snapshot=snapshot,
    )
    recorder.start()
    try:
        yield recorder
    finally:
        recorder.close()


def event(number):
    return Event(time=START_S + number, subject="disk", level=Level.ALERT, text=f"event {number}")


def unexpected(error):
    pytest.fail(str(error))


def records(path):
    return list(read_records(path, unexpected))


def kinds(path):
    return " ".join(record.kind for record in records(path))


def files(state_dir):
    return sorted((state_dir / "recordings").glob("0*.skyrec"))


def write_out(recorder, state_dir, number):
    """An event is written at once, with all that came before it."""
    recorder.event(event(number))

    def is_there():
        newest = files(state_dir)[-1:]
        found = (record for path in newest for record in read_records(path, lambda _: None))
        return any(record.data.get("text") == f"event {number}" for record in found)

    wait_for(is_there)


def frame_ends(data):
    ends = [0]
    while ends[-1] < len(data):
        ends.append(ends[-1] + 12 + struct.unpack_from(">I", data, ends[-1] + 4)[0])
    return ends[1:]


@contextmanager
def failing_disk(monkeypatch):
    def fail(_):
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fail)
        yield
