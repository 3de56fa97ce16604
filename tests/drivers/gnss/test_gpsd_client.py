"""Answers that gpsd-py3 alone would hang or fail on, from a server that the test scripts."""

import json
import socket
import threading
from contextlib import closing, contextmanager, suppress

import gpsd
import pytest

from drivers.gnss.base import GnssError
from drivers.gnss.gpsd import GpsdSource
from firmware.timing import Position
from tests.drivers.gnss.receiver import posix

GREETING = b'{"class":"VERSION"}\n{"class":"DEVICES","devices":[]}\n{"class":"WATCH"}\n'


def poll(time="2016-12-31T23:59:58.000Z", sky=(), **tpv):
    tpv = {"mode": 3, "time": time, **tpv}
    return json.dumps({"class": "POLL", "active": 1, "tpv": [tpv], "sky": sky}).encode() + b"\n"


@contextmanager
def serving(script):
    def serve():
        with suppress(OSError), server.accept()[0] as client:
            client.sendall(script)
            while client.recv(4096):
                pass

    with socket.create_server(("127.0.0.1", 0)) as server:
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        yield server.getsockname()[1]
        thread.join(10)


def second_answer(answer):
    first = poll("2016-12-31T23:59:57.000Z")
    with serving(GREETING + first + answer) as port, closing(GpsdSource(port)) as source:
        assert not source.read()
        assert gpsd.gpsd_socket is None
        return source.read()


def test_second_60_is_read():
    (fix,) = second_answer(poll("2016-12-31T23:59:60.000Z"))
    assert (fix.utc_second, fix.second_60) == (posix(2016, 12, 31, 23, 59, 59), True)


def test_absent_fields_are_absent_and_not_zero():
    (fix,) = second_answer(poll())
    assert (fix.valid, fix.position, fix.satellites) == (True, None, None)
    (fix,) = second_answer(poll(lat=1.5, lon=2.5, sky=[{"satellites": [{}, {"used": True}]}]))
    assert (fix.position, fix.satellites) == (Position(1.5, 2.5), 1)


def test_the_count_of_satellites_may_come_without_their_list():
    assert second_answer(poll(sky=[{"uSat": 9}]))[0].satellites == 9


def test_a_device_report_is_not_taken_for_the_answer():
    assert second_answer(b'{"class":"DEVICE"}\n' + poll())[0].valid


@pytest.mark.parametrize(
    "answer",
    [
        poll(status=5),
        poll(mode=1),
        poll("2016-12-31T23:59:57.000Z"),
        poll("2016-12-31T23:59:57.500Z"),
        b'{"class":"POLL","active":1,"tpv":[]}\n',
        b'{"class":"POLL","active":1,"tpv":[{}]}\n',
    ],
    ids=["dead reckoning", "no fix", "same second", "half second", "no tpv", "empty tpv"],
)
def test_what_is_not_a_new_second_from_satellites_is_no_valid_fix(answer):
    assert not any(fix.valid for fix in second_answer(answer))


@pytest.mark.slow
@pytest.mark.parametrize(
    "answer",
    [b"", b"[" * 100_000, b"\xff\n", b"7\n", b'{"class":"\\u001b[2J"}\n', poll(lat="x", lon=1)],
    ids=["hangs", "endless", "binary", "number", "escape", "text for a number"],
)
def test_a_hang_or_nonsense_is_a_printable_error(answer):
    with pytest.raises(GnssError, match="gpsd on port") as caught:
        second_answer(answer)
    assert str(caught.value).isprintable()
