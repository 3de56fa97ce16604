import bisect
import random
import statistics
from collections import Counter, defaultdict
from itertools import pairwise

import pyModeS
import pytest
from geographiclib.geodesic import Geodesic

from firmware.schedule import track_queue
from firmware.uat.traffic import TrafficMessage
from firmware.units import MILLISECOND, SECOND
from tests.rig import START_S, Rig, track

MIDNIGHT_S = 1_750_032_000


def address_of(burst):
    return int.from_bytes(burst.payload[1:4])


def mso_of(burst):
    """Its nearest MSO, and how far from that it left."""
    mso = round((burst.ns % SECOND - 6_000_000) / 250_000)
    return mso, burst.ns % SECOND - 6_000_000 - 250_000 * mso


def busiest_second(bursts):
    times = [burst.ns for burst in bursts]
    return max(bisect.bisect_right(times, ns + SECOND) - index for index, ns in enumerate(times))


def flood(rig, seconds, addresses, **fields):
    for _ in range(seconds):
        rig.send_tracks(*(track(address, rig.now_s, **fields) for address in addresses))
        rig.run(1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_the_schedule_holds_its_invariants_under_any_load(seed):
    chance = random.Random(seed)
    limit = chance.choice([10, 100, 500, 800])
    rig = Rig(start_s=MIDNIGHT_S - 3, seed=seed, es={"max_per_second": limit})
    received_s = {}
    while rig.elapsed_s < 6:
        age_s = chance.choice([0, 0, 0.7, 1.4])
        first = len(received_s) + 1
        addresses = range(first, first + chance.choice([1, 5, 40 * seed]))
        received_s |= dict.fromkeys(addresses, rig.elapsed_s - age_s)
        service = chance.choice(["tisb", "adsr"])
        tracks = (track(address, rig.now_s, service=service) for address in addresses)
        assert not rig.send_tracks(*tracks, time=rig.now_s - age_s).rejected
        rig.run(chance.choice([0.02, 0.1, 0.5]))
    rig.run(2)

    uat, squitters = rig.uat_traffic(), rig.squitters()
    for burst in uat:
        mso, error_ns = mso_of(burst)
        assert mso in range(752, 3952, 2)
        assert abs(error_ns) <= 100
        assert burst.payload[24] >> 2 == mso % 64
    assert all(b.ns - a.ns > 499_000 for a, b in pairwise(uat))
    assert all(b.ns - a.ns >= MILLISECOND for a, b in pairwise(squitters))
    assert busiest_second(uat) * 420 * 0.96e-6 <= 0.125
    assert busiest_second(squitters) <= limit
    assert all(burst.s - received_s[address_of(burst)] < 1.5 for burst in uat + squitters)

    counts = rig.status().counts
    for link, aired in (("uat", uat), ("1090", squitters)):
        assert counts[link]["tisb"]["sent"] + counts[link]["adsr"]["sent"] == len(aired)
    outcomes = Counter(counts["uat"]["tisb"]) + Counter(counts["uat"]["adsr"])
    assert outcomes.total() == len(received_s)


@pytest.mark.parametrize("arrival_s", [0.0, 0.3, 0.5, 0.8])
def test_a_track_that_arrives_in_mid_frame_leaves_in_that_frame(arrival_s):
    rig = Rig().run(arrival_s)
    rig.send_tracks(*(track(address) for address in range(1, 11)))
    rig.run(2)
    assert [burst.ns // SECOND for burst in rig.uat_traffic()] == [0] * 10


@pytest.mark.slow
def test_a_target_updated_every_second_gets_unrelated_msos_and_squitter_times():
    rig = Rig()
    flood(rig, 200, [1])
    msos = [mso_of(burst)[0] for burst in rig.uat_traffic()]
    assert len(set(msos)) > 160
    assert abs(statistics.correlation(msos[:-1], msos[1:])) < 0.2
    squitters = rig.squitters()
    assert len({(b.ns - a.ns) // 1000 for a, b in pairwise(squitters)}) > 450
    twentieths = Counter(burst.ns // MILLISECOND % 20 for burst in squitters[::3])
    assert max(twentieths.values()) < 25  # not bunched at the edges of the loop's windows


@pytest.mark.slow
def test_a_full_1090_link_does_not_repeat_its_pattern_each_second():
    rig = Rig()
    flood(rig, 4, range(1, 400))
    times = [burst.ns for burst in rig.squitters()]
    periods = [later - earlier for earlier, later in zip(times, times[500:], strict=False)]
    assert statistics.pstdev(periods) > MILLISECOND / 2


def test_1090_positions_are_extrapolated_to_each_burst():
    rig = Rig()
    rig.send_tracks(track(time=START_S - 2, north_kt=0, east_kt=1800, altitude_ft=30_000, nic=7))
    positions = rig.run(1).squitters()[:2]
    formats = []
    for burst in positions:
        theirs = pyModeS.decode(burst.payload.hex(), reference=(35, -90))
        expected = Geodesic.WGS84.Direct(35.2, -90.1, 90, 1800 * 1852 / 3600 * (2 + burst.s))
        where = (theirs["latitude"], theirs["longitude"], expected["lat2"], expected["lon2"])
        assert Geodesic.WGS84.Inverse(*where)["s12"] < 4
        assert theirs["altitude"] == 30_000
        formats.append(theirs["cpr_format"])
    assert formats == [0, 1]


def test_a_newer_update_replaces_an_unsent_one_and_an_older_one_does_not():
    rig = Rig()
    for age_s, altitude_ft in ((2, 2000), (1, 3000), (3, 1000)):
        rig.send_tracks(track(time=START_S - age_s, altitude_ft=altitude_ft))
    (burst,) = rig.run(2).uat_traffic()
    assert TrafficMessage.from_bytes(burst.payload).state.altitude_ft == 3000
    assert rig.status().counts["uat"]["tisb"] == {"sent": 1, "discarded": 0, "replaced": 2}


def test_a_target_updated_faster_than_it_is_held_back_still_goes_out():
    rig = Rig()
    for _ in range(100):
        rig.send_tracks(track(time=rig.now_s))
        rig.run(0.02)
    assert len(rig.uat_traffic()) >= 2


def test_a_track_id_and_an_icao_address_with_the_same_bits_are_two_targets():
    rig = Rig()
    rig.send_tracks(track(5), track(5, address_type="track"))
    assert sorted(burst.payload[0] & 7 for burst in rig.run(1).uat_traffic()) == [2, 3]


def test_what_is_already_too_old_is_accepted_discarded_and_counted():
    rig = Rig()
    assert rig.send_tracks(track(), time=START_S - 1.5).accepted == 1
    counts = rig.run(2).status().counts
    assert rig.uat_traffic() + rig.squitters() == []
    assert (counts["uat"]["tisb"]["discarded"], counts["1090"]["tisb"]["discarded"]) == (1, 3)


@pytest.mark.slow
def test_ads_r_goes_ahead_of_a_flood_of_tis_b():
    rig = Rig()
    for _ in range(5):
        rig.send_tracks(*(track(address, rig.now_s) for address in range(1000, 2000)))
        flood(rig, 1, range(1, 81), service="adsr")
    counts = rig.run(2).status().counts
    assert counts["uat"]["adsr"] == {"sent": 400, "discarded": 0, "replaced": 0}
    assert counts["1090"]["adsr"] == {"sent": 1600, "discarded": 0, "replaced": 0}
    assert counts["uat"]["tisb"]["discarded"] > 0


@pytest.mark.slow
def test_no_target_is_starved_even_by_a_flood_of_ads_r():
    rig = Rig()
    for _ in range(8):
        rig.send_tracks(*(track(address, rig.now_s) for address in range(1000, 1060)))
        flood(rig, 1, range(1, 600), service="adsr")
    for bursts in (rig.uat_traffic(), rig.squitters()):
        assert set(map(address_of, bursts)) == {*range(1, 600), *range(1000, 1060)}


@pytest.mark.slow
def test_targets_whose_updates_are_discarded_go_first_on_the_next_scan():
    rig = Rig()
    for _ in range(3):
        flood(rig, 1, range(1, 1001))
        rig.run(4)
    assert set(map(address_of, rig.uat_traffic())) == set(range(1, 1001))


@pytest.mark.slow
def test_the_number_of_targets_is_limited_and_old_ones_make_room(monkeypatch):
    monkeypatch.setattr(track_queue, "MAX_TARGETS", 2)
    rig = Rig()
    (rejection,) = rig.send_tracks(track(1), track(2), track(3), track(1)).rejected
    assert (rejection.index, rejection.reason) == (2, "the station holds its limit of 2 targets")
    assert rig.run(61).send_tracks(track(3, rig.now_s)).accepted == 1


@pytest.mark.slow
def test_identification_goes_out_only_where_the_configuration_asks():
    def type_codes(**es):
        rig = Rig(es=es)
        rig.send_tracks(track(callsign="N123AB", category="A1", nic=7, altitude_ft=0))
        return [burst.payload[4] >> 3 for burst in rig.run(1).squitters()]

    assert type_codes() == [12, 12, 19]
    assert type_codes(identification=True) == [12, 12, 19, 4]
    assert type_codes(enabled=False) == []


def test_a_track_dated_ahead_does_not_hide_the_updates_after_it():
    rig = Rig()
    rig.send_tracks(track(time=START_S + 4.9))
    flood(rig.run(1), 3, [track()["address"]])
    assert len(rig.uat_traffic()) == 4


@pytest.mark.slow
def test_updates_that_expire_together_are_all_counted():
    rig = Rig()
    rig.send_tracks(*(track(address, links=["uat"]) for address in range(10_000)))
    counts = rig.run(2).status().counts["uat"]["tisb"]
    assert counts["sent"] > 350
    assert counts["sent"] + counts["discarded"] == 10_000


def slow_radar(scan_s, lateness_s, seed=1, targets=60, scans=16):
    """The same updates whatever the station's seed, as two stations would get them."""
    chance, rig, due = random.Random(1), Rig(seed=seed), defaultdict(list)
    for address in range(1, targets + 1):
        first_s = chance.uniform(0, scan_s)
        for scan in range(scans):
            due[int(10 * (first_s + scan * scan_s + chance.uniform(0, lateness_s)))].append(address)
    for step in range(max(due) + 20):
        if step in due:
            rig.send_tracks(*(track(address, rig.now_s) for address in due[step]))
        rig.run(0.1)
    return rig


@pytest.mark.slow
@pytest.mark.parametrize(("scan_s", "lateness_s"), [(12, 0), (12, 0.2), (12.02, 0.1)])
def test_en_route_updates_are_within_12_1_s_with_the_slowest_radar(scan_s, lateness_s):
    """E160, E191."""
    rig = slow_radar(scan_s, lateness_s)
    for bursts in (rig.uat_traffic(), rig.squitters()[::3]):
        ordered = sorted(bursts, key=address_of)
        gaps = [b.s - a.s for a, b in pairwise(ordered) if address_of(a) == address_of(b)]
        assert len(gaps) == 60 * 15
        assert max(gaps) < scan_s + 0.8
        assert sum(gap <= 12.1 for gap in gaps) >= 0.95 * len(gaps)


@pytest.mark.slow
def test_two_stations_send_a_slow_target_on_different_msos():
    """E107."""
    one, other = (slow_radar(12, 0, seed).uat_traffic() for seed in (1, 2))
    moments = [{(each.ns // SECOND, mso_of(each)[0]) for each in sent} for sent in (one, other)]
    assert len(moments[0] & moments[1]) < 0.02 * len(one)  # 80 ms holds 160 even MSOs
    ordered = [(address_of(each), mso_of(each)[0]) for each in sorted(one, key=address_of)]
    assert sum(a == b for a, b in pairwise(ordered)) < 0.02 * len(one)
