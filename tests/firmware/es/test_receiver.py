"""Signals come from the air, or are drawn in tools.bench.es_signal without our modulator."""

import itertools
import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyModeS.util import crc, icao

from firmware.es.modulator import LEAD_SAMPLES
from firmware.es.parity import with_parity
from firmware.es.receiver import EsReceiver
from firmware.iq import SampleFormat
from tests.firmware.es.reception import (
    ADDRESS,
    SENT,
    SQUITTER,
    heard,
    receive,
    record,
    reply,
    traffic,
)
from tests.support import capture
from tools.bench.channel import Arrival
from tools.bench.es_signal import Shape, arrivals, burst, mode_ac_reply

RATES = pytest.mark.parametrize("rate_hz", [2.0e6, 2.4e6])


@pytest.mark.slow
def test_the_off_air_capture_gives_more_than_dump1090_finds():
    messages = heard(capture("1090/off-air-2msps.cu8").read_bytes(), 2e6)
    formats = Counter(message[0] >> 3 for message in messages)
    assert len(messages) >= 373  # dump1090: 217
    assert len({message for message in messages if message[0] >> 3 == 17}) >= 135  # and 85
    assert formats.keys() >= {0, 4, 5, 11, 17, 20, 21}
    assert {crc(message.hex()) for message in messages if message[0] >> 3 == 17} == {0}
    assert {icao(message.hex()) for message in messages} == {"4D2023"}


@RATES
@pytest.mark.parametrize("shape", Shape)
def test_every_strong_burst_is_heard_once_and_in_order(shape, rate_hz):
    on_air = traffic(SENT, 22, rate_hz, shape=shape, max_offset_hz=1e6)
    assert heard(record(on_air, rate_hz), rate_hz) == SENT


@pytest.mark.slow
@pytest.mark.parametrize(
    ("conditions", "channel"),
    [
        ({"shape": Shape.AVERAGED}, {}),
        ({"shape": Shape.RECTANGULAR}, {}),
        ({"shape": Shape.BAND_LIMITED}, {}),
        ({"max_offset_hz": 1e6}, {}),
        ({}, {"noise_dbfs": -36}),
        ({}, {"dc_offset": 0.16 - 0.12j}),
    ],
    ids=str,
)
def test_nine_in_ten_are_heard_at_10_db(conditions, channel):
    messages = heard(record(traffic(SENT, 10, **conditions), **channel))
    assert set(messages) <= set(SENT)
    assert len(messages) >= 0.9 * len(SENT)


@pytest.mark.slow
def test_what_is_heard_near_the_noise_is_right():
    receptions = receive(record(traffic(SENT * 4, 7.5)))
    assert {reception.payload for reception in receptions} <= set(SENT)
    assert sum(reception.corrected > 1 for reception in receptions) > 100


def test_a_confident_error_is_not_corrected():
    spoilt = [message[:6] + bytes([message[6] ^ 0x11]) + message[7:] for message in SENT]
    assert heard(record(traffic(spoilt, 24))) == []


def test_bursts_back_to_back_are_heard():
    assert heard(record(traffic(SENT, 25, slot_samples=298))) == SENT


def test_a_stream_that_starts_with_zero_bytes_is_heard_from_the_next_block():
    assert heard(bytes(672_000) + record(traffic(SENT, 20))) == SENT


def test_clipped_bursts_are_heard():
    assert heard(record(traffic(SENT, 34))) == SENT


def test_a_stronger_burst_is_heard_over_the_one_that_it_interrupts():
    strong = traffic(SENT[:100], 25)
    weak = [
        Arrival(arrival.start + 3000 - lead, burst(SQUITTER, 0.3, 2.4e6, Shape.AVERAGED), 12, 2e5)
        for arrival, lead in zip(strong, range(50, 250, 2), strict=True)
    ]
    strong = [Arrival(arrival.start + 3000, arrival.samples, 25) for arrival in strong]
    assert set(heard(record(weak + strong))) >= set(SENT[:100])


@pytest.mark.slow
def test_noise_and_mode_ac_replies_give_no_message():
    chance = random.Random(3)
    fruit = [
        Arrival(chance.randrange(10**6), mode_ac_reply(code, chance.random(), 2.4e6), 20)
        for code in range(8192)
    ]
    assert heard(record(traffic([SQUITTER], 20) + [f for f in fruit if f.start > 2000])) == [
        SQUITTER
    ]


@RATES
def test_time_and_level_are_measured(rate_hz):
    delays = np.linspace(0, 1, 40)
    on_air = [
        Arrival(1000 * index, burst(SQUITTER, delay, rate_hz, Shape.AVERAGED), 22)
        for index, delay in enumerate(delays)
    ]
    receptions = receive(record(on_air, rate_hz, noise_dbfs=-30), rate_hz)
    expected = 1000 * np.arange(40) + LEAD_SAMPLES + delays
    assert [reception.sample for reception in receptions] == pytest.approx(expected, abs=0.35)
    assert [reception.level_dbfs for reception in receptions] == pytest.approx([-8] * 40, abs=1)


