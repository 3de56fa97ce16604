"""Signals that pass Reed-Solomon, or might, and are no message."""

import numpy as np
import pytest

from firmware.iq import SampleFormat
from firmware.uat.framing import frame_bits
from firmware.uat.modulator import carrier_phase
from tests.firmware.uat.receiver.support import bursts, payloads
from tools.bench.channel import Arrival
from tools.bench.uat_signal import BASIC, LONG, UPLINK
from tools.bench.uat_trials import CHANNEL, receive

BASIC_PAYLOAD, LONG_PAYLOAD, UPLINK_PAYLOAD = payloads(bursts([BASIC, LONG, UPLINK]))


def hear(*bit_runs):
    """What is received of these bits, sent as one burst."""
    wave = np.exp(1j * carrier_phase(np.concatenate(bit_runs), 0)).astype(np.complex64)
    return receive(CHANNEL.stream([Arrival(500, wave, 20)], len(wave) + 2000, seed=0))


def spoiled(payload, byte_count, bits_each):
    bits = frame_bits(payload)
    bits[36:].reshape(-1, 8)[2 : 2 + byte_count, :bits_each] ^= 1
    return bits


@pytest.mark.slow
def test_noise_holds_no_message():
    assert receive(CHANNEL.stream([], 10_000_000, seed=1)) == []


@pytest.mark.parametrize("sample_format", SampleFormat)
def test_silence_and_arbitrary_bytes_hold_no_message(sample_format):
    junk = np.random.default_rng(0).bytes(2_000_000)
    assert receive([bytes(1_000_000), junk, b"\xff" * 1_000_000], sample_format) == []


@pytest.mark.parametrize("length", [BASIC, LONG, UPLINK])
def test_a_sync_word_and_a_steady_tone_is_no_message(length):
    assert hear(spoiled(bytes(length), 3, 2)) == []


def test_the_payload_type_must_suit_the_length():
    assert hear(frame_bits(b"\x08" + BASIC_PAYLOAD[1:])) == []
    assert hear(frame_bits(b"\x07" + LONG_PAYLOAD[1:])) == []


@pytest.mark.parametrize("payload", [BASIC_PAYLOAD, b"\x08" + LONG_PAYLOAD[1:]], ids=len)
def test_a_damaged_payload_type_is_corrected(payload):
    bits = frame_bits(payload)
    bits[36 + 4] ^= 1
    assert [(heard.payload, heard.corrected) for heard in hear(bits)] == [(payload, 1)]


@pytest.mark.parametrize(("payload", "most"), [(BASIC_PAYLOAD, 6), (LONG_PAYLOAD, 7)])
def test_the_last_correction_is_made_only_for_damage_like_noise(payload, most):
    assert [heard.corrected for heard in hear(spoiled(payload, most, 2))] == [most]
    assert [heard.corrected for heard in hear(spoiled(payload, most - 1, 4))] == [most - 1]
    assert hear(spoiled(payload, most, 4)) == []


def test_a_frame_that_an_uplinks_data_spell_is_no_message():
    inner = frame_bits(BASIC_PAYLOAD)
    on_air = np.unpackbits(np.frombuffer(UPLINK_PAYLOAD, np.uint8))
    on_air[800 : 800 + len(inner)] = inner
    payload = np.packbits(on_air).reshape(72, 6).T.tobytes()
    assert payloads(hear(frame_bits(payload))) == [payload]


def test_a_poor_sync_just_before_an_empty_uplink_does_not_shift_its_blocks():
    payload = UPLINK_PAYLOAD[:8] + bytes(424)
    bits = frame_bits(payload)
    poor_sync = bits[:40].copy()
    poor_sync[[7, 8, 18, 19, 27, 28]] ^= 1
    assert payloads(hear(poor_sync, bits)) == [payload]


def test_a_flood_of_sync_words_is_survived():
    syncs = np.tile(np.append(frame_bits(UPLINK_PAYLOAD)[:36], frame_bits(LONG_PAYLOAD)[:36]), 600)
    assert hear(syncs) == []
