"""What a real site adds: a tuner that is off, carriers, pulses and overlapping bursts."""

import numpy as np
import pytest
from msgspec.structs import replace

from firmware.iq import SampleFormat
from firmware.uat.framing import frame_bits
from firmware.uat.modulator import carrier_phase
from firmware.uat.receiver import UatReceiver
from firmware.uat.receiver.buffer import BLOCK_SAMPLES, REACH_SAMPLES
from tests.firmware.uat.receiver.support import MIXED, bursts, payloads, pieces
from tools.bench.channel import Arrival, Carrier
from tools.bench.uat_signal import BASIC, LONG, UPLINK, Transmitter, burst_samples, overlaid
from tools.bench.uat_trials import CHANNEL, Site, our_score, receive, signal


def listen(data):
    receiver = UatReceiver(SampleFormat.CU8)
    return receiver, payloads(receiver.feed(data) + receiver.finish())


def pairs(length, count, **conditions):
    """Bursts at 22 dB, each of which overlaps one at 14 dB."""
    room = 2 * burst_samples(length) + 100
    strong = bursts([length] * count, 22, gap_samples=(room, room), **conditions)
    return overlaid(strong, bursts([length] * count, 14, seed=1), np.random.default_rng(0))


@pytest.mark.parametrize("length", [BASIC, LONG, UPLINK])
@pytest.mark.parametrize("ppm", [-150, -110, 0, 110, 150])
def test_the_first_burst_is_heard_and_shows_how_far_the_tuner_is_off(length, ppm):
    sent = bursts([length], 15, offset_hz=(0, 0))
    receiver, heard = listen(signal(sent, site=Site(tuner_ppm=ppm)))
    assert heard == payloads(sent)
    assert receiver.tuner_offset_ppm == pytest.approx(ppm, abs=3)


def test_a_crystal_that_runs_fast_puts_carriers_below_the_centre():
    sent = bursts([UPLINK], 15, offset_hz=(-140e3, -140e3))
    receiver, heard = listen(signal(sent))
    assert heard == payloads(sent)
    assert receiver.tuner_offset_ppm == pytest.approx(140e3 / 978, abs=3)


def test_a_tuner_that_is_off_costs_no_sensitivity():
    sent = bursts([LONG] * 150, 2)
    assert our_score(sent, signal(sent, site=Site(tuner_ppm=-140))).rate > 0.95


def test_the_test_message_is_heard_although_it_does_not_pass_through_the_tuner():
    receiver, _ = listen(signal(bursts([LONG] * 20), site=Site(tuner_ppm=150)))
    sent = bursts([LONG] * 50, 7, offset_hz=(0, 0))
    sent = [replace(burst, payload=sent[0].payload) for burst in sent]
    assert len(receiver.feed(signal(sent)) + receiver.finish()) == 50
    assert receiver.tuner_offset_ppm == pytest.approx(150, abs=15)


def test_one_transmitter_as_weak_as_the_test_message_shows_no_offset():
    sent = bursts([LONG] * 30, 7)
    sent = [replace(burst, payload=sent[0].payload) for burst in sent]
    receiver, heard = listen(signal(sent))
    assert (len(heard), receiver.tuner_offset_ppm) == (30, None)


def test_a_busy_transmitter_does_not_outvote_the_others():
    sent = bursts([LONG] * 30, offset_hz=(0, 0))
    sent[3:] = [replace(burst, payload=sent[3].payload, offset_hz=40e3) for burst in sent[3:]]
    assert listen(signal(sent))[0].tuner_offset_ppm == pytest.approx(0, abs=3)


@pytest.mark.parametrize("lengths", [[BASIC], MIXED * 3], ids=len)
@pytest.mark.parametrize(
    "carriers",
    [(Carrier(18, 300e3),), (Carrier(20, -312e3, 2000), Carrier(12, 40e3))],
    ids=len,
)
def test_steady_carriers_hide_nothing(carriers, lengths):
    sent = bursts(lengths, 12)
    assert payloads(receive([signal(sent, replace(CHANNEL, carriers=carriers))])) == payloads(sent)


def test_a_carrier_that_appears_later_is_found():
    before, after = (bursts([LONG] * 240, 12, seed, gap_samples=(350, 350)) for seed in (0, 1))
    first_block = signal(before)[: 2 * BLOCK_SAMPLES]
    with_carrier = signal(after, replace(CHANNEL, carriers=(Carrier(12, 300e3),)))
    assert payloads(receive([first_block, with_carrier])) == payloads(before + after)


@pytest.mark.parametrize("offset_hz", [(0, 0), (-1e6, 1e6)], ids=str)
@pytest.mark.parametrize(("length", "count"), [(BASIC, 200), (LONG, 200), (UPLINK, 20)])
def test_dme_pulses_hide_little(length, count, offset_hz):
    sent = bursts([length] * count, 12)
    score = our_score(sent, signal(sent, site=Site(dme_per_second=3600, dme_offset_hz=offset_hz)))
    assert score.rate >= 0.95
    assert score.wrong == 0


def test_erasures_do_not_make_a_message_of_junk():
    """With every parity byte spent on erasures, any word would pass Reed-Solomon."""
    random = np.random.default_rng(0)
    sync = frame_bits(bytes(LONG))[:36]
    junk = (np.append(sync, random.integers(0, 2, 384, np.uint8)) for _ in range(200))
    waves = (np.exp(1j * carrier_phase(bits, 0)).astype(np.complex64) for bits in junk)
    sent = [Arrival(1000 * number, wave, 12) for number, wave in enumerate(waves)]
    pulses = Site(dme_per_second=12_000).arrivals([], 200_000, seed=0)
    everything = sorted([*sent, *pulses], key=lambda arrival: arrival.start)
    assert receive(CHANNEL.stream(everything, 201_000, seed=0)) == []


