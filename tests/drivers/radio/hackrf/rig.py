"""A station on two HackRFs: the real libhackrf, with `usb_stand_in.cpp` in place of libusb."""

import ctypes
import random
from ctypes import c_double, c_size_t, c_void_p
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from drivers.radio.hackrf import HackrfDeviceSettings, HackrfRadio, HackrfSettings
from drivers.simulation.faults import Schedule
from drivers.simulation.gnss import SimulatedGnss
from firmware.link import Link
from firmware.loop import TICK_NS
from firmware.site import BroadcastSettings, SiteSettings, UatSettings
from firmware.timing import Position, TimeSettings
from firmware.units import MILLISECOND, SECOND
from station.broadcast.intake import Intake
from station.broadcast.loop_runner import LoopRunner
from station.protocol.requests import parse_request
from tests.drivers.native import cached_library

EPOCH_NS = 1_750_000_000 * SECOND  # UTC when the stand-in's time is 0
UAT = HackrfDeviceSettings(serial="2A1F0978", gain_db=20, amplifier=True)
ES = HackrfDeviceSettings(serial="1090")
BOTH = HackrfSettings(uat=UAT, es=ES)
SITE = SiteSettings(name="MEM01", latitude=35.0424, longitude=-89.9767, site_id=12)

_INDEX = {Link.UAT: 0, Link.ES: 1}
_EMISSION = np.dtype([("time_ns", "f8"), ("samples", "i1", (16, 2))])
_HOST_PPM = 40


@cache
def _library():
    """Load the stand-in under libusb's name, and make sure that libhackrf is bound to it."""
    path = cached_library(
        Path(__file__).with_name("usb_stand_in.cpp"),
        "libusb-stand-in.so",
        header="libusb-1.0/libusb.h",
        flags=["-O2", "-pthread", "-Wl,-soname,libusb-1.0.so.0", "-Wl,-Bsymbolic"],
    )
    library = ctypes.CDLL(str(path))
    try:
        hackrf = ctypes.CDLL("libhackrf.so.0")
    except OSError:
        pytest.skip("libhackrf0 is not installed")
    ours, bound = (ctypes.cast(each.libusb_init, c_void_p).value for each in (library, hackrf))
    if ours != bound or hasattr(ctypes.CDLL(None), "libusb_init"):
        pytest.fail("the real libusb is loaded in this process, so no HackRF may be opened")
    for name in ("advance", "get", "pace", "run"):
        getattr(library, f"stand_in_{name}").restype = c_double
    library.stand_in_air.restype = c_size_t
    return library


class Usb:
    """Controls the simulated devices and reads their output. It is also a `Clock`, in true time."""

    def __init__(self):
        self.library = _library()
        self.library.stand_in_reset(c_double(300 * MILLISECOND))

    def now_ns(self):
        return self.advance(0)

    def host_ns(self):
        """The host's crystal, which runs fast."""
        return (self.now_ns() - EPOCH_NS) * (1_000_000 + _HOST_PPM) // 1_000_000 + 77_123_456_789

    def sleep_until(self, time_ns):
        self.advance(max(0, time_ns - self.now_ns()))

    def advance(self, ns):
        return EPOCH_NS + round(self.library.stand_in_advance(c_double(ns)))

    def set(self, link=Link.UAT, **knobs):
        for name, value in knobs.items():
            self.library.stand_in_set(_INDEX[link], name.encode(), c_double(value))

    def get(self, name, link=Link.UAT):
        return self.library.stand_in_get(_INDEX[link], name.encode())

    def block_bus(self, for_ns, link=Link.UAT):
        self.set(link, bus_busy_until_ns=self.now_ns() - EPOCH_NS + for_ns)

    def air(self, link):
        """Each burst at the DAC: when each of its samples began, since `EPOCH_NS`, and them."""
        read = self.library.stand_in_air
        found = np.empty(read(_INDEX[link], None, c_size_t(0)), _EMISSION)
        read(_INDEX[link], c_void_p(found.ctypes.data), c_size_t(len(found)))
        offsets_ns = np.arange(16) * self.get("sample_ns", link)
        gaps = np.flatnonzero(np.diff(found["time_ns"]) > 6000) + 1
        bursts = []
        for part in np.split(found, gaps) if len(found) else ():
            places = np.rint((part["time_ns"] - part["time_ns"][0]) / 16 / offsets_ns[1])
            samples = np.zeros((int(places[-1]) + 1, 16), np.complex64)
            samples[places.astype(int)] = part["samples"] @ np.array([1, 1j]) / 128
            starts_ns = np.interp(np.arange(len(samples)), places, part["time_ns"])
            bursts.append(((starts_ns[:, None] + offsets_ns).ravel(), samples.ravel()))
        return bursts


