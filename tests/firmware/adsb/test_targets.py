import math

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware import geodesy
from firmware.adsb.report import Report
from firmware.adsb.targets import Targets
from firmware.es import service_status, traffic
from firmware.es.emergency import EmergencyStatus
from firmware.es.identification import Identification
from firmware.es.operational_status import AirborneStatus, SurfaceStatus
from firmware.es.parity import with_parity
from firmware.es.target_state import TargetState
from firmware.es.velocity import OverGround, ThroughAir, Velocity
from firmware.link import Link, Service
from firmware.reception import Reception
from firmware.track import AddressType, Track
from firmware.uat import relay
from firmware.uat.mode_status import Identity, ModeStatus
from firmware.uat.state_vector import Direction, Surface
from firmware.uat.traffic import Qualifier
from firmware.units import SECOND
from tests.firmware.adsb.aircraft import START_NS, airborne, hear, squitter, surface, uat
from tests.firmware.es.tracks import encode, track

HERE = (35.2, -89.7)


@pytest.fixture
def targets():
    return Targets(35.0, -90.0, 100)


def has(report, **expected):
    assert {name: getattr(report, name) for name in expected} == expected


def test_a_report_has_every_field_of_a_track_but_its_service():
    only_a_tracks = {"service", "vertical_is_geometric"}  # a report has `vertical_is_barometric`
    assert set(Track.__struct_fields__) - set(Report.__struct_fields__) == only_a_tracks


@pytest.mark.parametrize("service", [Service.TISB, Service.ADSR])
@pytest.mark.parametrize("address_type", AddressType)
def test_what_the_station_sends_never_comes_back_as_adsb(targets, service, address_type):
    target = track(service=service, address_type=address_type, callsign="N1", emergency=1)
    kinds = {*traffic.kinds_for(target), *traffic.kinds_for(target, coarse=True)}
    sent = [(Link.ES, encode(kind, target)) for kind in kinds]
    sent += [(Link.ES, service_status.encode([(1, True)])), (Link.UAT, bytes(432))]
    sent += [(Link.UAT, relay.encode(target, 0, site_id=12, supersonic=False))]
    assert not any(hear(targets, [Reception(*each, 0, -3.0) for each in sent]))
    assert (len(targets), targets.counts.not_adsb) == (0, len(sent))


def test_a_real_version_2_status_gives_what_clients_are_chosen_by(targets):
    status = Reception(Link.ES, with_parity(bytes.fromhex("8da1b2c3f8312006004ab8")), 0, -9.0)
    has(hear(targets, [status])[0], version=2, nacp=10, sil=3, sda=2, nic_baro=True)
    has(hear(targets, [status])[0], tcas=True, es_in=True, uat_in=True, level_dbfs=-9.0)


def test_version_1_inverts_the_tcas_bit_and_has_no_sda(targets):
    report = hear(targets, [squitter(AirborneStatus(version=1, tcas=False, sda=3, uat_in=True))])[0]
    has(report, version=1, tcas=True, sda=0, uat_in=False)


@pytest.mark.parametrize(
    ("version", "type_code", "a", "b", "nic"),
    [
        *[(0, 11, 0, 1, 8), (0, 13, 0, 0, 6), (0, 16, 0, 0, 1), (0, 22, 0, 0, 0)],
        *[(1, 11, 1, 0, 9), (1, 11, 0, 1, 8), (1, 16, 1, 0, 3), (1, 16, 0, 0, 2)],
        *[
            (2, 11, 1, 1, 9),
            (2, 11, 1, 0, 8),
            (2, 13, 0, 1, 6),
            (2, 16, 1, 1, 3),
            (2, 20, 0, 0, 11),
        ],
    ],
)
def test_nic_follows_the_version_and_its_supplements(targets, version, type_code, a, b, nic):
    pair = [airborne(*HERE, odd, type_code=type_code, imf_or_nic_b=b) for odd in (0, 1)]
    status = [squitter(AirborneStatus(version=version, nic_a=a))] if version else []
    has(hear(targets, status + pair)[-1], version=version, nic=nic)


