import json
import math
import random
import subprocess

import pytest
from geographiclib.geodesic import Geodesic
from hypothesis import given
from hypothesis import strategies as st

from firmware.link import Link, Service
from firmware.track import AddressType, Track
from firmware.uat import relay
from firmware.uat.state_vector import Supersonic
from firmware.uat.traffic import TrafficMessage
from firmware.units import SECOND
from station.replay.iq_writer import IqWriter
from tests.firmware.test_geodesy import LATITUDES, LONGITUDES
from tests.support import program, uat_capture

MSO_1000_NS = 10 * SECOND + 256_000_000


def make_track(**fields):
    base = {"address": 0xA12345, "address_type": AddressType.ICAO, "time_ns": 10 * SECOND}
    return Track(**base | {"lat": 35.0, "lon": -90.0} | fields)


def encode(track, time_ns=MSO_1000_NS):
    return relay.encode(track, time_ns, site_id=12, supersonic=track.is_supersonic(False))


def test_a_fielded_stations_tis_b_is_reproduced_but_for_the_tcas_bit():
    """The station of 2015 sends that bit as 0; Table 3-3 of Revision B asks for 1."""
    captured = [line.payload for line in uat_capture("uplink-and-traffic-2015.txt")]
    tisb = [payload for payload in captured if len(payload) == 34 and payload[0] & 7 == 3]
    assert len(tisb) == 70
    for payload in tisb:
        message = TrafficMessage.from_bytes(payload)
        state, status = message.state, message.mode_status
        track = make_track(
            address=message.header.address,
            address_type=AddressType.TRACK,
            **{name: getattr(state, name) for name in ("lat", "lon", "altitude_ft", "nic")},
            **{n: getattr(state.motion, n) for n in ("north_kt", "east_kt", "vertical_fpm")},
            **{name: getattr(status, name) for name in ("nacp", "nacv", "sil")},
        )
        time_ns = 10 * SECOND + (6000 + 250 * (768 + status.transmit_mso)) * 1000
        ours = relay.encode(track, time_ns, site_id=state.site_id, supersonic=False)
        assert ours == payload[:26] + bytes([payload[26] | 0b0010_0000]) + payload[27:]


def test_a_fielded_stations_ads_r_of_a_version_1_aircraft_is_reproduced():
    captured = [line.payload for line in uat_capture("uplink-and-traffic-2015.txt")]
    adsr = [payload for payload in captured if payload[0] == 0b00001_010]
    assert len(adsr) == 51
    for payload in adsr:
        message = TrafficMessage.from_bytes(payload)
        state, status = message.state, message.mode_status
        track = make_track(
            service=Service.ADSR,
            address=message.header.address,
            version=1,
            vertical_is_geometric=True,
            tcas=bool(payload[26] & 0b0100_0000),
            callsign="N70FC",
            geometric_altitude_ft=message.auxiliary.altitude_ft,
            **{name: getattr(state, name) for name in ("lat", "lon", "altitude_ft", "nic")},
            **{n: getattr(state.motion, n) for n in ("north_kt", "east_kt", "vertical_fpm")},
            **{name: getattr(status, name) for name in ("nacp", "nacv", "sil", "nic_baro")},
        )
        time_ns = 10 * SECOND + (6000 + 250 * (768 + status.transmit_mso)) * 1000
        assert relay.encode(track, time_ns, site_id=state.site_id, supersonic=False) == payload


@pytest.mark.parametrize("version", [0, 1])
def test_ads_r_before_version_2_has_no_sda_and_no_sil_supplement(version):
    said = {"sda": 2, "sil_per_sample": True, "es_in": True}
    payload = encode(make_track(service=Service.ADSR, version=version, **said))
    assert (payload[23] >> 2, payload[24] & 3) == (1, 0)
    assert payload[26] == 0b10_000_0_1_0  # CDTI, no TCAS, no modes, true heading, CSID


def test_tis_b_has_table_3_3s_fixed_values_whatever_the_track_says():
    payload = encode(make_track(emergency=5, sda=0, nic_baro=True, uat_in=True, version=0))
    assert payload[0] >> 3 == 1  # payload type
    assert payload[23] >> 2 == 0b000_010  # no emergency, version 2
    assert payload[24] == (1000 % 64) << 2 | 2  # MSO, SDA
    assert payload[25] & 1 == 0  # NICbaro
    assert payload[26] == 0b001_000_1_1  # TCAS, no modes, CSID, SIL per sample


@pytest.mark.parametrize(
    ("service", "address_type", "qualifier"),
    [
        ("tisb", "icao", 2),
        ("tisb", "track", 3),
        ("tisb", "anonymous", 3),
        ("adsr", "icao", 2),
        ("adsr", "track", 6),
        ("adsr", "anonymous", 6),
    ],
)
def test_the_qualifier_marks_a_ground_station(service, address_type, qualifier):
    track = make_track(service=Service(service), address_type=AddressType(address_type))
    assert encode(track)[0] & 7 == qualifier


