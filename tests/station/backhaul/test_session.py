import ctypes
import socket
import struct
import sys

import pytest

from station.backhaul import conversation
from station.backhaul.rate_limit import RateLimit
from station.backhaul.settings import LimitSettings
from tests.station.backhaul.rig import HELLO, fisb, framed, settings, until


def test_the_station_says_hello_first(start, connect):
    assert connect(start().address).receive() == HELLO | {"station": "MEM01"}


def test_unknown_keys_in_hello_are_ignored(start, connect):
    assert connect(start().address).greet(colour="blue").is_served()


def test_nothing_is_handled_before_hello(start, connect):
    station = start()
    peer = connect(station.address)
    peer.receive()
    assert "must be hello" in peer.ask(fisb(1, "a"))["reason"]
    assert "ping_s" in peer.ask(HELLO | {"ping_s": "often"})["reason"]
    assert station.handled == []
    peer.send(HELLO)
    assert peer.is_served()


def test_another_version_is_turned_away(start, connect):
    assert "only version 1" in connect(start().address).greet(version=2).closing_reason()


@pytest.mark.parametrize(
    "bad",
    [b"", b"\xffgarbage", b"\xa1\x61a" + b"\x81" * 10_000, HELLO],
    ids=["empty", "garbage", "deep", "hello"],
)
def test_a_malformed_message_gets_an_error_and_the_connection_survives(start, connect, bad):
    peer = connect(start().address).greet()
    assert peer.ask(bad).keys() == {"type", "reason"}
    assert peer.is_served()


def test_a_handler_that_fails_costs_only_its_message(start, connect):
    peer = connect(start().address).greet()
    assert peer.ask(fisb(1, crash=True))["type"] == "error"
    assert peer.is_served()


def test_tracks_overtake_a_disk_write_but_replies_stay_in_order(start, connect):
    station = start()
    peer = connect(station.address).greet()
    peer.send(fisb(1, "a", hold=True), b"\xff", {"type": "tracks", "seq": 2})
    until(lambda: len(station.handled) == 2)
    station.release()
    assert [message["seq"] for message in station.handled] == [1, 2]
    assert [peer.receive().get("seq") for _ in range(3)] == [1, None, 2]


def test_only_so_many_messages_are_handled_at_once(start, connect):
    station = start()
    peer = connect(station.address).greet()
    count = conversation.MAX_WAITING + 50
    peer.send(*(fisb(seq, hold=True) for seq in range(count)))
    until(lambda: len(station.handled) >= conversation.MAX_WAITING)
    assert connect(station.address).greet().is_served()
    assert len(station.handled) == conversation.MAX_WAITING + 1
    station.release()
    assert [peer.receive()["seq"] for _ in range(count)] == list(range(count))


def test_a_central_that_has_stopped_sending_still_gets_its_acks(start, connect):
    station = start()
    peer = connect(station.address).greet()
    peer.send(fisb(1, "a", hold=True))
    peer.socket.shutdown(socket.SHUT_WR)
    until(lambda: station.handled)
    station.release()
    assert peer.receive()["seq"] == 1
    assert peer.receive() is None


def test_a_length_of_4_gb_ends_the_connection(start, connect):
    peer = connect(start().address).greet()
    peer.socket.sendall(b"\xff\xff\xff\xff")
    assert "4,294,967,295 bytes is over the limit" in peer.closing_reason()


def test_a_large_message_before_hello_is_refused(start, connect):
    peer = connect(start().address)
    peer.receive()
    peer.socket.sendall((4097).to_bytes(4))
    assert "over the limit of 4,096" in peer.closing_reason()


@pytest.mark.parametrize("sent", [1, 4, 6])
def test_a_message_that_stalls_ends_its_connection_but_silence_does_not(start, connect, sent):
    station = start(settings(stall_s=0.2))
    quiet, slow = connect(station.address).greet(), connect(station.address).greet()
    slow.socket.sendall(framed(fisb(1))[:sent])
    assert "stalled" in slow.closing_reason()
    assert quiet.is_served()