class Station:
    """The real frame loop and driver. Each tick does the work of the driver's threads too."""

    def __init__(
        self, usb, settings=BOTH, *, authorised=True, channels=(1, 7, 13, 19), tick_ns=TICK_NS
    ):
        self.usb = usb
        self.gnss_problem = None
        self.radio = HackrfRadio(settings, lambda: self.gnss_problem, usb.host_ns)
        gnss = SimulatedGnss(usb, Position(SITE.latitude, SITE.longitude), Schedule((), 0), 0)
        broadcast = BroadcastSettings(site=SITE, uat=UatSettings(channels=channels))
        self.runner = LoopRunner(
            broadcast,
            TimeSettings(),
            self.radio,
            gnss,
            authorised=authorised,
            seed=6,
            host_ns=usb.host_ns,
            tick_ns=tick_ns,
        )
        self.loop = self.runner.loop
        self._ticks_a_second = SECOND // tick_ns
        self.targets = 20
        self.problems = set()
        self.planned_ns = {link: [] for link in Link}  # whether or not they were confirmed
        self._sent = []
        self._chance = random.Random(4)
        self._ticks = 0
        admit = self.loop.gate.admit

        def note_and_admit(burst):
            self.planned_ns[burst.link].append(burst.time_ns)
            return admit(burst)

        self.loop.gate.admit = note_and_admit

    def run(self, seconds, hold=None):
        start_ns = self.usb.now_ns()
        for time_ns in range(start_ns, start_ns + round(seconds * SECOND), self.loop.tick_ns):
            self.usb.sleep_until(time_ns)
            for transmitter in self.radio.transmitters.values():
                transmitter.step()
            self.tick(hold)
        return self

    def tick(self, hold=None):
        self._sent.extend(self.runner.tick(hold))
        self.problems.update(self.radio.faults())
        self._ticks += 1
        if self.loop.utc_ns:
            self._offer(self.loop.utc_ns / SECOND, self._ticks % self._ticks_a_second)

    def run_until_sending(self, within_s=30):
        """Run until a further burst has left on each link."""
        before = {link: len(self.sent(link)) for link in self.radio.links}
        for _ in range(10 * within_s):
            self.run(0.1)
            if all(len(self.sent(link)) > count for link, count in before.items()):
                return self
        pytest.fail(f"it is silent: {self.loop.silent_because}; {self.problems}")

    def sent(self, link):
        return [each for each in self._sent if each.burst.link is link]

    def _offer(self, time, turn):
        """Each target and product is updated once a second."""
        tracks = [
            {
                "address": 0xA00000 + n,
                "address_type": "icao",
                "time": time,
                "lat": 35 + n / 2000,
                "lon": -90 + self._chance.uniform(0, 1e-4),
                "altitude_ft": 1000 + 25 * n,
                "north_kt": 120,
                "east_kt": n % 300,
            }
            for n in range(turn, self.targets, self._ticks_a_second)
        ]
        products = [{"id": f"p{turn}", "frames": [self._chance.randbytes(400)]}] * (turn < 4)
        for kind, items in (("tracks", {"tracks": tracks}), ("fisb", {"products": products})):
            request = parse_request({"type": kind, "seq": 1, "time": time, **items})
            Intake(self.runner).take(request)
