import math

import pyModeS
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware.bits import FieldError
from firmware.es import squitter
from firmware.es.emergency import EmergencyStatus
from firmware.es.traffic import SquitterKind, kinds_for
from firmware.link import Service
from firmware.track import AddressType, Track
from firmware.units import SECOND
from tests.firmware.es.test_cpr import LATITUDES, LONGITUDES, apart_m
from tests.firmware.es.tracks import bits, encode, pymodes, track

PAIR = (SquitterKind.EVEN_POSITION, SquitterKind.ODD_POSITION)
SERVICES = st.sampled_from([Service.TISB, Service.ADSR])


def maybe(low, high):
    return st.none() | st.floats(low, high)


TRACKS = st.builds(
    Track,
    address=st.integers(0, 2**24 - 1),
    address_type=st.sampled_from(AddressType),
    time_ns=st.integers(-15 * SECOND, 0),
    lat=LATITUDES,
    lon=LONGITUDES,
    service=SERVICES,
    altitude_ft=maybe(-1000, 101_325),
    geometric_altitude_ft=maybe(-1000, 101_325),
    north_kt=maybe(-4084, 4084),
    east_kt=maybe(-4084, 4084),
    airspeed_kt=maybe(-4084, 4084),
    vertical_fpm=maybe(-32_576, 32_576),
    heading_deg=maybe(0, 360),
    on_ground=st.booleans(),
    callsign=st.none() | st.text("ABCXYZ0189 ", max_size=8),
    **{name: st.integers(0, top) for name, top in {"nic": 11, "nacp": 11, "nacv": 4}.items()},
    **{name: st.integers(0, top) for name, top in {"sil": 3, "sda": 3, "version": 2}.items()},
    category=st.integers(0, 31),
    emergency=st.integers(0, 7),
)


@pytest.mark.slow
@settings(max_examples=400)
@given(TRACKS, st.booleans(), st.booleans())
def test_every_track_encodes_as_a_ground_stations_squitters(target, coarse, supersonic):
    for kind in kinds_for(target, identification=True, coarse=coarse):
        message = encode(kind, target, supersonic=supersonic)
        theirs, ours = pymodes(message), squitter.decode(message)
        assert (theirs["df"], int(theirs["icao"], 16)) == (18, target.address)
        assert ours.source == target.service
        assert (ours.address_type == "icao") == (target.address_type == "icao")
        assert ours.content.pack() == bits(message, 33, 88)


def test_tisb_is_two_positions_and_a_velocity_in_the_air_and_on_the_ground():
    for on_ground in (False, True):  # E083, E084, E3245
        target = track(on_ground=on_ground, callsign="N1", emergency=1)
        assert kinds_for(target) == (*PAIR, SquitterKind.VELOCITY)


def test_adsr_is_the_packet_of_srt_047():
    target = track(service=Service.ADSR, callsign="N1")
    rest = (SquitterKind.IDENTIFICATION, SquitterKind.OPERATIONAL_STATUS)
    assert kinds_for(target, coarse=True) == (*PAIR, SquitterKind.VELOCITY, *rest)
    target = track(service=Service.ADSR, callsign="N1", on_ground=True, emergency=4)
    assert kinds_for(target) == (*PAIR, *rest, SquitterKind.EMERGENCY)


def test_identification_and_coarse_messages_are_for_icao_addresses_alone():
    both = {"identification": True, "coarse": True}
    coarse = (SquitterKind.EVEN_COARSE, SquitterKind.ODD_COARSE, SquitterKind.IDENTIFICATION)
    assert kinds_for(track(callsign="N1"), **both) == coarse
    assert kinds_for(track(on_ground=True), **both) == (*PAIR, SquitterKind.VELOCITY)
    numbered = track(callsign="N1", address_type=AddressType.TRACK)
    assert kinds_for(numbered, **both) == (*PAIR, SquitterKind.VELOCITY)


def test_real_position_messages_are_reproduced_bit_for_bit():
    even = encode(PAIR[0], track(lat=52.2572021, lon=3.9193726, altitude_ft=38_000))
    odd = encode(PAIR[1], track(lat=52.2657802, lon=3.9389125, altitude_ft=38_000))
    assert (even[4:11].hex(), odd[4:11].hex()) == ("58c382d690c8ac", "58c386435cc412")


