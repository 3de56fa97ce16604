"""A central and a whole station, joined in one thread on the station's simulated clock."""

import cbor2

from firmware.adsb.targets import Targets
from firmware.uat.traffic import TrafficMessage
from firmware.units import to_ns
from station.protocol.adsb import adsb_messages
from station.protocol.replies import Holding, Inventory
from station.protocol.requests import ListInventory, parse_request
from tests.rig import Rig
from tools.central.clock import CentralClock
from tools.central.config import SOLE_WORKER, load_config
from tools.central.core import Central
from tools.central.service import POLL_S, STEP_S
from tools.central.weather.poller import WeatherPoller

LATITUDE, LONGITUDE = 35.0424, -89.9767
CENTRAL_TOML = f"""\
[[stations]]
name = "MEM01"
latitude = {LATITUDE}
longitude = {LONGITUDE}
tier = "medium"
address = "127.0.0.1:7978"
"""


class Chain:
    """Every message passes through CBOR, and every item through the station's own checks."""

    def __init__(self, folder, more_toml="", rig=None):
        (folder / "central.toml").write_text(f"{CENTRAL_TOML}\n{more_toml}")
        self.config = config = load_config(folder / "central.toml")
        self.rig = rig or Rig()
        self.reported, self.complaints, self.requests, self.held = [], [], [], {}
        clock = CentralClock(lambda: self.rig.now_s, lambda: self.rig.elapsed_s)
        self.central = Central(config, SOLE_WORKER, clock, self.reported.append)
        self.weather = config.weather and WeatherPoller(
            config.weather,
            config.stations,
            clock,
            self.complaints.append,
            sample_at=config.stations[0],
        )
        self._targets = Targets(LATITUDE, LONGITUDE, 0)
        self._steps = 0
        self.central.connected("MEM01")
        self.tell(self.rig.status().to_wire())

    def tell(self, message):
        self.central.received("MEM01", cbor2.loads(cbor2.dumps(message)))

    def hear(self, *receptions):
        """Give the station's receiver these messages of aircraft."""
        now_ns = to_ns(self.rig.now_s)
        reports = [self._targets.hear(each, now_ns, precise=False) for each in receptions]
        for message in adsb_messages([r for r in reports if r and r.update == "position"]):
            self.tell(message)

    def run(self, seconds, each_step=lambda now_s: None):
        for _ in range(round(seconds / STEP_S)):
            each_step(self.rig.now_s)
            if self.weather and self._steps % round(POLL_S / STEP_S) == 0:
                self.central.take_weather(self.weather.poll())
            self._steps += 1
            for _, message in self.central.step()[0]:
                self.requests.append(message)
                self.tell(self._answer(parse_request(cbor2.loads(cbor2.dumps(message)))).to_wire())
            self.rig.run(STEP_S)
        return self

    def uat_traffic(self):
        return [
            (each.s, TrafficMessage.from_bytes(each.payload)) for each in self.rig.uat_traffic()
        ]

    def _answer(self, request):
        if isinstance(request, ListInventory):
            held = [Holding.of(item) for _, item in sorted(self.held.items()) if item]
            return Inventory(seq=request.seq, products=held, more=False)
        taken = self.rig.intake.take(request)
        assert taken.ack.rejected == []
        self.held |= taken.changes
        return taken.ack