@pytest.mark.parametrize("downlink_format", [0, 4, 5, 11, 16, 20, 21])
def test_a_reply_counts_only_once_its_address_is_known(downlink_format):
    message = reply(11, overlay=5) if downlink_format == 11 else reply(downlink_format)
    stranger = reply(4, overlay=0xABCDEF)
    on_air = traffic([message, SQUITTER, stranger, message], 20)
    assert heard(record(on_air)) == [SQUITTER, message]


def test_an_acquisition_squitter_makes_its_address_known():
    messages = [reply(11, overlay=0), reply(4)]
    assert heard(record(traffic(messages, 20))) == messages


def test_weak_replies_are_not_given_to_a_neighbouring_address():
    fleet = [
        with_parity(b"\x8d" + (ADDRESS ^ 1 << bit).to_bytes(3) + bytes(7)) for bit in range(24)
    ]
    known = [(message, 24) for message in [SQUITTER, *fleet]]
    on_air = arrivals(known + [(reply(4), 10)] * 600, random.Random(4))
    assert set(heard(record(on_air))) - {SQUITTER, *fleet} <= {reply(4)}


@pytest.mark.slow
def test_an_address_is_forgotten_after_a_minute():
    receiver = EsReceiver(SampleFormat.CU8, 2e6)
    second = record(traffic([reply(4)], 20, 2e6), 2e6, length=2_000_000)
    receptions = receiver.feed(record(traffic([SQUITTER], 20, 2e6), 2e6, length=1_000_000))
    for _ in range(63):
        receptions += receiver.feed(second)
    assert 60 <= len(receptions[1:]) <= 61


@pytest.fixture(scope="module")
def mixed():
    chance = random.Random(5)
    messages = [(payload, chance.uniform(7, 16)) for payload in [SQUITTER, reply(5), *SENT] * 3]
    data = record(arrivals(messages, chance))
    return data, receive(data)


@pytest.mark.slow
@settings(max_examples=12)
@given(st.lists(st.integers(1, 9) | st.integers(1, 2_000_000), max_size=5), st.integers(999, 10**6))
def test_any_block_size_gives_the_same_receptions(mixed, sizes, usual_size):
    data, expected = mixed
    receiver = EsReceiver(SampleFormat.CU8)
    receptions, start = [], 0
    for size in itertools.cycle([*sizes, usual_size]):
        if start >= len(data):
            break
        receptions += receiver.feed(data[start : start + size])
        start += size
    assert receptions + receiver.finish() == expected
    assert len(expected) > 600


@pytest.mark.slow
@pytest.mark.parametrize("start", range(335_100, 336_040, 59))
def test_a_burst_across_two_blocks_is_heard_once(start):
    on_air = [Arrival(start, burst(SQUITTER, 0.5, 2.4e6, Shape.AVERAGED), 20)]
    assert heard(record(on_air)) == [SQUITTER]


@RATES
def test_no_message_is_held_for_long(rate_hz):
    data = record(traffic([SQUITTER], 20, rate_hz), rate_hz, length=round(0.15 * rate_hz))
    assert len(EsReceiver(SampleFormat.CU8, rate_hz).feed(data)) == 1


@pytest.mark.parametrize("sample_format", SampleFormat)
def test_a_burst_may_fill_the_whole_stream(sample_format):
    samples = burst(SQUITTER, 0.2, 2.4e6, Shape.AVERAGED)[LEAD_SAMPLES : LEAD_SAMPLES + 289]
    receiver = EsReceiver(sample_format)
    for _ in range(2):
        [reception] = receiver.feed(sample_format.to_bytes(samples / 2)) + receiver.finish()
        assert reception.payload == SQUITTER
        assert reception.sample == pytest.approx(0.2, abs=0.3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [1e-9, 1, 32768, 2**31])
def test_floats_may_have_any_scale_and_hold_nan(scale):
    on_air = traffic(SENT[:50], 12)
    samples = np.frombuffer(record(on_air, sample_format=SampleFormat.CF32), "<c8") * scale
    samples[[arrival.start + 100 for arrival in on_air[::5]]] = np.nan
    samples[[3, 4]] = np.inf, 3e38
    assert len(set(heard(samples.tobytes(), 2.4e6, SampleFormat.CF32)) & set(SENT)) >= 48


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@given(st.binary(max_size=3000), st.integers(1, 20), st.sampled_from(SampleFormat))
@settings(max_examples=40)
def test_arbitrary_bytes_give_no_message(data, repeats, sample_format):
    assert receive(data * repeats, 2.4e6, sample_format) == []


@pytest.mark.parametrize("rate_hz", [0, 2_083_334, 8e6, float("nan")])
def test_another_rate_is_refused(rate_hz):
    with pytest.raises(ValueError, match=r"2\.0 or 2\.4 Msps"):
        EsReceiver(SampleFormat.CU8, rate_hz)