def test_a_connection_without_hello_is_closed(start, connect):
    peer = connect(start(settings(handshake_s=0.1)).address)
    peer.receive()
    assert "no hello within 0.1 s" in peer.closing_reason()


def test_published_messages_reach_every_central_but_no_peer_before_hello(start, connect):
    station = start()
    centrals = [connect(station.address).greet() for _ in range(2)]
    pending = connect(station.address)
    pending.receive()
    until(lambda: len(station.health().centrals) == 2)
    station.call(station.link.publish, {"type": "status"})
    assert [peer.receive() for peer in centrals] == [{"type": "status"}] * 2
    pending.send(HELLO)
    assert pending.is_served()


def test_a_central_that_does_not_read_loses_reports_but_no_ack(start, connect):
    station = start()
    peer = connect(station.address).greet()
    assert peer.is_served()
    for _ in range(300):
        station.call(station.link.publish, {"type": "adsb", "pad": bytes(100_000)})
    peer.send(fisb(1, "a"))
    received = 0
    while peer.receive()["type"] != "ack":
        received += 1
    assert 0 < station.health().unpublished == 300 - received


def test_a_central_that_never_reads_its_replies_is_dropped(start, connect):
    async def verbose(message):
        return [{"type": "inventory", "pad": bytes(500_000)}]

    station = start(settings(stall_s=0.1), handler=verbose)
    connect(station.address).greet().send(*[{"type": "inventory"}] * 100)
    until(lambda: station.health().refusals == {"silent": 1})


def test_ping_is_answered(start, connect):
    assert connect(start().address).greet().ask({"type": "ping"}) == {"type": "pong"}


@pytest.mark.slow
def test_only_a_central_that_asked_for_pings_must_answer_them(start, connect):
    station = start()
    plain = connect(station.address).greet()
    heard = list(iter(connect(station.address).greet(ping_s=1).receive, None))
    assert heard[0] == {"type": "ping"}
    assert heard[-1]["reason"] == "nothing heard for 3 s"
    assert plain.is_served()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="uses a Linux socket filter")
def test_a_vanished_peer_is_found_and_one_that_only_does_not_read_is_kept(start, connect):
    station = start(settings(dead_peer_s=2))
    not_reading = connect(station.address).greet()
    assert not_reading.is_served()
    while not station.health().unpublished:
        station.call(station.link.publish, {"type": "adsb", "pad": bytes(100_000)})
    busy = connect(station.address).greet()
    assert busy.is_served()
    _unplug(busy.socket)
    station.call(station.link.publish, {"type": "status"})
    idle = connect(station.address).greet()
    assert idle.is_served()
    _unplug(idle.socket)
    until(lambda: station.health().refusals == {"silent": 2})
    [kept] = station.health().centrals
    assert kept.address.endswith(f":{not_reading.socket.getsockname()[1]}")


def _unplug(connection):
    """Discard every packet that comes to this socket, as a cut cable would."""
    so_attach_filter, bpf_return = 26, 6
    program = ctypes.create_string_buffer(struct.pack("HBBI", bpf_return, 0, 0, 0))
    option = struct.pack("HP", 1, ctypes.addressof(program))
    connection.setsockopt(socket.SOL_SOCKET, so_attach_filter, option)


@pytest.mark.parametrize(
    ("size", "parsing_s", "refused", "per_second"),
    [(10, 0, False, 2000), (1 << 20, 0, False, 4), (10, 0.1, False, 2), (10, 0, True, 50)],
)
def test_a_fast_sender_is_held_to_the_rate_after_a_burst(size, parsing_s, refused, per_second):
    limit, now_s = RateLimit(), 0.0
    for _ in range(12 * per_second):
        now_s += limit.wait_s(LimitSettings(), now_s, size, parsing_s, refused)
    assert now_s == pytest.approx(10)
