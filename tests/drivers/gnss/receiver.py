"""A receiver's output, as pynmeagps and pyubx2 write and read it, and a port to send it on."""

import io
import os
import select
import time
import tty
from datetime import UTC, datetime

from pynmeagps import calc_checksum, ecef2llh
from pyubx2 import GET, UBXMessage, UBXReader

from tests.support import capture

GOOD_LOGS = ["mt3339.log", "ublox-8-time.log", "ublox-neo-m8t.log"]
ROLLOVER_LOG = "gp-320fw-2019-04-07-coldboot.log"


def posix(*date):
    return int(datetime(*date, tzinfo=UTC).timestamp())


def sentence(body):
    return f"${body}*{calc_checksum(body)}\r\n".encode()


def rmc(time="120000.00", date="010324", status="A", mode="A", place="3351.0000,S,15112.0000,E"):
    return sentence(f"GPRMC,{time},{status},{place},0.0,0.0,{date},,,{mode}")


def ubx(name, **fields):
    return UBXMessage(name[:3], name, GET, **fields).serialize()


def log_bytes(name):
    return capture(f"gnss/{name}").read_bytes()


def seconds_of(name):
    """Each second of a log: its bytes, its POSIX second, and its latitude and longitude."""
    chunk = b""
    for raw, message in UBXReader(io.BytesIO(log_bytes(name)), quitonerror=0):
        chunk += raw
        if message.identity == "NAV-SOL":
            place = ecef2llh(message.ecefX / 100, message.ecefY / 100, message.ecefZ / 100)[:2]
            continue
        if message.identity == "NAV-TIMEGPS":
            second = posix(1980, 1, 6) + message.week * 604_800 + message.iTOW // 1000
            second -= message.leapS
        elif message.identity == "GPRMC":
            second = int(datetime.combine(message.date, message.time, UTC).timestamp())
            place = message.lat, message.lon
        else:
            continue
        yield chunk, second, place
        chunk = b""


class Port:
    """A pseudo-terminal under a name that outlives it, as a USB receiver's does."""

    def __init__(self, link):
        self.path = str(link)
        self._ends = os.openpty()
        tty.setraw(self._ends[1])
        os.set_blocking(self._ends[0], False)
        self.far_end = self._ends[0]
        self.name = os.ttyname(self._ends[1])
        link.symlink_to(self.name)
        self._link = link

    def send(self, data):
        try:
            os.write(self._ends[0], data)
        except BlockingIOError:
            return  # nobody is listening, and a receiver does not wait

    def is_drained(self):
        return not select.select([self._ends[1]], [], [], 0)[0]

    def close(self):
        self._link.unlink()
        for end in self._ends:
            os.close(end)


def eventually(probe, seconds=20):
    """The first true result of `probe`, or its last one."""
    deadline = time.monotonic() + seconds
    while not (result := probe()) and time.monotonic() < deadline:
        time.sleep(0.01)
    return result


def valid_fixes(gnss):
    return [fix for fix in gnss.poll() if fix.valid]


def first_fix(port, gnss, date="010324", hour=12):
    """Send one second after another until the driver gives a valid fix."""
    for second in range(120):
        port.send(rmc(f"{hour:02}{second // 60:02}{second % 60:02}.00", date))
        if fixes := eventually(lambda: valid_fixes(gnss), 0.25):
            return fixes[-1]
    raise AssertionError(gnss.problem)
