"""The whole station on the gateware: it locks onto 1PPS, then broadcasts for a second."""

import random
from types import SimpleNamespace

import pytest

from drivers.radio.fpga import FpgaRadio, FpgaSettings
from drivers.simulation.faults import Schedule
from drivers.simulation.gnss import SimulatedGnss
from firmware.link import Link
from firmware.loop import LIVE_TICK_NS
from firmware.site import BroadcastSettings, SiteSettings, UatSettings
from firmware.timing import Position, TimeSettings
from firmware.units import MILLISECOND, SECOND
from station.broadcast.intake import Intake
from station.broadcast.loop_runner import LoopRunner
from station.protocol.requests import parse_request
from tests.board.gateware import air
from tests.board.gateware.bench import START_NS, Bench
from tests.board.gateware.rig import Cable

pytestmark = pytest.mark.slow

SITE = SiteSettings(name="MEM01", latitude=35.0424, longitude=-89.9767, site_id=12)
CHANNELS = (1, 7, 13, 19, 25)
ON_AIR_NS = START_NS + 30 * SECOND
CRYSTAL_PPM = 37


def central_messages(time_ns):
    chance, time = random.Random(4), time_ns / SECOND
    tracks = [
        {
            "address": 0xA00000 + n,
            "address_type": "icao",
            "time": time,
            "lat": 35 + chance.uniform(-1, 1),
            "lon": -90 + chance.uniform(-1, 1),
            "altitude_ft": 1000 + 100 * n,
            "north_kt": 120,
            "east_kt": n,
        }
        for n in range(200)
    ]
    products = [{"id": f"product {n}", "frames": [chance.randbytes(400)]} for n in range(5)]
    yield {"type": "tracks", "seq": 1, "time": time, "tracks": tracks}
    yield {"type": "fisb", "seq": 2, "time": time, "products": products}


def sometimes_damaged(chance):
    def damage(data):
        if chance.random() < 0.05:
            data[chance.randrange(len(data))] ^= 1 << chance.randrange(8)
        return data

    return damage


@pytest.fixture(scope="module")
def run():
    """The counter wraps round half way through, and one transfer in ten has a bit flipped."""
    wraps_at_tick = 1_525_000_000
    bench = Bench(ppm=CRYSTAL_PPM, first_count=2**48 - wraps_at_tick, pps_jitter_ns=30)
    cable = Cable(bench)
    cable.to_fpga = cable.to_host = sometimes_damaged(random.Random(5))
    radio = FpgaRadio(cable, FpgaSettings())
    gnss = SimulatedGnss(bench, Position(SITE.latitude, SITE.longitude), Schedule((), 0), 0)
    broadcast = BroadcastSettings(site=SITE, uat=UatSettings(channels=CHANNELS))
    runner = LoopRunner(
        broadcast, TimeSettings(), radio, gnss, authorised=True, seed=6, tick_ns=LIVE_TICK_NS
    )
    sent = []

    def tick(from_ns, to_ns, every_ns, hold):
        for time_ns in range(from_ns, to_ns, every_ns):
            bench.sleep_until(time_ns)
            sent.extend(runner.tick(hold))

    start_ns, stop_ns = ON_AIR_NS - 100 * MILLISECOND, ON_AIR_NS + SECOND
    tick(START_NS, start_ns, 2 * LIVE_TICK_NS, "warming up")
    for message in central_messages(start_ns):
        assert not Intake(runner).take(parse_request(message)).ack.rejected
    tick(start_ns, stop_ns, LIVE_TICK_NS, None)
    assert runner.loop.silent_because is None
    tick(stop_ns, stop_ns + 3 * LIVE_TICK_NS, LIVE_TICK_NS, "stopping")

    sent.sort(key=lambda transmission: transmission.utc_ns)
    uat, es = ([t for t in sent if t.burst.link is link] for link in (Link.UAT, Link.ES))
    assert radio.failed_transfers > 10
    assert bench.tick_at(es[0].utc_ns) < wraps_at_tick < bench.tick_at(es[-1].utc_ns)
    return SimpleNamespace(bench=bench, uat=uat, es=es)


def payloads(transmissions):
    return [transmission.burst.payload for transmission in transmissions]


def test_every_uplink_leaves_in_its_slot_and_the_traffic_flows(run):
    uplinks = [t.utc_ns - ON_AIR_NS for t in run.uat if len(t.burst.payload) == 432]
    slots = sorted((channel - 1 + ON_AIR_NS // SECOND % 86_400) % 32 for channel in CHANNELS)
    assert uplinks == [6_000_000 + 250_000 * 22 * slot for slot in slots]
    assert len(run.uat) > 150
    assert len(run.es) > 300


def test_our_receivers_hear_exactly_what_was_reported_as_sent(run):
    assert air.heard_on_uat(run.bench) == payloads(run.uat)
    assert air.heard_on_1090(run.bench) == payloads(run.es)


def test_dump978_hears_every_uat_burst(run, tmp_path):
    assert air.heard_by_dump978(run.bench, tmp_path) == payloads(run.uat)


def test_readsb_hears_every_squitter(run, tmp_path):
    assert air.heard_by_readsb(run.bench, tmp_path) == payloads(run.es)


def test_every_burst_starts_within_100_ns_of_true_utc(run):
    errors_ns = []
    for sent, burst in zip(run.uat, air.uat_bursts(run.bench), strict=True):
        due_ns = sent.utc_ns - START_NS
        errors_ns.append(air.measure_uat(run.bench, burst, sent.burst.payload, due_ns)[0] - due_ns)
    for sent, (tick, _) in zip(run.es, air.squitters(run.bench), strict=True):
        errors_ns.append(run.bench.elapsed_ns(tick) - (sent.utc_ns - START_NS))
    print(f"{len(errors_ns)} bursts: {min(errors_ns):+.0f} to {max(errors_ns):+.0f} ns")
    assert max(map(abs, errors_ns)) <= 100


def test_every_uplink_has_its_bit_rate_within_2_ppm(run):
    errors_ppm = [
        air.measure_uat(run.bench, burst, sent.burst.payload, sent.utc_ns - START_NS)[1]
        for sent, burst in zip(run.uat, air.uat_bursts(run.bench), strict=True)
        if len(sent.burst.payload) == 432
    ]
    print(f"{len(errors_ppm)} uplinks: {min(errors_ppm):+.2f} to {max(errors_ppm):+.2f} ppm")
    assert max(map(abs, errors_ppm)) <= 2


def test_99_percent_of_the_uat_power_is_within_1300_khz(run):
    _, samples = run.bench.dac_samples()
    share = air.share_within(samples, 1.3e6)
    print(f"{share:.2%} of the power")
    assert share >= 0.99
