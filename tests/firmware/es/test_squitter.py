import csv
import json

import msgspec
import pyModeS
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware.bits import FieldError
from firmware.es import df18, squitter
from firmware.es.parity import with_parity
from firmware.es.squitter import Source, Unparsed
from firmware.track import AddressType
from tests.firmware.es.tracks import pymodes
from tests.support import capture


def message_of(first_byte, type_code, rest):
    return with_parity(bytes([first_byte, 1, 2, 3]) + (type_code << 51 | rest).to_bytes(7))


def test_a_fielded_stations_surface_message_is_tisb_with_imf_0():
    real = bytes.fromhex("95c60bf13b4db286b30fc180d20d")
    message, expected = squitter.decode(real), pymodes(real)
    assert (message.source, message.address_type) == (Source.TISB, AddressType.TRACK)
    assert not message.content.imf
    assert message.content.direction_deg == expected["track"]
    assert df18.seal(message.cf, message.address << 56 | message.content.pack()) == real


def test_a_real_flight_decodes_and_packs_to_the_same_bits():
    with capture("1090/one-flight.csv").open() as rows:
        messages = [bytes.fromhex(row[1]) for row in csv.reader(rows)]
    assert len(messages) == 2000
    for message in messages:
        decoded = squitter.decode(message)
        assert (decoded.source, decoded.address) == (Source.ADSB, 0x406B90)
        assert decoded.content.pack().to_bytes(7) == message[4:11]


@pytest.mark.slow
def test_every_altitude_code_reads_as_in_pymodes():
    for code in range(4096):
        message = message_of(0x8D, 11, code << 36)
        assert squitter.decode(message).content.altitude_ft == pymodes(message)["altitude"]


def test_every_movement_code_lies_in_the_band_that_pymodes_gives():
    messages = [message_of(0x8D, 7, code << 44) for code in range(128)]
    ours = [squitter.decode(message).content.ground_speed_kt for message in messages]
    lower = [pymodes(message)["groundspeed"] for message in messages]
    assert [speed is None for speed in ours] == [speed is None for speed in lower]
    for code in range(9, 124):  # below 1 kt pymodes has DO-260A's bands
        assert lower[code] < ours[code] < lower[code + 1]


def test_every_squawk_reads_as_in_pymodes():
    for code in range(1, 8192, 3):
        message = message_of(0x8D, 28, 1 << 48 | code << 32)
        assert (squitter.decode(message).content.squawk or "0000") == pymodes(message)["squawk"]


@pytest.mark.slow
@given(st.integers(0, 2**48 - 1))
def test_target_state_reads_as_in_pymodes(rest):
    message = message_of(0x8D, 29, 1 << 49 | rest)
    ours, theirs = squitter.decode(message).content, pymodes(message)
    assert ours.selected_altitude_ft == theirs["selected_altitude"]
    assert ours.selected_heading_deg == theirs["selected_heading"]
    assert ours.pressure_setting_hpa == pytest.approx(theirs["baro_pressure_setting"])
    assert (ours.nacp, ours.sil) == (theirs["nac_p"], theirs["sil"])
    assert (ours.nic_baro, ours.tcas) == (theirs["nic_baro"], theirs["tcas_operational"])


@given(st.sampled_from([0, 4, 5, 11, 16, 20, 21]), st.binary(min_size=13, max_size=13))
def test_replies_read_as_in_pymodes(df, rest):
    message = bytes([df << 3]) + rest[: 13 if df >= 16 else 6]
    ours, theirs = squitter.decode(message), pyModeS.decode(message.hex())
    assert f"{ours.address:06X}" == theirs["icao"]
    assert ours.altitude_ft == theirs.get("altitude")
    assert (ours.squawk or "0000") == theirs.get("squawk", "0000")


@pytest.mark.slow
@settings(max_examples=1000)
@given(st.integers(0x80, 0xFF) | st.integers(0x88, 0x97), st.binary(min_size=10, max_size=10))
def test_any_intact_message_becomes_json_that_names_its_format(first_byte, rest):
    decoded = squitter.decode(with_parity(bytes([first_byte]) + rest))
    shown = json.loads(json.dumps(msgspec.to_builtins(decoded), allow_nan=False))
    assert shown["df"] in (16, 20, 21) or shown["content"]["format"]


def test_tisb_velocity_with_the_geo_flag_has_a_height_difference():
    message = message_of(0x92, 19, 1 << 48 | 1 << 20 | 0b1_0000101)  # Figure 2-28
    assert squitter.decode(message).content.geometric_minus_barometric_ft == -100


def test_a_reserved_format_is_kept():
    assert squitter.decode(message_of(0x8D, 24, 5)).content == Unparsed("c0000000000005")
    assert squitter.decode(message_of(0x92, 31, 0)).content == Unparsed("f8000000000000")
    assert squitter.decode(message_of(0x97, 0, 0)).content == Unparsed("01020300000000000000")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "7 or 14 bytes, not 0"),
        ("8D406B909945DE", "DF 17 has 14 bytes, not 7"),
        ("8D406B909945DE10000405999BE5", "parity"),
        ("95c60bf13b4db286b30fc180d20c", "parity"),
    ],
)
def test_a_damaged_message_is_refused(text, cause):
    with pytest.raises(FieldError, match=cause):
        squitter.decode(bytes.fromhex(text))


@pytest.mark.parametrize(("control", "body"), [(0, 0), (1, 0), (-3, 0), (2, 1 << 80), (2, -1)])
def test_nothing_can_be_sealed_as_an_aircrafts_message(control, body):
    with pytest.raises(FieldError):
        df18.seal(control, body)
