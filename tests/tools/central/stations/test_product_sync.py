"""Products reach a station whatever is lost on the way."""

import random

import msgspec
import pytest

from firmware.fisb.kinds import ProductKind
from station.protocol.items import ProductItem
from station.protocol.replies import Ack, Holding, Inventory, Rejection
from tools.central.clock import CentralClock
from tools.central.stations.product_sync import AUDIT_S, READING_S, RETRY_S
from tools.central.stations.session import REPLY_S, StationSession
from tools.central.stations.settings import StationEntry
from tools.central.weather.evidence import SourceEvidence, StationWeather

SITE = StationEntry(name="MEM01", latitude=35, longitude=-90)
METAR = ProductKind.METAR


def products(count, edition=0, size=10):
    frames = (bytes([edition]) * size,)
    return {
        f"wx/metar/{n}": ProductItem(id=f"wx/metar/{n}", frames=frames, repeat_s=60)
        for n in range(count)
    }


class FakeStation:
    """A station's products, behind a session that loses a share of the messages each way."""

    def __init__(self, held=(), loss=0.0, seed=0):
        self.held, self.loss, self.full = dict(held), loss, False
        self.requests, self.now_s = [], 0.0
        self._rng = random.Random(seed)
        clock = CentralClock(lambda: self.now_s, lambda: self.now_s)
        self.session = StationSession(SITE, lambda _, message: self.requests.append(message), clock)
        self.session.connect()

    def want(self, wanted, problem=None):
        source = SourceEvidence(good_at_s=None if problem else self.now_s + 1, problem=problem)
        weather = StationWeather(
            products=wanted, sources={METAR: source}, ranges_nm={}, checked_s=self.now_s
        )
        self.session.product_sync.set_wanted(weather)

    def run(self, seconds):
        for _ in range(round(seconds * 2)):
            self.now_s += 0.5
            before = len(self.requests)
            self.session.send_products(self.now_s)
            for message in self.requests[before:]:
                if self._rng.random() >= self.loss:
                    reply = self._answer(message).to_wire()
                    if self._rng.random() >= self.loss:
                        self.session.take_reply(reply, self.now_s)
        return self

    def sent(self):
        return [item["id"] for message in self.requests for item in message.get("products", ())]

    def _answer(self, message):
        if message["type"] == "inventory":
            names = sorted(name for name in self.held if name > message["after"])
            page = [Holding.of(self.held[name]) for name in names[:100]]
            return Inventory(seq=message["seq"], products=page, more=len(names) > 100)
        if self.full and message.get("products"):
            return Ack(seq=message["seq"], accepted=0, rejected=[Rejection(0, "the disk is full")])
        for item in message.get("products", ()):
            self.held[item["id"]] = msgspec.convert(item, ProductItem)
        for name in message.get("ids", ()):
            self.held.pop(name, None)
        return Ack(seq=message["seq"], accepted=0, rejected=[])


def test_only_the_difference_is_sent_and_other_centrals_products_stay():
    theirs = {"theirs": ProductItem(id="theirs", frames=(b"x",), repeat_s=5)}
    station = FakeStation(products(350) | theirs)
    wanted = products(300) | products(2, edition=1)
    station.want(wanted)
    assert station.run(10).held == wanted | theirs
    assert station.sent() == ["wx/metar/0", "wx/metar/1"]


def test_nothing_is_cancelled_before_the_weather_has_been_read():
    assert FakeStation(products(3)).run(2 * READING_S).requests == []


def test_products_stay_while_their_source_is_bad_and_go_once_it_says_that_there_are_none():
    station = FakeStation(products(3))
    station.want(nothing := {}, problem="cannot be read")
    assert station.run(2 * AUDIT_S).held == products(3)
    station.want(nothing)
    assert station.run(2).held == {}


def test_evidence_counts_only_once_the_station_has_acknowledged_the_products():
    station = FakeStation()
    sync, station.full = station.session.product_sync, True
    station.want(products(1))
    station.run(RETRY_S - 1)
    sync.note_delivery()
    assert sync.delivered_s == {}
    assert sync.undelivered(METAR) == "the station rejects its products: the disk is full"
    station.full = False
    station.run(5)
    assert (sync.delivered_s, sync.undelivered(METAR)) == ({METAR: 1}, None)


def test_what_may_merely_be_unread_is_not_cancelled_at_the_start():
    station = FakeStation(products(3))
    station.session.product_sync.delay_cancellations(0)
    station.want(products(1, edition=1))
    assert station.run(READING_S - 1).held == products(3) | products(1, edition=1)
    assert station.run(2).held == products(1, edition=1)


def test_an_empty_folder_still_starts_the_stations_report_lists():
    station = FakeStation()
    station.want({})
    assert [each["type"] for each in station.run(2).requests] == ["inventory", "fisb"]


def test_urgent_products_go_first_and_batches_stay_small():
    wanted = products(400, size=422)
    wanted["wx/metar/399"] = msgspec.structs.replace(wanted["wx/metar/399"], priority=9)
    station = FakeStation()
    station.want(wanted)
    assert station.run(5).sent()[0] == "wx/metar/399"
    assert max(len(each.get("products", ())) for each in station.requests) == 65_536 // 422


def test_what_a_station_rejects_is_tried_again_but_not_at_once():
    station = FakeStation()
    station.full = True
    station.want(products(1))
    assert station.run(RETRY_S - 1).sent() == ["wx/metar/0"]
    station.full = False
    assert station.run(5).held == products(1)


def test_a_station_that_loses_its_store_unnoticed_is_filled_again():
    station = FakeStation()
    station.want(products(5))
    station.run(5).held.clear()
    assert station.run(AUDIT_S).held == products(5)


@pytest.mark.parametrize("seed", range(20))
def test_through_losses_and_changes_the_station_ends_with_what_is_wanted(seed):
    rng, station = random.Random(seed), FakeStation(loss=0.2, seed=seed)
    for _ in range(15):
        wanted = products(rng.randrange(450), edition=rng.randrange(2))
        station.want(wanted)
        if rng.random() < 0.2:
            station.session.connect()
        station.run(rng.uniform(0, 15))
    station.loss = 0
    assert station.run(REPLY_S + 10).held == wanted


@pytest.mark.parametrize(
    "reply",
    [{"type": "ack"}, {"type": "ack", "seq": 1, "rejected": 5}, {"type": "error", "reason": 7}],
)
def test_a_malformed_reply_harms_nothing(reply):
    station = FakeStation()
    station.want(products(1))
    station.session.send_products(0)
    station.session.take_reply(reply, 0)
    assert station.run(REPLY_S + 3).held == products(1)