def test_a_surface_status_says_how_to_read_the_position(targets):
    status = SurfaceStatus(nic_a=True, nic_c=True, nacv=2, direction_is_heading=True)
    pair = [surface(*HERE, odd, type_code=8, ground_speed_kt=0, direction_deg=45) for odd in (0, 1)]
    report = hear(targets, [squitter(status), *pair])[-1]
    has(report, nic=7, nacv=2, heading_deg=45, ground_track_deg=None, north_kt=0)


def test_a_magnetic_heading_and_an_indicated_airspeed_are_not_passed_off_as_true(targets):
    motion = ThroughAir(heading_deg=90, airspeed_is_true=False, airspeed_kt=250)
    report = hear(targets, [squitter(Velocity(subtype=3, motion=motion))])[0]
    has(report, heading_deg=None, magnetic_heading_deg=90)
    has(report, airspeed_kt=None, indicated_airspeed_kt=250)


def test_what_stops_arriving_is_forgotten(targets):
    motion = OverGround(north_kt=100, east_kt=0)
    velocity = Velocity(subtype=1, motion=motion, geometric_minus_barometric_ft=-200)
    first = [AirborneStatus(nacp=9, sil=3), EmergencyStatus(emergency=1), velocity]
    report = hear(targets, [*map(squitter, first), airborne(*HERE, 0), airborne(*HERE, 1)])[-1]
    has(report, nacp=9, emergency=1, north_kt=100, geometric_altitude_ft=8800)
    later = hear(targets, [squitter(Identification(callsign="N1"))] * 3, start_s=14, step_s=12)
    has(later[0], north_kt=None, nacp=9)
    has(later[1], nacp=0, sil=0, emergency=0, altitude_ft=9000)
    has(later[2], lat=None, time_ns=None, nic=0, altitude_ft=None, callsign="N1", version=2)


def test_a_message_that_renews_the_quality_does_not_prolong_ident(targets):
    status = squitter(AirborneStatus(nacp=9, ident=True, sda=2))
    state = squitter(TargetState.unpack(29 << 51 | 1 << 49 | 8 << 13))  # type, subtype and NACp
    reports = hear(targets, [status, state, state], step_s=20)
    has(reports[1], nacp=8, ident=True, sda=2)
    has(reports[2], nacp=8, ident=False, sda=0)


def test_uat_versions_read_byte_27_differently(targets):
    flags = {"uat_in": True, "es_in": True, "tcas": False, "sda": 2}
    old, new = hear(targets, [uat(*HERE, ModeStatus(version=v, **flags)) for v in (1, 2)])
    has(old, uat_in=True, es_in=False, tcas=True, sda=0)
    has(new, **flags)


def test_a_uat_flight_plan_id_does_not_replace_the_call_sign(targets):
    named = ModeStatus(identity=Identity(1, "N123"))
    coded = ModeStatus(identity=Identity(1, "1200"), is_callsign=False)
    report = hear(targets, [uat(*HERE, named), uat(*HERE, coded), uat(*HERE)])[-1]
    has(report, callsign="N123", squawk="1200", category=1)


def test_a_uat_vehicle_reports_its_ground_speed(targets):
    motion = Surface(ground_speed_kt=12, direction_is=Direction.TRUE_TRACK, direction_deg=0)
    report = hear(targets, [uat(*HERE, qualifier=Qualifier.VEHICLE, motion=motion)])[0]
    has(report, on_ground=True, north_kt=12, qualifier=4, address_type=AddressType.ANONYMOUS)


def test_a_uat_message_with_no_position_is_not_placed_at_zero():
    has(hear(Targets(0, 0, 0), [uat(0, 0, nic=0)])[0], lat=None, altitude_ft=9000)


def arrival_ns(mso, extra_m=0):
    here = geodesy.ecef_m(*HERE, 9000 * 0.3048)
    range_m = math.dist(geodesy.ecef_m(35, -90, 100), here) + extra_m
    return START_NS + (6000 + 250 * mso) * 1000 + round(range_m / 0.299792458)


@pytest.mark.parametrize("mso", [752, 2047, 3951])
@pytest.mark.parametrize(
    ("extra_m", "fits"), [(0, True), (-1500, True), (2500, False), (-30e3, False), (74_948, False)]
)
def test_the_time_of_flight_bears_out_a_uat_position_or_marks_it(targets, mso, extra_m, fits):
    message = uat(*HERE, ModeStatus(transmit_mso=mso % 64))
    report = targets.hear(message, arrival_ns(mso, extra_m), precise=True)
    has(report, range_fits=fits, time_ns=START_NS)