@pytest.mark.parametrize(("length", "count"), [(BASIC, 20), (LONG, 20), (UPLINK, 4)])
@pytest.mark.parametrize(
    ("transmitter", "site"),
    [
        (Transmitter(index=0.72, shaping="none", clock_ppm=80), Site()),
        (Transmitter(shaping="gaussian"), Site(echo=(1.5, -10))),
    ],
    ids=["unshaped", "echo"],
)
def test_both_of_two_overlapping_bursts_are_heard(length, count, transmitter, site):
    sent = pairs(length, count, transmitter=transmitter)
    assert payloads(receive([signal(sent, site=site)])) == payloads(sent)


def test_bursts_that_begin_and_end_together_are_both_heard():
    strong, weak = bursts([LONG] * 10, 22), bursts([LONG] * 10, 14, seed=1)
    weak = [replace(each, sample=over.sample + 9) for each, over in zip(weak, strong, strict=True)]
    sent = sorted(strong + weak, key=lambda burst: burst.sample)
    assert payloads(receive([signal(sent)])) == payloads(sent)


@pytest.mark.parametrize(("length", "count"), [(BASIC, 20), (LONG, 20), (UPLINK, 4)])
def test_overlapping_bursts_are_heard_while_echoes_are_being_ignored(length, count):
    site = Site(echo=(1.5, -10))
    before, sent = bursts([LONG] * 240, 22, seed=2, gap_samples=(350, 350)), pairs(length, count)
    first_block = signal(before, site=site)[: 2 * BLOCK_SAMPLES]
    assert payloads(receive([first_block, signal(sent, site=site)])) == payloads(before + sent)


@pytest.mark.parametrize("lead", [-8000, 8000])
@pytest.mark.parametrize("before_seam", [4000, REACH_SAMPLES + 4000])
def test_overlapping_uplinks_across_a_block_boundary_come_once_and_in_order(before_seam, lead):
    (strong,), (weak,) = bursts([UPLINK], 22), bursts([UPLINK], 14, seed=1)
    at = BLOCK_SAMPLES - before_seam
    sent = [replace(strong, sample=at), replace(weak, sample=at - lead)]
    sent.sort(key=lambda burst: burst.sample)
    assert payloads(receive([signal(sent)])) == payloads(sent)


@pytest.mark.parametrize("lead_bytes", [3, 4, 5])
def test_a_weak_sync_just_before_a_strong_empty_uplink_does_not_shift_its_blocks(lead_bytes):
    (strong,), (weak,) = bursts([UPLINK], 24), bursts([UPLINK], 12, seed=1, offset_hz=(0, 0))
    strong = replace(strong, payload=strong.payload[:8] + bytes(424), offset_hz=0)
    sent = [weak, replace(strong, sample=weak.sample + 16 * lead_bytes)]
    assert set(payloads(sent[1:])) <= set(payloads(receive([signal(sent)]))) <= set(payloads(sent))


def test_a_false_sync_at_the_end_of_a_strong_burst_does_not_hide_a_weak_one_after_it():
    (strong, weak), (uplink,) = bursts([LONG, UPLINK], gap_samples=(10, 10)), bursts([UPLINK])
    bits = frame_bits(strong.payload)
    bits[-60:-24] = frame_bits(uplink.payload)[:36]
    bits[[-52, -51, -40, -39, -31]] ^= 1
    loud, quiet = (np.exp(1j * carrier_phase(each, 0)) for each in (bits, frame_bits(weak.payload)))
    both = [Arrival(100, loud, 24), Arrival(100 + len(loud), quiet, 12)]
    assert weak.payload in payloads(receive(CHANNEL.stream(both, 12_000, seed=0)))


def test_a_long_echo_is_not_a_second_message():
    sent = bursts(MIXED, 25)
    assert payloads(receive([signal(sent, site=Site(echo=(40, -9)))])) == payloads(sent)


@pytest.mark.slow
def test_all_at_once_gives_the_same_messages_in_pieces_of_any_size():
    sent = pairs(LONG, 130)
    channel = replace(CHANNEL, sample_format=SampleFormat.CS16, carriers=(Carrier(18, -200e3),))
    data = signal(sent, channel, site=Site(tuner_ppm=110, dme_per_second=1000))
    heard = receive([data], SampleFormat.CS16)
    assert receive(pieces(data, 99_999), SampleFormat.CS16) == heard
    assert set(payloads(heard)) <= set(payloads(sent))
    assert len(heard) > 0.9 * len(sent)


def test_work_beyond_the_budget_is_counted_and_the_next_block_is_heard():
    sync = frame_bits(bytes(UPLINK))[:36]
    flood = np.exp(1j * carrier_phase(np.tile(sync, 400), 0)).astype(np.complex64)
    sent = bursts(MIXED)
    receiver = UatReceiver(SampleFormat.CU8)
    receiver.feed(b"".join(CHANNEL.stream([Arrival(0, flood, 20)], BLOCK_SAMPLES, seed=0)))
    skipped = receiver.skipped
    assert payloads(receiver.feed(signal(sent)) + receiver.finish()) == payloads(sent)
    assert receiver.skipped == skipped > 0