def test_what_is_absent_goes_out_as_not_available():
    payload = encode(make_track())
    assert payload[10:17] == bytes([0, 0, 0, 0, 0, 0b0100_0000, 12])
    assert payload[17:23].hex() == "05c4e6c4e6c4"


def test_a_target_on_the_equator_at_greenwich_still_has_a_position():
    assert TrafficMessage.from_bytes(encode(make_track(lat=0.0, lon=0.0))).state.has_position


@pytest.mark.slow
@given(LATITUDES, LONGITUDES, st.floats(0, 2000), st.floats(0, 360), st.floats(-1, 12))
def test_position_is_extrapolated_to_the_whole_second_and_altitude_is_not(
    lat, lon, speed_kt, course, age_s
):
    track = make_track(
        time_ns=round((10 - age_s) * SECOND),
        lat=lat,
        lon=lon,
        north_kt=speed_kt * math.cos(math.radians(course)),
        east_kt=speed_kt * math.sin(math.radians(course)),
        altitude_ft=5000,
        vertical_fpm=6000,
    )
    state = TrafficMessage.from_bytes(encode(track)).state
    expected = Geodesic.WGS84.Direct(lat, lon, course, speed_kt * 1852 / 3600 * age_s)
    miss = Geodesic.WGS84.Inverse(state.lat, state.lon, expected["lat2"], expected["lon2"])
    assert miss["s12"] < 3  # a step of the coding is 2.4 m
    assert state.altitude_ft == 5000
    half_step_kt = 2 if isinstance(state.motion, Supersonic) else 0.5
    assert state.motion.north_kt == pytest.approx(track.north_kt, abs=half_step_kt + 1e-9)
    assert state.motion.east_kt == pytest.approx(track.east_kt, abs=half_step_kt + 1e-9)


def test_a_target_on_the_surface_is_not_extrapolated():
    moving = make_track(time_ns=0, on_ground=True, north_kt=30, east_kt=0)
    assert encode(moving)[4:10] == encode(make_track())[4:10]


def test_the_supersonic_coding_starts_above_1022_kt_and_ends_below_1000():
    supersonic, seen = False, []
    for east_kt in (1022, 1023, 1000, 999, 1010):
        supersonic = make_track(north_kt=900, east_kt=-east_kt).is_supersonic(supersonic)
        seen.append(supersonic)
    assert seen == [False, True, True, False, False]


def test_dump978_reads_our_fields(tmp_path):
    chance = random.Random(978)
    tracks = [
        make_track(
            address=index + 1,
            service=chance.choice([Service.TISB, Service.ADSR]),
            lat=chance.uniform(-89, 89),
            lon=chance.uniform(-179, 179),
            on_ground=index % 4 == 0,
            altitude_ft=25 * chance.randrange(-40, 4000),
            geometric_altitude_ft=25 * chance.randrange(-40, 4000),
            north_kt=4 * chance.randrange(-40, 40),
            east_kt=4 * chance.randrange(1, 500 if index % 4 else 40),
            vertical_fpm=64 * chance.randrange(-99, 99),
            nic=chance.randrange(12),
            nacp=chance.randrange(12),
            nacv=chance.randrange(5),
            sil=chance.randrange(4),
            callsign=f"N{index}AZ",
            category=chance.randrange(24),
            emergency=1,
        )
        for index in range(200)
    ]
    writer = IqWriter(tmp_path, Link.UAT, 0)
    for index, track in enumerate(tracks, 1):
        writer.add(encode(track), index * 1_000_000)
    writer.finish(SECOND // 2)
    writer.close()
    command = [program("dump978-fa"), "--file", tmp_path / "uat.sigmf-data", "--format", "CU8"]
    output = subprocess.run([*command, "--json-stdout"], capture_output=True, text=True).stdout

    for track, line in zip(tracks, output.splitlines(), strict=True):
        theirs, adsr = json.loads(line), track.service is Service.ADSR
        expected = {
            "address": f"{track.address:06x}",
            "position": pytest.approx({"lat": track.lat, "lon": track.lon}, abs=2e-5),
            "pressure_altitude": track.altitude_ft,
            "geometric_altitude": track.geometric_altitude_ft if adsr else None,
            "nic": min(track.nic, 8) if adsr else track.nic,
            "nac_p": min(track.nacp, 9) if adsr else track.nacp,
            "nac_v": track.nacv,
            "sil": track.sil,
            "callsign": track.callsign,
            "emitter_category": "ABC"[track.category // 8] + str(track.category % 8),
            "emergency": "general" if adsr else "none",
            "tisb_site_id": 12,
            "ground_speed": pytest.approx(math.hypot(track.north_kt, track.east_kt), abs=1),
            "true_track": pytest.approx(track.ground_track_deg, abs=0.45),
            "vertical_velocity_barometric": None if track.on_ground else track.vertical_fpm,
        }
        assert {key: theirs.get(key) for key in expected} == expected
