"""Simulated 1090 MHz traffic, and what the receiver makes of it."""

import random

from firmware.es.parity import with_parity
from firmware.es.receiver import EsReceiver
from firmware.iq import SampleFormat
from tools.bench.channel import Channel
from tools.bench.es_signal import arrivals, squitters

SENT = squitters(300, 10, random.Random(1))
ADDRESS = 0x4840D6
SQUITTER = bytes.fromhex("8d4840d6202cc371c32ce0576098")


def record(on_air, rate_hz=2.4e6, length=None, **channel):
    on_air = sorted(on_air, key=lambda arrival: arrival.start)
    length = length or on_air[-1].start + 1000
    return b"".join(Channel(rate_hz=rate_hz, **channel).stream(on_air, length, seed=1))


def traffic(payloads, snr_db, rate_hz=2.4e6, **conditions):
    messages = [(payload, snr_db) for payload in payloads]
    return list(arrivals(messages, random.Random(2), rate_hz=rate_hz, **conditions))


def receive(data, rate_hz=2.4e6, sample_format=SampleFormat.CU8):
    receiver = EsReceiver(sample_format, rate_hz)
    return receiver.feed(data) + receiver.finish()


def heard(*arguments):
    return [reception.payload for reception in receive(*arguments)]


def reply(downlink_format, overlay=ADDRESS):
    body = ADDRESS.to_bytes(3) + bytes(range(7) if downlink_format >= 16 else ())
    plain = with_parity(bytes([downlink_format << 3]) + body)
    return (int.from_bytes(plain) ^ overlay).to_bytes(len(plain))
