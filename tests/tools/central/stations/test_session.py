"""What the central's session claims to a station, and what it makes of the replies."""

import cbor2
import pytest

from tests.tools.central.stations.test_product_sync import SITE, products
from tools.central.clock import CentralClock
from tools.central.stations.assurance import claim, traffic_claim
from tools.central.stations.session import StationSession
from tools.central.weather.evidence import StationWeather

UNKNOWN_TYPE = "type: expected one of tracks, fisb, cancel, service_status, inventory"  # 0.1.0's


class Peer:
    def __init__(self):
        self.now_s, self.sent = 1000.0, []
        clock = CentralClock(lambda: self.now_s, lambda: self.now_s)
        self.session = StationSession(SITE, lambda _, message: self.sent.append(message), clock)
        self.session.connect()
        self.session.take_status({"on_air": True})

    def assure(self, problem=None, *, wait_s=4, reply=None, back_s=0):
        """Returns the claim for traffic, as it was sent."""
        self.now_s += wait_s
        self.session.send_assurance([traffic_claim(problem, self.now_s)], [], self.now_s)
        message = self.sent[-2]
        if reply is None:
            reply = {"type": "ack", "accepted": 1, "rejected": [], "time": self.now_s}
        self.now_s += back_s
        if reply:
            self.session.take_reply(reply | {"seq": message["seq"]}, self.now_s)
        return message["claims"][0]

    def renewals_until_claimed(self):
        return next(count for count in range(20) if "until" in self.assure())


@pytest.mark.parametrize(
    "interruption",
    [
        lambda peer: peer.assure("no sensor is usable"),
        lambda peer: peer.assure(wait_s=7),
        lambda peer: peer.assure(reply=False),
        lambda peer: peer.session.take_status({"on_air": False}),
        lambda peer: peer.session.connect(),
    ],
    ids=["a problem", "a hang", "no reply", "silence", "a new connection"],
)
def test_traffic_is_claimed_only_after_it_has_flowed_for_three_scans(interruption):
    peer = Peer()
    assert peer.renewals_until_claimed() == 4
    assert peer.renewals_until_claimed() == 0
    interruption(peer)
    peer.session.take_status({"on_air": True})
    assert 3 <= peer.renewals_until_claimed() <= 5


def test_a_claim_is_shortened_by_as_much_as_the_clock_could_be_ahead():
    peer = Peer()
    peer.renewals_until_claimed()
    assert peer.assure(back_s=3)["until"] == peer.now_s - 3 + 10
    assert peer.assure(wait_s=1)["until"] == peer.now_s + 10 - 3


def test_only_a_station_that_does_not_know_the_message_is_taken_to_be_old():
    peer = Peer()
    peer.assure(reply={"type": "error", "reason": "time: must be at least 0"})
    assert peer.session.takes_assurance
    assert "time: must be" in peer.session.fault
    peer.assure(reply={"type": "error", "reason": UNKNOWN_TYPE})
    assert not peer.session.takes_assurance


def test_an_old_station_gets_its_notices_as_products_and_still_gives_the_time():
    peer, notice = Peer(), next(iter(products(1).values()))
    peer.assure(reply={"type": "error", "reason": UNKNOWN_TYPE})
    peer.session.take_status({"on_air": True, "time": peer.now_s + 6})
    assert peer.session._clock.error_s == 6
    wanted = {"wx/outage/tfr": notice}
    weather = StationWeather(products=wanted, sources={}, ranges_nm={}, checked_s=0)
    peer.session.product_sync.set_wanted(weather)
    peer.session.send_products(peer.now_s)
    inventory = {"type": "inventory", "seq": peer.sent[-1]["seq"], "products": [], "more": False}
    peer.session.take_reply(inventory, peer.now_s)
    assert peer.session.send_products(peer.now_s) == 1


def test_a_reason_with_a_file_name_that_is_not_utf_8_can_be_sent():
    assert b"tfr" in cbor2.dumps(claim("tfr", None, "tfr\udce9.txt: is empty"))
