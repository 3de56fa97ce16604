"""The 1090 MHz receiver with other signals on the air. All but the off-air capture is simulated."""

import random

import numpy as np
import pytest
from msgspec.structs import replace

from firmware.es.parity import with_parity
from firmware.es.receiver import EsReceiver
from firmware.iq import SampleFormat
from tests.firmware.es.reception import ADDRESS, SENT, SQUITTER, heard, record, reply, traffic
from tests.support import capture
from tools.bench.channel import Arrival, Carrier
from tools.bench.es_signal import Shape, arrivals, burst
from tools.bench.es_site import CARRIER, ECHO, MODE_AC, OVERLAP, Site
from tools.bench.interference import with_echo


def share_heard(site, count=200):
    sent, blocks = site.signal(count)
    messages = heard(b"".join(blocks), site.rate_hz, site.sample_format)
    assert set(messages) <= set(sent)
    assert len(messages) == len(set(messages))
    return len(messages) / count


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"shape": Shape.BAND_LIMITED, "max_offset_hz": 1e6, "sample_format": SampleFormat.CS16},
        {"shape": Shape.SETTLING, "aircraft": 1000, "sample_format": SampleFormat.CF32},
        {"rate_hz": 2e6},
    ],
    ids=["usual", "band-limited", "settling", "2.0 Msps"],
)
@pytest.mark.parametrize(
    ("site", "least"),
    [(MODE_AC, 0.8), (OVERLAP, 0.8), (CARRIER, 0.97)],
    ids=["Mode A/C", "overlap", "carrier"],
)
def test_squitters_are_heard_through_interference(site, least, changes):
    assert share_heard(replace(site, **changes)) >= least


def test_pulses_of_random_phase_are_heard_through_mode_ac_replies():
    assert share_heard(replace(MODE_AC, shape=Shape.INCOHERENT)) >= 0.7


def test_an_echo_of_half_the_height_loses_next_to_nothing():
    assert share_heard(ECHO) >= 0.98


def test_nine_in_ten_are_heard_at_12_5_db_and_2_msps():
    assert share_heard(Site(snr_db=12.5, rate_hz=2e6, aircraft=5), count=400) >= 0.9


def test_a_late_echo_is_not_a_second_message():
    on_air = with_echo(traffic(SENT[:60], 26), delay_samples=60, gain_db=-9)
    assert heard(record(on_air, noise_dbfs=-32)) == SENT[:60]


def test_a_carrier_that_comes_on_is_removed_at_once():
    quiet = record([], length=3 * 336_000)
    assert heard(quiet + record(traffic(SENT, 15), carriers=(Carrier(12, -3e5),))) == SENT


def test_a_new_aircraft_is_not_taken_for_its_known_neighbour():
    neighbours = [
        with_parity(b"\x8d" + (ADDRESS ^ 1 << bit).to_bytes(3) + bytes(7)) for bit in range(24)
    ]
    on_air = arrivals([(SQUITTER, 20)] + [(each, 11.5) for each in neighbours], random.Random(1))
    messages = heard(record(on_air))
    assert set(messages) <= {SQUITTER, *neighbours}
    assert len(messages) >= 22


def test_a_pulse_on_the_last_bit_does_not_give_a_reply_to_a_neighbouring_address():
    neighbour = with_parity(b"\x8d" + (ADDRESS ^ 1).to_bytes(3) + bytes(7))
    replies = traffic([SQUITTER, neighbour, *[reply(4)] * 100], 20, shape=Shape.AVERAGED)
    # The two replies differ in their last bit only, so this is a pulse where ours has none.
    other = reply(4, overlay=ADDRESS ^ 1)
    theirs, ours = (burst(each, 0.5, 2.4e6, Shape.AVERAGED)[:170] for each in (other, reply(4)))
    pulse = (theirs - ours).real.clip(0).astype(np.complex64)
    pulses = [Arrival(each.start, pulse, 27) for each in replies[2:]]
    assert other not in heard(record(replies + pulses, noise_dbfs=-32))


@pytest.mark.slow
def test_work_beyond_the_budget_is_counted():
    def skipped(site):
        receiver = EsReceiver(site.sample_format)
        receiver.feed(b"".join(site.signal(round(site.per_second * 0.15))[1]))
        receiver.finish()
        return receiver.skipped

    assert skipped(MODE_AC) == 0
    assert skipped(Site(snr_db=8, per_second=7000)) > 50


@pytest.mark.slow
def test_pieces_of_any_size_give_the_same_receptions_through_interference():
    site = replace(OVERLAP, mode_ac_per_second=16_000, carriers=CARRIER.carriers)
    data = b"".join(site.signal(600)[1])
    whole, by_piece = EsReceiver(SampleFormat.CU8), EsReceiver(SampleFormat.CU8)
    pieces = [data[start : start + 77_777] for start in range(0, len(data), 77_777)]
    receptions = [each for piece in pieces for each in by_piece.feed(piece)] + by_piece.finish()
    assert receptions == whole.feed(data) + whole.finish()
    assert [each.sample for each in receptions] == sorted(each.sample for each in receptions)
    assert len(receptions) > 450


def test_a_piece_of_one_block_is_worked_on_at_once():
    receiver = EsReceiver(SampleFormat.CU8)
    data = record(traffic([SQUITTER], 20), length=receiver.block_samples)
    assert [len(receiver.feed(data)) for _ in range(2)] == [1, 1]


@pytest.mark.slow
def test_off_air_squitters_are_heard_beside_a_carrier():
    samples = SampleFormat.CU8.to_samples(capture("1090/off-air-2msps.cu8").read_bytes())
    carrier = 0.35 * np.exp(0.4j * np.pi * np.arange(len(samples)))
    messages = heard(SampleFormat.CF32.to_bytes(samples + carrier), 2e6, SampleFormat.CF32)
    assert len(messages) >= 373
