import asyncio

import cbor2

from station.backhaul import resends
from tests.station.backhaul.rig import fisb, until

CANCEL = {"type": "cancel", "seq": 2, "time": 1.0, "ids": ["a"]}


def test_a_resend_gets_the_same_ack_and_is_handled_once(start, connect):
    station = start()
    first, second = connect(station.address).greet(), connect(station.address).greet()
    batch = [fisb(1, "a"), fisb(2, "b")]
    acks = [first.ask(message) for message in batch]
    assert [first.ask(message) for message in batch] == acks
    assert [second.ask(message) for message in batch] == acks
    assert station.handled == batch
    assert station.health().resends == 4


def test_the_same_seq_with_other_content_is_new(start, connect):
    station = start()
    first, second = connect(station.address).greet(), connect(station.address).greet()
    first.ask(fisb(1, "a"))
    first.ask(fisb(1, "b"))
    second.ask(fisb(1, "c"))
    assert len(station.handled) == 3


def test_a_resend_waits_for_the_original_even_if_its_connection_has_gone(start, connect):
    station = start()
    first = connect(station.address).greet()
    first.send(fisb(1, "a", hold=True))
    until(lambda: station.handled)
    first.close()
    second = connect(station.address).greet()
    second.send(fisb(1, "a", hold=True))
    until(lambda: station.health().resends)
    station.release()
    assert second.receive()["accepted"] == 1
    assert len(station.handled) == 1


def test_within_a_session_a_resend_does_not_undo_a_cancellation(start, connect):
    station = start()
    first = connect(station.address).greet(session="feed")
    for message in (fisb(1, "a"), CANCEL, fisb(1, "a")):
        first.ask(message)
    connect(station.address).greet(session="feed").ask(fisb(1, "a"))
    assert station.handled == [fisb(1, "a"), CANCEL]


def test_another_session_may_bring_back_a_cancelled_product_and_cancel_it_again(start, connect):
    station = start()
    for _ in range(2):
        peer = connect(station.address).greet()
        peer.ask(fisb(1, "a"))
        peer.ask(CANCEL)
    assert station.handled == [fisb(1, "a"), CANCEL] * 2


def test_queries_and_wholly_rejected_messages_are_handled_again(start, connect):
    station = start()
    peer = connect(station.address).greet()
    messages = [{"type": "inventory", "seq": 1}, fisb(2, "a", accept=0)] * 2
    for message in messages:
        peer.ask(message)
    assert station.handled == messages


def test_memory_is_bounded_in_time_and_in_number(monkeypatch):
    monkeypatch.setattr(resends, "MAX_REMEMBERED", 4)
    handled, now_s = [], 0

    async def handler(message):
        handled.append(message["seq"])
        return [{"accepted": 1}]

    async def send(*seqs):
        for seq in seqs:
            if not isinstance(reply := memory.answer(fisb(seq), cbor2.dumps(seq), "s"), bytes):
                await reply

    memory = resends.ResendCache(handler, lambda: now_s)
    asyncio.run(send(1, 2, 3, 4, 5, 5, 1))
    assert handled == [1, 2, 3, 4, 5, 1]
    now_s = 299
    asyncio.run(send(1))
    now_s = 301
    asyncio.run(send(5))
    assert handled[6:] == [5]
