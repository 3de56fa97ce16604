import itertools
import random
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware.schedule import carousel
from firmware.schedule.carousel import pack
from tests.rig import START_S, Rig, product
from tools.bench import carousel as bench
from tools.bench import load


def quiet_rig(**tables):
    return Rig(fisb={"report_lists": []}, **tables)


def gaps(times):
    return [later - earlier for earlier, later in pairwise(times)]


@pytest.mark.slow
@given(
    st.lists(st.lists(st.integers(3, 424), max_size=3), max_size=5),
    st.integers(0, 424),
)
def test_packing_serves_the_most_urgent_and_fills_as_well_as_trying_everything(offers, room):
    def fill(counts):
        return sum(sum(sizes[:count]) for sizes, count in zip(offers, counts, strict=True))

    first = next((i for i, sizes in enumerate(offers) if sizes and sizes[0] <= room), None)
    choices = itertools.product(*(range(len(sizes) + 1) for sizes in offers))
    best = max(fill(c) for c in choices if fill(c) <= room and (first is None or c[first]))
    counts = pack(offers, room, enough=room)
    assert fill(counts) == best
    assert first is None or counts[first] >= 1


@pytest.mark.slow
def test_waiting_frames_fill_the_uplinks():
    chance = random.Random(1)
    rig = quiet_rig()
    rig.send_products(*(product(f"p{n}", chance.randint(10, 300)) for n in range(300)))
    rig.run(30)
    assert sum(len(data) + 2 for s, data in rig.frames() if s >= 1) >= 0.98 * 29 * 3 * 424
    assert len(rig.run(15).frames()) == len({data for _, data in rig.frames()}) == 300
    assert rig.status().fisb.products == 0


@pytest.mark.slow
@pytest.mark.parametrize("interval_s", [2, 10, 60, 150])
def test_a_product_comes_round_within_its_interval_but_not_much_sooner(interval_s):
    rig = quiet_rig()
    rig.send_products(product("metar", 80, repeat_s=interval_s))
    times = rig.run(4 * interval_s + 2).times_of("metar")
    assert times[0] < 1.2
    assert len(times) >= 5
    assert all(0.97 * interval_s - 1.2 < gap <= interval_s + 1e-6 for gap in gaps(times))


def test_an_interval_of_one_second_gives_one_copy_in_each():
    rig = quiet_rig().run(0.5)
    rig.send_products(product("fast", 80, repeat_s=1))
    assert [int(s) for s in rig.run(40).times_of("fast")] == list(range(1, 41))


@pytest.mark.slow
def test_segments_keep_their_order_among_other_products():
    chance = random.Random(2)
    rig = quiet_rig()
    sizes = [chance.randint(20, 422) for _ in range(25)]
    rig.send_products(product("image", *sizes, repeat_s=30))
    rig.send_products(*(product(f"p{n}", chance.randint(20, 200), repeat_s=20) for n in range(60)))
    frames = [data.split(b"#") for _, data in rig.run(100).frames()]
    numbers = [int(number) for name, number, _ in frames if name == b"image"]
    assert len(numbers) > 75
    assert numbers == [n % 25 for n in range(len(numbers))]


