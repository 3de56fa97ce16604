import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware.burst import Burst
from firmware.es.parity import syndrome
from firmware.gate import Gate
from firmware.iq import SampleFormat
from firmware.link import Link, Service
from firmware.reception import Batch, Reception
from firmware.selftest.messages import ReceivedTestMessage, es_message, uat_message, uses_address
from firmware.timing import Position
from tests.firmware.selftest.signals import HERE, IN_GUARD_NS, injector, noise
from tests.rig import settings
from tests.support import program


def bits(payload):
    return "".join(f"{byte:08b}" for byte in payload)


@pytest.mark.parametrize(("odd", "cpr"), [(False, (93000, 51372)), (True, (73974, 49945))])
def test_the_1090_message_is_table_3_6(odd, cpr):
    """The even code is that of the worked example 8D40621D58C382D690C8AC2863A7."""
    message = es_message(0xABCDEF, Position(52.2572021, 3.9193726), odd=odd)
    head = f"{18:05b}{1:03b}{0xABCDEF:024b}{18:05b}" + "00" + "0" + "0" * 12 + "0"
    assert bits(message)[:88] == f"{head}{odd:b}{cpr[0]:017b}{cpr[1]:017b}"
    assert syndrome(message) == 0


def test_the_uat_message_is_table_3_7():
    message = uat_message(0xABCDEF, Position(45, -90))
    assert bits(message) == f"{0:05b}{5:03b}{0xABCDEF:024b}{1 << 21:023b}{3 << 22:024b}" + "0" * 65


def test_no_position_is_all_zeros():
    assert bits(es_message(1, None, odd=True))[54:88] == "0" * 34
    assert uat_message(1, None)[4:] == bytes(14)


def test_dump978_hears_a_fixed_beacon_at_the_station():
    adding = injector(Link.UAT)
    adding.snr_db = 20
    quiet = SampleFormat.CU8.to_bytes(noise(100_000))
    command = [program("dump978-fa"), "--stdin", "--format", "CU8", "--json-stdout"]
    data = quiet + adding.add(quiet, 0, 0, IN_GUARD_NS) + quiet
    printed = subprocess.run(command, input=data, capture_output=True, timeout=60).stdout.decode()
    assert '"address":"faafaa","address_qualifier":"fixed_beacon"' in printed
    assert '"position":{"lat":35.0424,"lon":-89.9767}' in printed


@pytest.mark.parametrize("service", Service)
def test_the_gate_refuses_both(service):
    gate = Gate(settings(), authorised=True)
    assert not gate.admit(Burst(Link.UAT, service, 10**18, uat_message(1, HERE)))
    assert not gate.admit(Burst(Link.ES, service, 10**18, es_message(1, HERE, odd=False)))


@given(st.floats(-90, 90), st.floats(-180, 180), st.booleans())
def test_any_place_on_earth_comes_back(lat, lon, odd):
    place = Position(lat, lon)
    for link, payload in (
        (Link.UAT, uat_message(1, place)),
        (Link.ES, es_message(1, place, odd=odd)),
    ):
        got_lat, got_lon = ReceivedTestMessage(
            Reception(link, payload, 0, 0), place, 0
        ).decoded_position()
        assert got_lat == pytest.approx(lat, abs=3e-5)
        assert (got_lon - lon + 180) % 360 - 180 == pytest.approx(0, abs=2e-3)


@pytest.mark.parametrize(
    ("link", "head", "length", "expected"),
    [
        (Link.ES, "91abcdef", 14, True),
        (Link.ES, "8dabcdef", 14, False),
        (Link.ES, "91abcdee", 14, False),
        (Link.UAT, "0dabcdef", 34, True),
        (Link.UAT, "00abcdef", 18, False),
        (Link.UAT, "05abcdef", 432, False),
    ],
)
def test_a_duplicate_has_the_same_address_and_qualifier(link, head, length, expected):
    reception = Reception(link, bytes.fromhex(head).ljust(length, b"\0"), 0, 0)
    assert uses_address(Batch.of(reception.link, [reception], [0]), 0xABCDEF) is expected
