"""A whole station in one thread on a simulated clock, and the messages that tests give it."""

import tomllib

from msgspec import Struct

from drivers.clock import SimulatedClock
from drivers.simulation import WARM_UP_NS, Fault, Simulation
from firmware.loop import LEAD_NS, TICK_NS
from firmware.timing import TimeSettings
from firmware.uat.uplink import Uplink
from firmware.units import SECOND, to_ns
from station.broadcast.intake import Intake
from station.broadcast.loop_runner import LoopRunner
from station.common.validation import convert
from station.config import Config
from station.maintenance.status import loop_status
from station.protocol.requests import parse_request

START_S = 1_750_000_000

STATION_TOML = """\
[station]
name = "MEM01"
latitude = 35.0424
longitude = -89.9767
site_id = 12
state_dir = "state"

[uat]
channels = [4, 12, 20]

[central]
listen = "127.0.0.1:0"
"""


def track(address=0xA12345, time=START_S, **fields):
    required = {"address": address, "address_type": "icao", "time": time, "lat": 35.2, "lon": -90.1}
    return required | fields


def product(name, *sizes, **fields):
    """Each frame holds the product's name and the frame's number, then padding."""
    frames = [f"{name}#{n}#".encode().ljust(size, b".") for n, size in enumerate(sizes)]
    return {"id": name, "frames": frames, **fields}


def settings(**tables):
    base = tomllib.loads(STATION_TOML)
    del base["central"], base["station"]["state_dir"]
    merged = {name: base.get(name, {}) | tables.get(name, {}) for name in base | tables}
    return convert({"1090": merged.pop("es", {}), **merged}, Config).broadcast


class Aired(Struct):
    """A burst as someone listening would have it, with the time at which it truly left."""

    link: str
    ns: int
    payload: bytes

    @property
    def is_uplink(self):
        return len(self.payload) == 432

    @property
    def s(self):
        return self.ns / SECOND


class Rig:
    """Times in `faults` and in `aired` count from the start, after the warm-up."""

    def __init__(self, *, start_s=START_S, seed=0, faults=(), **tables):
        self.start_s = start_s
        self.aired = []
        self._start_ns = start_ns = start_s * SECOND
        self._clock = SimulatedClock(start_ns - WARM_UP_NS)
        self._devices = devices = Simulation(
            self._clock,
            latitude=35,
            longitude=-90,
            seed=seed,
            faults=[Fault(n, start_ns + to_ns(a), start_ns + to_ns(b)) for n, a, b in faults],
            on_air=lambda b, ns: self.aired.append(Aired(b.link, ns - start_ns, b.payload)),
        )
        self.runner = LoopRunner(
            settings(**tables), TimeSettings(), devices.radio, devices.gnss, seed=seed
        )
        self.loop = self.runner.loop
        self.intake = Intake(self.runner)
        self.run((WARM_UP_NS - LEAD_NS) / SECOND, hold="warming up")
        self.run(LEAD_NS / SECOND)

    @property
    def elapsed_s(self):
        return (self._clock.now_ns() - self._start_ns) / SECOND

    @property
    def now_s(self):
        return self.start_s + self.elapsed_s

    def run(self, seconds, hold=None):
        for _ in range(round(seconds * SECOND / TICK_NS)):
            self._clock.sleep_until(self._clock.now_ns() + TICK_NS)
            if not self._devices.stalled():
                self.runner.tick(hold)
        return self

    def send(self, kind, key, items, time=None):
        message = {"type": kind, "seq": 1, "time": time or self.now_s, key: list(items)}
        return self.intake.take(parse_request(message)).ack

    def send_tracks(self, *tracks, time=None):
        return self.send("tracks", "tracks", tracks, time)

    def send_products(self, *products):
        return self.send("fisb", "products", products)

    def send_clients(self, *clients):
        return self.send("service_status", "clients", clients)

    def assure(self, *subjects, seconds=20, **keys):
        """Claim that each subject is good for that long."""
        claims = [{"subject": each, "until": self.now_s + seconds} | keys for each in subjects]
        return self.send("assurance", "claims", claims)

    def status(self):
        return loop_status(self.runner)

    def uplinks(self):
        return [burst for burst in self.aired if burst.is_uplink]

    def uat_traffic(self):
        return [burst for burst in self.aired if burst.link == "uat" and not burst.is_uplink]

    def squitters(self):
        return [burst for burst in self.aired if burst.link == "1090"]

    def frames(self, frame_type=0):
        """The time and data of each information frame of a type."""
        return [
            (burst.s, frame.data)
            for burst in self.uplinks()
            for frame in Uplink.from_bytes(burst.payload).frames
            if frame.frame_type == frame_type
        ]

    def times_of(self, name, frame=0):
        return [s for s, data in self.frames() if data.startswith(f"{name}#{frame}#".encode())]