def test_a_fielded_stations_surface_message_is_reproduced_bit_for_bit():
    real = bytes.fromhex("95c60bf13b4db286b30fc180d20d")
    theirs = pymodes(real, surface_ref=(41.0, -74.0))
    angle = math.radians(theirs["track"])
    target = track(
        address=0xC60BF1,
        address_type=AddressType.TRACK,
        on_ground=True,
        lat=theirs["latitude"],
        lon=theirs["longitude"],
        north_kt=28.5 * math.cos(angle),
        east_kt=28.5 * math.sin(angle),
    )
    assert encode(SquitterKind.EVEN_POSITION, target, 5 * SECOND) == real


def test_the_position_is_extrapolated_to_the_burst_and_the_altitude_is_not():
    target = track(lat=0, lon=179.999, north_kt=0, east_kt=360, vertical_fpm=6000)  # E085
    pair = [encode(kind, target, 10 * SECOND).hex() for kind in PAIR]
    theirs = pyModeS.decode(pair[1], reference=(0, -179.9))
    assert apart_m((theirs["latitude"], theirs["longitude"]), (0, 179.999 + 1852 / 111_319.5)) < 6
    assert theirs["altitude"] == 4500


def test_every_altitude_reaches_pymodes_to_the_nearest_step():
    for feet in [*range(-1000, 101_326, 37), 50_175, 50_187, 50_188, 101_325]:
        sent = pymodes(encode(PAIR[0], track(altitude_ft=feet)))["altitude"]
        assert abs(sent - feet) <= (12.5 if feet < 50_188 else 50)
    assert pymodes(encode(PAIR[0], track(altitude_ft=None)))["altitude"] is None


@pytest.mark.slow
@settings(max_examples=300)
@given(SERVICES, st.floats(0, 2000), st.floats(0, math.tau), st.floats(-32_576, 32_576))
def test_velocity_reaches_pymodes(service, speed_kt, angle, vertical_fpm):
    north, east = speed_kt * math.cos(angle), speed_kt * math.sin(angle)
    target = track(service=service, north_kt=north, east_kt=east, vertical_fpm=vertical_fpm)
    supersonic = target.is_supersonic(False)
    theirs = pymodes(encode(SquitterKind.VELOCITY, target, supersonic=supersonic))
    assert theirs["subtype"] == 1 + supersonic
    sent, heading = theirs["groundspeed"], math.radians(theirs["track"])
    error_kt = math.dist((north, east), (sent * math.cos(heading), sent * math.sin(heading)))
    assert error_kt < (4 if supersonic else 1.8)  # pymodes rounds the speed down
    assert abs(theirs["vertical_rate"] - vertical_fpm) <= 32


@pytest.mark.parametrize("service", [Service.TISB, Service.ADSR])
@pytest.mark.parametrize(("airspeed_kt", "subtype"), [(250, 3), (1600, 4)])
def test_airspeed_goes_out_only_without_a_ground_velocity(service, airspeed_kt, subtype):
    air = {"service": service, "airspeed_kt": airspeed_kt, "heading_deg": 45}
    target = track(north_kt=None, east_kt=None, **air)
    theirs = pymodes(encode(SquitterKind.VELOCITY, target, supersonic=target.is_supersonic(False)))
    assert (theirs["subtype"], theirs["airspeed"], theirs["heading"]) == (subtype, airspeed_kt, 45)
    assert theirs["airspeed_type"] == "TAS"
    assert pymodes(encode(SquitterKind.VELOCITY, track(**air)))["subtype"] == 1


def test_tisb_velocity_has_the_quality_figures_of_table_3_2():
    message = encode(SquitterKind.VELOCITY, track(nic=9, nacp=10, nacv=3, sil=2))
    places = [(42, 45), (68, 68), (79, 79), (80, 82), (83, 84), (85, 88)]
    assert [bits(message, *place) for place in places] == [10, 0, 1, 3, 2, 0]


@pytest.mark.parametrize(
    ("speed_kt", "code"),
    [
        *[(None, 0), (0, 1), (0.125, 2), (0.2, 3), (1, 8), (1.1, 9), (2, 12), (15, 38)],
        *[(15.1, 39), (70, 93), (100, 108), (175, 123), (175.1, 124), (2000, 124)],
    ],
)
def test_movement_has_the_bands_of_do_260b(speed_kt, code):
    message = encode(PAIR[0], track(on_ground=True, north_kt=speed_kt, east_kt=0))
    assert pymodes(message)["movement"] == code


