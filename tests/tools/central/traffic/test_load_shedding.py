"""Overload, on a simulated clock that the central's work advances."""

from collections import Counter
from functools import partial

import cbor2
import pytest

from firmware.schedule.evidence import TRAFFIC_STARTING
from station.common.address import Address
from tools.central.clock import CentralClock
from tools.central.config import SOLE_WORKER, Config
from tools.central.core import Central
from tools.central.stations.fleet.settings import FleetSettings
from tools.central.stations.settings import StationEntry
from tools.central.surveillance.rows import TRACK, blank
from tools.central.traffic.load_shedding import LoadShedder

START_S = 1_750_000_000.0
PLOT, NORTH_MARK = b"\x30\x00\x03", b"\x22\x00\x03"


class Rig:
    """Ten stations each send ten ADS-B messages a second, and parsing one takes `cost_s`."""

    def __init__(self):
        self.now_s = self._sent_s = START_S
        self.cost_s, self.delays_s = 0.001, Counter()
        sites = [StationEntry(name=f"S{n}", latitude=35, longitude=-90 + 3 * n) for n in range(10)]
        self.sites = {site.name: site for site in sites}
        fleet = FleetSettings(brokers=(Address("127.0.0.1", 4222),))
        clock = CentralClock(lambda: self.now_s, lambda: self.now_s)
        self.central = Central(Config(stations=tuple(sites), fleet=fleet), SOLE_WORKER, clock)
        for name in self.sites:
            self.central.connected(name)
            self.central.received(name, {"type": "status", "on_air": True})

    def run(self, seconds):
        """Note what was parsed with its age, and why each station's last claim was withheld."""
        self.parsed, self.withheld, end_s = [], {}, self.now_s + seconds
        while self.now_s < end_s:
            while self._sent_s <= self.now_s:
                for name in self.sites:
                    self._send(name, self._sent_s - self.delays_s[name])
                self._sent_s += 0.1
            began_s = self.now_s
            for name, message in self.central.step()[0]:
                if message["type"] == "assurance":
                    [claim] = message["claims"]
                    assert (claim["subject"], "until" in claim) == (
                        "traffic",
                        "because" not in claim,
                    )
                    self.withheld[name] = claim.get("because")
                    ack = {"type": "ack", "seq": message["seq"], "accepted": 1, "rejected": []}
                    self.central.received(name, ack)
            self.now_s = max(self.now_s, began_s + 0.1)
        return self

    def _send(self, name, heard_s):
        report = {"link": "uat", "address": 1, "lat": 35, "lon": self.sites[name].longitude}
        message = {"type": "adsb", "reports": [report | {"heard": heard_s, "time": heard_s}]}
        self.central.received_unparsed(
            name, cbor2.dumps(message), partial(self._parse, name, message)
        )

    def _parse(self, name, message):
        self.now_s += self.cost_s
        self.parsed.append((name, self.now_s - message["reports"][0]["heard"]))
        self.central.received(name, message)


def test_a_central_with_no_sensors_claims_traffic_and_sheds_nothing():
    rig = Rig().run(18)
    assert rig.withheld == dict.fromkeys(rig.sites)
    assert rig.central.shedder.shed == 0


def test_with_a_third_of_the_cpu_the_rest_is_timely_and_shared_fairly_and_it_recovers():
    rig = Rig().run(2)
    rig.cost_s = 0.03
    rig.run(6).run(20)
    assert max(age_s for _, age_s in rig.parsed) < 1
    counts = Counter(name for name, _ in rig.parsed)
    assert all(counts[name] > 0.15 * 200 for name in rig.sites)
    assert all("overloaded" in rig.withheld[name] for name in rig.sites)
    assert not rig.central.coverage.delivers("S0")
    rig.cost_s = 0.001
    assert rig.run(10).withheld == dict.fromkeys(rig.sites, TRAFFIC_STARTING)
    assert rig.central.coverage.delivers("S0")
    assert rig.run(17).withheld == dict.fromkeys(rig.sites)


def test_a_slow_backhaul_affects_its_own_station_and_no_other():
    rig = Rig().run(18)
    rig.delays_s.update({"S3": 3, "S4": 3})
    rig.run(9)
    assert {name for name, why in rig.withheld.items() if why} == {"S3", "S4"}
    assert "reach the central too late" in rig.withheld["S3"]
    assert [name for name in rig.sites if not rig.central.coverage.delivers(name)] == ["S3", "S4"]
    rig.delays_s.clear()
    assert not any(rig.run(26).withheld.values())


def test_after_a_hang_stale_messages_are_dropped_unparsed():
    rig = Rig().run(2)
    rig.now_s += 60
    assert max(age_s for _, age_s in rig.run(1).parsed) < 2


def test_one_long_step_sheds_nothing():
    rig = Rig().run(3)
    rig.cost_s = 0.08
    rig.run(0.05).cost_s = 0.001
    assert rig.run(3).central.shedder.shed == 0


def test_a_worker_is_out_of_service_while_the_sensors_worker_sheds():
    rig = Rig()
    rig.central.received_tracks(blank(TRACK, 0), "it is overloaded")
    assert not rig.run(1).central.coverage.delivers("S0")
    rig.central.received_tracks(blank(TRACK, 0))
    assert rig.run(1).central.coverage.delivers("S0")


def test_a_stale_datagram_is_dropped_unless_it_is_a_service_message():
    shedder = LoadShedder(lambda: 0)
    for datagram, age_s in ((PLOT, 0.1), (PLOT, 2), (NORTH_MARK, 3)):
        shedder.add_datagram(datagram, START_S - age_s)
    assert shedder.take(START_S).datagrams == [(NORTH_MARK, START_S - 3), (PLOT, START_S - 0.1)]
    shedder.finish()
    assert "overloaded" in shedder.sensors_problem


@pytest.mark.parametrize("body", [b"", b"\x65heard\xfb\x00", b"\x65heard\xfb" + b"\xff" * 8])
def test_a_message_whose_time_cannot_be_seen_is_parsed(body):
    shedder = LoadShedder(lambda: 0)
    for parse in (min, max):
        shedder.add_message("S0", body, parse)
    assert shedder.take(START_S).messages == [min, max]