def test_the_same_id_replaces_and_goes_at_once_unless_nothing_has_changed():
    rig = quiet_rig()
    for size in (40, 40, 50):
        rig.send_products(product("metar", size, repeat_s=60))
        rig.run(5)
    assert [(int(s) // 5, len(data)) for s, data in rig.frames()] == [(0, 40), (2, 50)]
    assert rig.status().fisb.products == 1


def test_expired_and_cancelled_products_are_gone():
    rig = quiet_rig()
    rig.send_products(
        product("expiring", 40, repeat_s=2, expires=START_S + 10),
        product("extended", 40, repeat_s=2, expires=START_S + 10),
        product("cancelled", 40, repeat_s=2),
    )
    rig.run(5.5).send("cancel", "ids", ["cancelled"])
    rig.send_products(product("extended", 40, repeat_s=2, expires=START_S + 20))
    rig.run(30)
    assert 3 < rig.times_of("cancelled")[-1] < 5.5
    assert 8 < rig.times_of("expiring")[-1] < 10
    assert 18 < rig.times_of("extended")[-1] < 20
    assert (rig.status().fisb.products, rig.status().fisb.bytes) == (0, 0)


def test_frames_that_wait_too_long_are_discarded_and_counted():
    rig = Rig(fisb={"report_lists": [], "max_wait_s": 10})
    rig.send_products(*(product(f"p{n}", 400) for n in range(50)))
    counts = rig.run(20).status().counts["uat"]["fisb"]
    assert counts["frames_sent"] == len(rig.frames()) < 31
    assert counts["frames_sent"] + counts["frames_discarded"] == 50


def test_an_urgent_product_passes_a_backlog():
    rig = quiet_rig()
    rig.send_products(*(product(f"p{n}", 400) for n in range(200)))
    rig.run(3.5).send_products(product("sigmet", 300, 300, priority=9))
    rig.run(2)
    assert [data[:6] for s, data in rig.frames() if s > 4][:2] == [b"sigmet"] * 2


@pytest.mark.slow
def test_a_new_product_gets_through_an_overloaded_carousel():
    rig = quiet_rig()
    rig.send_products(*(product(f"p{n}", 210, repeat_s=5) for n in range(100)))
    rig.run(60.5).send_products(product("new", 300, repeat_s=600))
    assert rig.run(3).times_of("new")[0] < 62


@pytest.mark.slow
def test_low_priorities_stretch_first_and_the_station_says_by_how_much():
    rig = quiet_rig()
    rig.send_products(*(product(f"high{n}", 104, repeat_s=20, priority=5) for n in range(120)))
    rig.send_products(*(product(f"low{n}", 104, repeat_s=20) for n in range(360)))
    status = rig.run(240).status()
    assert max(gap for n in range(0, 120, 7) for gap in gaps(rig.times_of(f"high{n}"))) <= 20.2
    (stretch,) = status.fisb.stretched
    assert (stretch.priority, status.fisb.load) == (0, 2.0)
    assert 3 <= stretch.factor < 3.5  # at most half the room, for 1.5 times the load
    assert gaps(rig.times_of("low7"))[-1] == pytest.approx(20 * stretch.factor, rel=0.1)

    rig.send("cancel", "ids", [f"low{n}" for n in range(10, 360)])
    assert rig.run(60).status().fisb.stretched == []
    assert gaps(rig.times_of("low7"))[-1] <= 20.2


@pytest.mark.slow
def test_stretching_allows_for_frames_that_pack_badly():
    rig = quiet_rig()
    rig.send_products(*(product(f"p{n}", 220, repeat_s=20) for n in range(90)))
    (stretch,) = rig.run(400).status().fisb.stretched
    assert stretch.factor == pytest.approx(1.5, rel=0.05)  # one frame an uplink


@pytest.mark.slow
def test_at_90_percent_load_99_percent_meet_their_interval():
    result = bench.simulate(load.products_filling(0.9, channels=3, seed=5), seconds=1900)
    assert result.on_time_percent >= 99
    assert result.fill_percent >= 95


def test_what_is_held_is_limited(monkeypatch):
    monkeypatch.setattr(carousel, "MAX_PRODUCTS", 2)
    monkeypatch.setattr(carousel, "MAX_BYTES", 500)
    offered = [product("a", 100), product("b", 420), product("b", 100), product("c", 10)]
    ack = quiet_rig().send_products(*offered, product("a", 200))
    assert [(each.index, "limit" in each.reason) for each in ack.rejected] == [(1, True), (3, True)]


@pytest.mark.slow
def test_an_urgent_product_goes_ahead_of_lower_repeats_that_are_due():
    rig = quiet_rig()
    rig.send_products(*(product(f"p{n}", 420, repeat_s=10) for n in range(29)))
    rig.run(30.5).send_products(product("tfr", *[420] * 9, priority=9))
    assert rig.run(5).times_of("tfr", frame=8)[0] < 34


def test_a_new_repeating_product_takes_its_turn_among_those_sent_once():
    rig = quiet_rig()
    for second in range(20):
        rig.send_products(*(product(f"p{second}.{n}", 420) for n in range(3 if second else 15)))
        if second == 5:
            rig.send_products(product("a", 420, repeat_s=600), product("b", 420, repeat_s=600))
        rig.run(1)
    assert max(rig.times_of("a")[0], rig.times_of("b")[0]) < 12


@pytest.mark.slow
def test_products_that_expire_together_go_over_several_ticks_and_none_is_sent_late():
    rig = quiet_rig()
    rig.send_products(*(product(f"p{n}", 9, repeat_s=60, expires=START_S + 1) for n in range(9000)))
    assert 5000 < rig.run(1.04).status().fisb.products < 9000
    assert rig.run(2).status().fisb.products == 0
    assert max(s for s, _ in rig.frames()) < 1


@pytest.mark.slow
def test_each_new_radar_image_is_out_within_a_minute_on_a_busy_station():
    """E5254, E5256. The images are as large as those in the captures."""
    rig = quiet_rig()
    rig.send_products(*load.products_filling(0.7, channels=3))
    images = {"regional": (230, 120, 100), "conus": (1200, 840, 25)}
    for epoch in range(3):
        from_s = rig.run(60).elapsed_s
        for name, (blocks, repeat_s, priority) in images.items():
            edition = product(f"{name}{epoch}", *[16] * blocks, repeat_s=repeat_s)
            assert rig.send_products(edition | {"id": name, "priority": priority}).accepted
        sent = {data for s, data in rig.run(60).frames() if s > from_s}
        for name, (blocks, *_) in images.items():
            assert sum(data.startswith(f"{name}{epoch}#".encode()) for data in sent) == blocks
