"""A u-blox receiver on a pseudo-terminal. pyubx2 reads what it is sent and writes its answers."""

import io
import math
import os
import termios
import threading
import time
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

from pynmeagps import llh2ecef
from pyubx2 import POLL, SET, UBX_MSGIDS, UBXReader

from tests.drivers.gnss.receiver import posix, rmc, sentence, ubx

TRUE_OFFSET_S, FIRMWARE_OFFSET_S = 18, 16
FACTORY_MESSAGES = ("RMC", "VTG", "GGA", "GSA", "GSV", "GLL")
_ORDER = ("NAV-STATUS", "NAV-SOL", "NAV-PVT", "NAV-TIMEUTC", "NAV-TIMELS", "TIM-TP")
_LACKS = {6: {"NAV-PVT", "NAV-TIMELS"}, 8: set(), 10: {"NAV-SOL"}}
_LATENCY_S = 0.06
_BUFFER_BYTES = 4096
_RATES = {getattr(termios, name): int(name[1:]) for name in dir(termios) if name[1:].isdigit()}


def as_heard(data, sent_baud, heard_baud):
    """What a UART at one rate makes of bytes that were sent at another."""
    if sent_baud == heard_baud:
        return data
    bits = "".join(f"1{byte:08b}0"[::-1] for byte in data)
    heard, at, step = bytearray(), 0, sent_baud / heard_baud
    while (start := bits.find("0", int(at))) >= 0:
        start = max(start, at)
        places = (int(start + (n + 0.5) * step) for n in range(8, 0, -1))
        heard.append(int("".join(bits[n] if n < len(bits) else "1" for n in places), 2))
        at = start + 9.5 * step
    return bytes(heard)


class Ublox:
    """Generations 6 and 8 take CFG-MSG, and 10 takes only CFG-VALSET.

    Until `offset_at_s`, its UTC comes from its firmware's offset, and is two seconds out.
    """

    def __init__(self, port, baud=9600, generation=8, *, on=FACTORY_MESSAGES, **traits):
        self.baud, self.generation, self.on = baud, generation, set(on)
        self.offset_at_s = traits.get("offset_at_s", 0)
        self.rx_wired = traits.get("rx_wired", True)
        self.port_name = traits.get("port_name", "UART1")
        self.received = []
        self._port = port
        self._polled = set()
        self._queue = b""
        self._now_s = None

    def run_to(self, now_s):
        """`now_s` is true POSIX time. Bytes leave no faster than the baud rate allows."""
        before_s, self._now_s = self._now_s or now_s, now_s
        host_baud = _RATES[termios.tcgetattr(self._port.far_end)[5]]
        with suppress(BlockingIOError):
            request = as_heard(os.read(self._port.far_end, 4096), host_baud, self.baud)
            self._take(request if self.rx_wired else b"")
        second = math.floor(now_s - _LATENCY_S)
        if second > before_s - _LATENCY_S:
            self._epoch(second)
        count = int(now_s * self.baud / 10) - int(before_s * self.baud / 10)
        sent, self._queue = self._queue[:count], self._queue[count:]
        self._port.send(as_heard(sent, self.baud, host_baud)[:2048])

    def add(self, data):
        self._queue += data

    @contextmanager
    def running(self):
        def run():
            while not done.wait(0.005):
                self.run_to(time.time())

        done, thread = threading.Event(), threading.Thread(target=run)
        thread.start()
        try:
            yield self
        finally:
            done.set()
            thread.join()

    def _take(self, data):
        for raw, _ in UBXReader(io.BytesIO(data), parsing=False, protfilter=2, quitonerror=0):
            message = UBXReader.parse(raw, msgmode=SET if len(raw) > 8 else POLL)
            self.received.append(message)
            if message.identity.startswith("CFG"):
                accepted = self._configure(message)
                self._queue += ubx("ACK-ACK" if accepted else "ACK-NAK", clsID=6, msgID=raw[3])
            else:
                self._polled.add(message.identity)

    def _configure(self, message):
        if (message.identity == "CFG-VALSET") != (self.generation == 10):
            return False
        if message.identity == "CFG-MSG":
            assert len(message.payload) == 3  # the form for the port that it arrives at
            rates = {UBX_MSGIDS[message.payload[:2]]: message.payload[2]}
        else:
            assert (message.ram, message.bbr, message.flash) == (1, 0, 0)
            keys = [key for key in vars(message) if key.startswith("CFG_")]
            assert len(keys) * 5 + 4 == len(message.payload)
            rates = {
                "-".join(key.replace("NMEA_ID", "UBX").split("_")[3:-1]): getattr(message, key)
                for key in keys
                if key.endswith(self.port_name)
            }
        for name, rate in rates.items():
            (self.on.add if rate else self.on.discard)(name)
        return True

    def _epoch(self, second):
        knows = second >= self.offset_at_s
        offset_s = TRUE_OFFSET_S if knows else FIRMWARE_OFFSET_S
        utc = datetime.fromtimestamp(second + TRUE_OFFSET_S - offset_s, UTC)
        week_ms = (second + TRUE_OFFSET_S - posix(1980, 1, 6)) % 604_800 * 1000
        wanted = (self.on | self._polled) - _LACKS[self.generation]
        self._polled = set()
        for name in (*_ORDER, *FACTORY_MESSAGES):
            if name in wanted and len(self._queue) < _BUFFER_BYTES:
                self._queue += _message(name, utc, week_ms, knows)


def _message(name, utc, week_ms, knows):
    if name == "RMC":
        return rmc(f"{utc:%H%M%S}.00", f"{utc:%d%m%y}")
    if name == "GGA":
        return sentence(f"GNGGA,{utc:%H%M%S}.00,3351.0,S,15112.0,E,1,12,1.0,9.0,M,20.0,M,,")
    if name in FACTORY_MESSAGES:  # of the usual length, and as many as three constellations take
        return sentence(f"GN{name}," + "01," * 19) * {"GSV": 10, "GSA": 3}.get(name, 1)
    date = {"year": utc.year, "month": utc.month, "day": utc.day, "hour": utc.hour}
    date |= {"min": utc.minute, "sec": utc.second, "second": utc.second}
    x, y, z = (round(100 * m) for m in llh2ecef(-33.85, 151.2, 29))
    fields = {
        "NAV-STATUS": {"gpsFix": 3, "gpsFixOk": 1},
        "NAV-SOL": {"gpsFix": 3, "gpsfixOK": 1, "ecefX": x, "ecefY": y, "ecefZ": z, "numSV": 12},
        "NAV-PVT": {"fixType": 3, "gnssFixOk": 1, "lat": -33.85, "lon": 151.2, "numSV": 12}
        | {"validDate": 1, "validTime": 1, "fullyResolved": 1},
        "NAV-TIMEUTC": {"validTOW": 1, "validWKN": 1, "validUTC": int(knows)},
        "NAV-TIMELS": {"srcOfCurrLs": 2 * knows, "validCurrLs": 1, "srcOfLsChange": 2 * knows}
        | {"currLs": TRUE_OFFSET_S if knows else FIRMWARE_OFFSET_S},
        "TIM-TP": {"towMS": week_ms + 1000},
    }
    return ubx(name, iTOW=week_ms, **date, **fields[name])
