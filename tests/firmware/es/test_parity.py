import csv

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyModeS.util import crc

from firmware.es.parity import syndrome, with_parity
from tests.support import capture


def test_real_squitters_have_our_parity():
    with capture("1090/one-flight.csv").open(encoding="utf-8-sig") as file:
        messages = [bytes.fromhex(row[1]) for row in csv.reader(file)]
    assert len(messages) == 2000
    assert [with_parity(message[:11]) for message in messages] == messages


def test_a_fielded_stations_message_checks():
    assert syndrome(bytes.fromhex("95c60bf13b4db286b30fc180d20d")) == 0


@given(st.binary(min_size=7, max_size=7) | st.binary(min_size=14, max_size=14))
def test_the_syndrome_is_pymodes_remainder(message):
    assert syndrome(message) == crc(message.hex())


@given(st.binary(min_size=4, max_size=4), st.integers(0, 2**24 - 1))
def test_the_syndrome_of_a_reply_is_its_address(data, address):
    assert syndrome((int.from_bytes(with_parity(data)) ^ address).to_bytes(7)) == address


@pytest.mark.parametrize("length", [0, 7, 14])
def test_other_lengths_are_refused(length):
    with pytest.raises(ValueError, match="4 or 11 bytes"):
        with_parity(bytes(length))
