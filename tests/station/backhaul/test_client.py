import ssl
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import numpy as np
import pytest

from station.backhaul.wire import WireError
from station.client import Client, LinkError, RequestError, Tls
from station.protocol.items import ProductItem
from station.protocol.replies import Ack
from tests.station.backhaul.rig import Fleet, settings, until


def answering(*replies):
    """A handler that gives each list of replies in turn, with the request's `seq`."""
    script = iter(replies)

    async def handler(message):
        handler.asked.append(message)
        return [
            reply | ({"seq": message["seq"]} if "seq" in reply else {}) for reply in next(script)
        ]

    handler.asked = []
    return handler


ACK = {"type": "ack", "seq": None, "accepted": 1, "rejected": []}


def test_each_call_sends_the_protocols_message(start):
    station = start()
    with Client(str(station.address)) as client:
        assert client.station == "MEM01"
        acks = [
            client.send_tracks([{"address": np.int64(1), "lat": np.float32(0.5)}], time_s=5.0),
            client.send_products([ProductItem(id="a", frames=(b"\x01",), repeat_s=60)]),
            client.cancel("abc"),
            client.send_service_status(iter([{"address": 1}])),
        ]
    assert acks == [Ack(seq=seq, accepted=1, rejected=[]) for seq in (1, 2, 3, 4)]
    assert station.handled[0].pop("time") == 5.0
    now_s = datetime.now(UTC).timestamp()
    assert [each.pop("time") for each in station.handled[1:]] == pytest.approx([now_s] * 3, abs=60)
    assert station.handled == [
        {"type": "tracks", "seq": 1, "tracks": [{"address": 1, "lat": 0.5}]},
        {"type": "fisb", "seq": 2, "products": [{"id": "a", "frames": [b"\x01"], "repeat_s": 60}]},
        {"type": "cancel", "seq": 3, "ids": ["abc"]},
        {"type": "service_status", "seq": 4, "clients": [{"address": 1}]},
    ]


def test_the_inventory_is_fetched_page_by_page(start):
    def page(name, more):
        products = [{"id": name, "digest": bytes(8), "repeat_s": 60}]
        return [{"type": "inventory", "seq": None, "products": products, "more": more}]

    handler = answering(page("a", True), page("b", False))
    with Client(start(handler=handler).address) as client:
        assert [held.id for held in client.inventory()] == ["a", "b"]
    assert [message["after"] for message in handler.asked] == ["", "a"]


def test_reports_that_come_before_a_reply_are_kept(start):
    handler = answering([{"type": "sent"}, {"type": "status", "n": 1}, ACK, {"type": "adsb"}])
    with Client(start(handler=handler).address) as client:
        client.cancel("a")
        assert next(client.reports("status")) == {"type": "status", "n": 1}
        assert next(client.reports()) == {"type": "adsb"}
        assert list(client.reports(seconds=0.01)) == []


def test_a_refused_or_oversize_message_leaves_the_connection_good(start):
    handler = answering([{"type": "error", "reason": "no\x1b[2J"}], [ACK])
    with Client(start(handler=handler).address) as client:
        with pytest.raises(RequestError, match=r"no\\x1b"):
            client.cancel("a")
        with pytest.raises(WireError, match="over the limit"):
            client.cancel(["a" * 128] * 10_000)
        assert client.cancel("b").accepted == 1


def test_a_station_that_does_not_answer_is_a_link_error(start):
    with Client(start(handler=answering([])).address) as client:
        client._timeout_s = 0.05
        with pytest.raises(LinkError, match="no reply"):
            client.cancel("a")


def test_tls_and_the_stations_name(start, fleet):
    address = start(settings(tls=fleet.tls())).address
    with Client(address, Tls(*fleet.files("east"), station="MEM01")) as client:
        assert client.cancel("a").accepted == 1
    with pytest.raises(LinkError, match="not that of station MEM02"):
        Client(address, Tls(*fleet.files("east"), station="MEM02"))
    with pytest.raises(LinkError, match="west is not on the list"):
        Client(address, Tls(*fleet.files("west")))


def test_another_fleets_station_is_refused(start, fleet, tmp_path):
    address = start(settings(tls=fleet.tls())).address
    with pytest.raises(LinkError, match="not trusted"):
        Client(address, Tls(*Fleet(tmp_path / "x").files("east")))


def test_a_central_cannot_pose_as_a_station(listen, connect, fleet):
    server, address = listen()
    context = fleet.context("west", ssl.PROTOCOL_TLS_SERVER)
    with ThreadPoolExecutor() as pool:
        pool.submit(lambda: connect(server.accept()[0], context))
        with pytest.raises(LinkError, match="not a station's"):
            Client(address, Tls(*fleet.files("east")))


def test_a_station_that_dials_is_served_on_its_socket(start, listen, fleet):
    server, address = listen()
    station = start(settings(None, [address], fleet.tls()))
    with Client(server.accept()[0], Tls(*fleet.files("east"))) as client:
        assert client.cancel("a").accepted == 1
    until(lambda: not station.health().centrals)