def test_a_target_at_rest_gives_its_heading_or_no_direction():
    still = {"on_ground": True, "north_kt": 0, "east_kt": 0}  # E025
    assert pymodes(encode(PAIR[0], track(heading_deg=270, **still)))["track"] == 270
    assert pymodes(encode(PAIR[0], track(**still)))["track"] is None


@pytest.mark.parametrize(("category", "type_code", "code"), [(3, 4, 3), (9, 3, 1), (31, 1, 7)])
def test_identification_reaches_pymodes(category, type_code, code):
    theirs = pymodes(
        encode(SquitterKind.IDENTIFICATION, track(callsign="ZA 09", category=category))
    )
    assert (theirs["typecode"], theirs["category"], theirs["callsign"]) == (
        type_code,
        code,
        "ZA 09",
    )


@pytest.mark.parametrize(("speed_kt", "code"), [(15, 1), (16, 2), (48, 3), (1967, 62), (1968, 63)])
def test_a_coarse_message_has_the_fields_of_b_3_4_5(speed_kt, code):
    target = track(lat=52.2572, lon=3.91937, altitude_ft=38_000, north_kt=0, east_kt=-speed_kt)
    message = encode(SquitterKind.EVEN_COARSE, target)
    places = [(1, 3), (4, 7), (8, 19), (20, 20), (21, 25), (26, 31), (32, 32), (33, 44), (45, 56)]
    fields = [bits(message, 32 + first, 32 + last) for first, last in places]
    assert (bits(message, 6, 8), fields) == (3, [0, 12, 0xC38, 1, 24, code, 0, 2906, 1605])


@pytest.mark.parametrize(
    ("kind", "on_ground", "imf_bit"),
    [
        (SquitterKind.ODD_POSITION, False, 40),
        (SquitterKind.ODD_POSITION, True, 53),
        (SquitterKind.VELOCITY, False, 41),
        (SquitterKind.EMERGENCY, False, 88),
        (SquitterKind.OPERATIONAL_STATUS, False, 88),
        (SquitterKind.OPERATIONAL_STATUS, True, 88),
    ],
)
@pytest.mark.parametrize(
    ("address", "address_type", "imf"),
    [(0xAAAAAA, AddressType.ICAO, 0), (0x555555, AddressType.ANONYMOUS, 1)],
)
def test_adsr_passes_the_tests_of_2_4_18(kind, on_ground, imf_bit, address, address_type, imf):
    who = {"address": address, "address_type": address_type}
    message = encode(kind, track(service=Service.ADSR, on_ground=on_ground, nic=6, **who))
    found = [bits(message, *place) for place in [(1, 5), (6, 8), (9, 32), (imf_bit,)]]
    assert found == [18, 6, address, imf]


def test_adsr_status_reaches_pymodes_with_its_caps():
    target = track(service=Service.ADSR, nic=11, nacp=11, nic_baro=True, emergency=5)
    status = pymodes(encode(SquitterKind.OPERATIONAL_STATUS, target))
    assert [status[name] for name in ("version", "nac_p", "sil", "nic_baro")] == [2, 9, 3, 1]
    assert pymodes(encode(PAIR[0], target))["typecode"] == 11
    emergency = pymodes(encode(SquitterKind.EMERGENCY, target))
    assert (emergency["emergency_state"], emergency["squawk"]) == (5, "0000")


@pytest.mark.parametrize(("version", "sent", "tcas_bit"), [(0, 1, 0), (1, 1, 0), (2, 2, 1)])
def test_adsr_status_is_in_the_layout_of_the_version_that_it_names(version, sent, tcas_bit):
    target = track(service=Service.ADSR, version=version, tcas=True, es_in=True, uat_in=True)
    message = encode(SquitterKind.OPERATIONAL_STATUS, target)
    assert pymodes(message)["version"] == sent
    assert [bits(message, 32 + at) for at in (11, 12, 19)] == [tcas_bit, 1, sent == 2]


def test_a_mode_a_code_cannot_be_encoded():
    with pytest.raises(FieldError, match="Mode A"):  # E033
        EmergencyStatus(squawk="1200").pack()


@pytest.mark.parametrize("changes", [{"address": 1 << 24}, {"altitude_ft": -1001}, {"lat": 91}])
def test_nothing_wraps_round(changes):
    with pytest.raises(FieldError):
        encode(PAIR[0], track(north_kt=None, **changes))