def test_a_basic_message_can_fail_the_range_check_but_not_pass_it(targets):
    assert targets.hear(uat(*HERE), arrival_ns(800), precise=True).range_fits is None
    assert targets.hear(uat(*HERE), arrival_ns(900, 9000), precise=True).range_fits is False


def test_a_range_check_is_forgotten_although_positions_keep_arriving(targets):
    targets.hear(uat(*HERE, ModeStatus(transmit_mso=800 % 64)), arrival_ns(800), precise=True)
    later = [targets.hear(uat(*HERE), arrival_ns(800) + s * SECOND, precise=True) for s in (20, 40)]
    assert [each.range_fits for each in later] == [True, None]


def test_there_is_no_range_check_unless_both_ends_keep_utc(targets):
    late_ns = arrival_ns(0, 9000)
    for site_id, precise in [(0, True), (0b1000, False)]:
        report = targets.hear(uat(*HERE, ModeStatus(), site_id=site_id), late_ns, precise=precise)
        has(report, range_fits=None, time_ns=late_ns)


def test_one_address_with_two_qualifiers_or_links_is_not_a_duplicate(targets):
    others = [uat(35.9, -90.4, qualifier=Qualifier.SELF_ASSIGNED), airborne(34, -90, 0)]
    others.append(squitter(Identification(callsign="TUG"), first_byte=0x91))
    reports = hear(targets, [uat(*HERE), *others] * 5)
    assert len(targets) == 4
    assert not any(report.duplicate for report in reports)


def test_a_full_table_refuses_newcomers_until_a_target_falls_silent():
    targets = Targets(35, -90, 0, max_targets=2)
    reports = hear(targets, [uat(*HERE, address=address) for address in (1, 2, 3, 1)])
    assert [bool(report) for report in reports] == [True, True, False, True]
    assert targets.counts.over_limit == 1
    assert hear(targets, [uat(*HERE, address=3)], start_s=61)[0].address == 3
    targets.expire(START_NS + 122 * SECOND)
    assert len(targets) == 0


@pytest.mark.parametrize("link", Link)
@pytest.mark.parametrize("payload", [b"", b"\x8d", b"\x8d" + bytes(13)])
def test_an_unreadable_message_is_counted(targets, link, payload):
    assert hear(targets, [Reception(link, payload, 0, math.nan)]) == [None]
    assert targets.counts.unreadable == 1


SQUITTERS = st.binary(min_size=7, max_size=7).map(lambda me: with_parity(b"\x8dabc" + me))
UAT = st.builds(
    lambda kind, rest: (bytes([kind << 3]) + b"abc" + rest)[: 34 if kind else 18],
    st.integers(0, 12),
    st.binary(min_size=30, max_size=30),
)


@pytest.mark.slow
@given(st.lists(SQUITTERS | UAT, min_size=20, max_size=40))
def test_any_intact_messages_are_counted_once_and_give_plain_reports(payloads):
    targets = Targets(0, 0, 0, max_range_nm=10_000)
    receptions = [Reception(Link.ES if len(p) == 14 else Link.UAT, p, 0, -1.0) for p in payloads]
    for report in filter(None, hear(targets, receptions)):
        assert msgspec.convert(msgspec.to_builtins(report), Report) == report
    assert targets.counts.reported + targets.counts.unused == len(payloads)


def test_a_target_that_a_step_back_has_left_far_ahead_starts_afresh(targets):
    hear(targets, [uat(*HERE, address=1)])
    hear(targets, [uat(*HERE, ModeStatus(nacp=9), address=2)], start_s=30)
    [report] = hear(targets, [uat(*HERE, address=2)], start_s=-40)
    assert report.nacp == 0


def test_a_report_is_not_changed_by_later_messages(targets):
    first, second = hear(targets, [uat(*HERE, altitude_ft=feet) for feet in (9000, 9025)])
    assert (first.altitude_ft, second.altitude_ft) == (9000, 9025)
    with pytest.raises(AttributeError):
        first.altitude_ft = 0
