from collections import defaultdict
from itertools import pairwise

import pytest

from tests.rig import Rig, product, track


def client(address, link, in_service=True, **fields):
    return {"address": address, "link": link, "in_service": in_service, **fields}


def told_on_1090(rig):
    """Read by Table 3-2: for each address, when it was told what."""
    told = defaultdict(list)
    for burst in rig.squitters():
        bits = int.from_bytes(burst.payload[:11])
        assert bits >> 75 == 0b10010_100_00001
        for entry in {bits >> shift & 0x1FFFFFF for shift in (50, 25, 0)} - {0}:
            told[entry & 0xFFFFFF].append((burst.s, bool(entry >> 24)))
    return told


def told_on_uat(rig, frame_type=15):
    told = defaultdict(list)
    for s, data in rig.frames(frame_type):
        for at in range(0, len(data), 4):
            told[int.from_bytes(data[at + 1 : at + 4])].append((s, data[at]))
    return told


@pytest.mark.slow
def test_every_client_of_the_heaviest_load_is_told_every_ten_seconds():
    rig = Rig(service_status={"lifetime_s": 100})
    rig.send_clients(*(client(address, "uat", qualifier=1) for address in range(1, 801)))
    rig.send_clients(*(client(address, "1090") for address in range(1, 1701)))
    rig.run(45)
    for told, count, word in ((told_on_uat(rig), 800, 0b1001), (told_on_1090(rig), 1700, True)):
        assert sorted(told) == list(range(1, count + 1))
        for telling in told.values():
            times = [0, *(s for s, _ in telling), 45]
            assert max(b - a for a, b in pairwise(times)) <= 10.2
            assert {said for _, said in telling} == {word}
    assert len(rig.squitters()) < 1700 / 3 * 5.2  # three to a message


def test_service_status_stops_when_the_central_no_longer_renews_it():
    rig = Rig(service_status={"lifetime_s": 25})
    rig.send_clients(client(1, "uat"), client(2, "1090"), client(3, "1090"))
    rig.run(20).send_clients(client(3, "1090"))
    rig.run(60)
    assert 15 < told_on_uat(rig)[1][-1][0] < 25
    assert 15 < told_on_1090(rig)[2][-1][0] < 25
    assert 35 < told_on_1090(rig)[3][-1][0] < 45
    assert rig.status().traffic.clients == {"uat": 0, "1090": 0}


def test_out_of_service_is_told_for_60_s_on_1090_and_by_silence_on_uat():
    rig = Rig()
    rig.send_clients(client(1, "uat"), client(1, "1090"))
    rig.run(5)
    for _ in range(12):
        rig.send_clients(client(1, "uat", False), client(1, "1090", False))
        rig.run(10)
    assert len(told_on_uat(rig)[1]) == 1
    times = [s for s, in_service in told_on_1090(rig)[1] if not in_service]
    assert times[0] < 5.2
    assert 55 < times[-1] < 65.2


def test_losing_the_central_takes_every_client_out_of_service():
    rig = Rig()
    rig.send_clients(client(1, "uat"), client(1, "1090"))
    rig.run(5).loop.scheduler.set_outage(True)
    rig.run(90)
    assert len(told_on_uat(rig)[1]) == 1
    assert [in_service for _, in_service in told_on_1090(rig)[1]] == [True] + [False] * 7


def test_appendix_h_is_a_laboratory_option():
    airport = {"airport": "MEM", "link": "uat", "in_service": True}
    assert "appendix_h" in Rig().send_clients(airport).rejected[0].reason

    rig = Rig(service_status={"appendix_h": True})
    rig.send_clients(client(1, "uat"), client(2, "uat", False), airport, airport | {"link": "1090"})
    told = {address: said[0][1] for address, said in told_on_uat(rig.run(2), 14).items()}
    mem = 0b001101_000101_001101
    assert told == {1: 0b1000_1000, 2: 0b1000_0000, mem << 6: 0b0000_1000}
    (squitter,) = rig.squitters()
    assert int.from_bytes(squitter.payload[:4]) >> 3 == 0b10010_100_00_1 << 18 | mem


def test_the_number_of_clients_is_limited():
    ack = Rig().send_clients(*(client(address, "uat") for address in range(901)))
    assert [(each.index, "limit of 900" in each.reason) for each in ack.rejected] == [(900, True)]


def test_a_full_client_list_leaves_room_for_traffic_under_a_low_limit():
    rig = Rig(es={"max_per_second": 100})
    rig.send_clients(*(client(address, "1090") for address in range(3000)))
    for second in range(12):
        rig.send_tracks(*(track(10 * second + n, rig.now_s) for n in range(10)))
        rig.run(1)
    counts = rig.run(1).status().counts["1090"]
    assert (counts["tisb"]["sent"], counts["tisb"]["discarded"]) == (360, 0)
    assert counts["service_status"]["sent"] > 1000


def test_a_station_with_one_channel_keeps_room_for_fis_b():
    rig = Rig(uat={"channels": [31]})
    assert rig.send_clients(*(client(address, "uat") for address in range(900))).accepted == 450
    rig.send_products(product("full", 422))
    assert rig.run(9).times_of("full")
