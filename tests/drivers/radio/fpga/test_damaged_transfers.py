"""A bad cable: nothing wrong is sent, nothing twice, and the driver recovers by itself."""

import errno
import os
import random
from contextlib import suppress

import pytest

from drivers.radio import RadioError
from drivers.radio.fpga.protocol import EMPTY_TRANSFER_BYTES, REPLY_BYTES
from firmware.radio import Outcome
from tests.board.gateware import air
from tests.board.gateware.bench import Input
from tests.board.gateware.rig import LONG, MS, SQUITTER, US, Rig, untouched

pytestmark = pytest.mark.slow


def flip_once(bit):
    flips = [bit]

    def damage(data):
        if flips:
            data[bit // 8] ^= 1 << flips.pop() % 8
        return data

    return damage


def dead(data):
    return [0] * len(data)


def io_error(data):
    raise OSError(errno.EIO, os.strerror(errno.EIO))


def numbered(number):
    return SQUITTER[:10] + number.to_bytes(4)


def send_each_despite(rig, direction, bits):
    bursts = []
    for bit in bits:
        setattr(rig.cable, direction, flip_once(bit))
        bursts += rig.submit((numbered(len(bursts)), 800 * US))
        rig.bench.run_to(bursts[-1].count + 130 * US)
        rig.poll()
    assert rig.radio.failed_transfers == len(bits)
    assert rig.outcomes() == [Outcome.SENT] * len(bits)
    assert air.squitters(rig.bench) == [(burst.count, burst.payload) for burst in bursts]


def test_any_one_bit_of_a_request_may_be_flipped():
    request_bytes = EMPTY_TRANSFER_BYTES - REPLY_BYTES - 1 + 21
    send_each_despite(Rig(), "to_fpga", range(8 * request_bytes))


def test_any_byte_of_a_reply_may_be_damaged():
    send_each_despite(Rig(), "to_host", range(-8 * REPLY_BYTES, 0, 7))


def mangler(chance):
    def mangle(data):
        at = chance.randrange(len(data))
        bits = int.from_bytes(bytes(data[at:]))
        return chance.choice(
            [
                data[:at],  # chip select let go
                data[:at] + [0xFF] * (len(data) - at),
                data[:at] + list((bits >> 1).to_bytes(len(data) - at)),  # an extra clock edge
                data[:at] + list(chance.randbytes(8)) + data[at + 8 :],
                *[data] * 12,
            ]
        )

    return mangle


@pytest.mark.parametrize("seed", range(3))
def test_on_a_terrible_cable_the_air_carries_exactly_what_is_reported_as_sent(seed):
    rig, chance = Rig(), random.Random(seed)
    rig.cable.to_fpga = rig.cable.to_host = mangler(chance)
    plan = [
        (payload, (3 + n) * MS)
        for n in range(60)
        for payload in (numbered(n), LONG[:33] + bytes([n]))
    ]
    bursts = rig.bursts(*plan)
    for first in range(0, len(bursts), 6):
        rig.bench.run_to(bursts[first].count - 3 * MS)
        rig.radio.submit(bursts[first : first + 6])
        with suppress(RadioError):
            rig.poll()
            if chance.random() < 0.1:
                rig.radio.flush()
    rig.cable.to_fpga = rig.cable.to_host = untouched
    rig.wait(7 * MS)

    sent = [
        burst
        for burst, outcome in zip(bursts, rig.outcomes(), strict=True)
        if outcome is Outcome.SENT
    ]
    assert (rig.radio.failed_transfers > 10, len(sent) > 60, rig.report.resets) == (True, True, 0)
    assert air.squitters(rig.bench) == [(b.count, b.payload) for b in sent if len(b.payload) == 14]
    assert air.heard_on_uat(rig.bench) == [b.payload for b in sent if len(b.payload) == 34]


@pytest.mark.parametrize("direction", ["to_fpga", "to_host"])
def test_a_flush_during_an_outage_catches_a_burst_whose_arrival_is_in_doubt(direction):
    rig = Rig()
    setattr(rig.cable, direction, dead)
    rig.submit((SQUITTER, 5 * MS))
    with pytest.raises(RadioError):
        rig.radio.flush()
    setattr(rig.cable, direction, untouched)
    rig.poll()
    rig.wait(6 * MS)
    assert (rig.outcomes(), air.squitters(rig.bench)) == ([Outcome.FLUSHED], [])


def test_no_pulse_or_outcome_is_lost_in_an_outage():
    rig = Rig()
    rig.submit((SQUITTER, MS))
    rig.bench.pulse(Input.PPS, rise := rig.bench.tick + MS, US)
    rig.cable.to_host = dead
    with pytest.raises(RadioError):
        rig.wait(2 * MS)
    rig.cable.to_host = untouched
    assert (rig.poll().pulses, rig.outcomes()) == ((rise,), [Outcome.SENT])


@pytest.mark.parametrize(
    ("direction", "fault", "advice"),
    [
        ("to_host", dead, "nothing answers.*load the bitstream"),
        ("to_fpga", dead, "fail their CRC.*lower spi_hz"),
        ("to_fpga", io_error, "Input/output error"),
        ("to_host", lambda data: [data[0], *[2] * (len(data) - 1)], "speaks protocol 2"),
    ],
)
def test_a_lasting_fault_is_explained(direction, fault, advice):
    rig = Rig()
    setattr(rig.cable, direction, fault)
    with pytest.raises(RadioError, match=f"/dev/spidev0.0: .*{advice}"):
        rig.poll()
