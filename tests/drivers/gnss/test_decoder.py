import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pynmeagps import llh2ecef

from drivers.gnss.decoder import Decoder
from firmware.timing import Position
from tests.drivers.gnss.receiver import (
    GOOD_LOGS,
    ROLLOVER_LOG,
    log_bytes,
    posix,
    rmc,
    seconds_of,
    sentence,
    ubx,
)

NOON = posix(2024, 3, 1, 12)
NOON_OF_WEEK_S = 5 * 86_400 + 43_200  # a Friday


def pvt(second=0, **fields):
    usual = {
        "iTOW": (NOON_OF_WEEK_S + second + 18) * 1000,
        "year": 2024,
        "month": 3,
        "day": 1,
        "hour": 12,
        "second": second,
        "nano": -40_000,
        "validDate": 1,
        "validTime": 1,
        "fullyResolved": 1,
        "fixType": 3,
        "gnssFixOk": 1,
        "numSV": 9,
        "lat": -33.5,
        "lon": 151.25,
        "hMSL": 12_500,
    }
    return ubx("NAV-PVT", **usual | fields)


def timels(**fields):
    usual = {"srcOfCurrLs": 2, "currLs": 18, "validCurrLs": 1, "srcOfLsChange": 2}
    return ubx("NAV-TIMELS", **usual | {"validTimeToLsEvent": 1} | fields)


def decode(*messages):
    return Decoder().feed(b"".join(messages))


@pytest.mark.slow
@pytest.mark.parametrize("name", GOOD_LOGS)
@pytest.mark.parametrize("piece", [1, 61, 100_000])
def test_real_logs_give_the_times_and_places_that_other_parsers_read(name, piece):
    data, decoder = log_bytes(name), Decoder()
    fixes = [
        fix for at in range(0, len(data), piece) for fix in decoder.feed(data[at : at + piece])
    ]
    expected = list(seconds_of(name))
    assert len(expected) >= 30
    for fix, (_, second, place) in zip(fixes, expected, strict=True):
        assert (fix.valid, fix.utc_second) == (True, second)
        assert (fix.position.latitude, fix.position.longitude) == pytest.approx(place, abs=1e-7)
        assert fix.utc_known == name.startswith("ublox")


def test_of_the_rollover_log_only_the_second_before_the_restart_has_a_label():
    fixes = decode(log_bytes(ROLLOVER_LOG))
    assert len(fixes) > 10
    assert [fix.utc_second for fix in fixes if fix.utc_second] == [posix(2019, 4, 7, 0, 3, 45)]


def test_gga_adds_height_and_satellites():
    gga = sentence("GNGGA,120000.00,3351.0000,S,15112.0000,E,1,07,1.0,-12.5,M,20.0,M,,")
    (fix,) = decode(gga, rmc())
    assert (fix.position, fix.satellites) == (Position(-33.85, 151.2, -12.5), 7)


def test_nav_pvt_gives_a_whole_fix():
    (fix,) = decode(pvt())
    assert (fix.utc_second, fix.position, fix.satellites) == (
        NOON,
        Position(-33.5, 151.25, 12.5),
        9,
    )


@pytest.mark.slow
@given(st.floats(-90, 90), st.floats(-179, 179), st.floats(-400, 9000))
def test_nav_sol_places_any_point_on_earth(latitude, longitude, height_m):
    x, y, z = (round(100 * m) for m in llh2ecef(latitude, longitude, height_m))
    (fix,) = decode(
        ubx("NAV-SOL", gpsFix=5, gpsfixOK=1, ecefX=x, ecefY=y, ecefZ=z),
        ubx("NAV-TIMEGPS", week=2300, towValid=1, weekValid=1),
    )
    found = llh2ecef(fix.position.latitude, fix.position.longitude, height_m)
    assert math.dist(found, (x / 100, y / 100, z / 100)) < 0.1


@pytest.mark.parametrize(
    "message", [rmc("235960.00", "311216"), pvt(60, year=2016, month=12, day=31, hour=23, min=59)]
)
def test_second_60_is_expressed(message):
    (fix,) = decode(message)
    assert (fix.utc_second, fix.second_60) == (posix(2016, 12, 31, 23, 59, 59), True)


@pytest.mark.parametrize(
    "message",
    [
        rmc(status="V"),
        *(rmc(mode=mode) for mode in "NEMS"),
        pvt(fixType=1),
        pvt(gnssFixOk=0),
        pvt(fullyResolved=0),
        ubx("NAV-SOL", gpsFix=3, gpsfixOK=1, ecefX=6 * 10**8) + ubx("NAV-TIMEGPS", towValid=1),
    ],
)
def test_what_does_not_come_from_satellites_is_void(message):
    (fix,) = decode(message)
    assert (fix.valid, fix.utc_second) == (False, None)


@pytest.mark.parametrize(
    "message",
    [
        rmc("120060.00"),
        rmc("250000"),
        rmc(date="300224"),
        rmc(date=""),
        rmc(place="nan,N,15112.0,E"),
        rmc(place="3351.0,,15112.0,E"),
        rmc().replace(b"120000", b"120001"),
        sentence("GPRMC,1"),
        pvt(nano=-200_000_000),
        pvt(month=13),
        pvt()[:-1] + b"\0",
        pvt()[:40],
        b"\xb5\x62\x01\x07\xff\xff",
    ],
)
def test_damage_and_nonsense_do_not_delay_the_next_label(message):
    assert [fix.utc_second for fix in decode(message, rmc("120005"))] == [NOON + 5]


@pytest.mark.slow
@given(st.integers(1, 12), st.text("0123456789.-+eENSAVnaif", max_size=12), st.binary(max_size=99))
def test_no_field_or_noise_stops_the_decoder(index, field, noise):
    fields = rmc().decode()[1:-5].split(",")
    fields[index] = field
    assert decode(sentence(",".join(fields)), noise, pvt(7))[-1].utc_second == NOON + 7


def test_two_protocols_give_one_fix_a_second_but_a_repeated_second_is_kept():
    fixes = decode(pvt(), rmc(), pvt(), rmc(), pvt(1), rmc("120001"))
    assert [fix.utc_second - NOON for fix in fixes] == [0, 0, 1]


@pytest.mark.parametrize(("time_base", "ahead_s"), [(1, 0), (0, 18)])
def test_sawtooth_goes_to_the_pulse_that_it_names(time_base, ahead_s):
    def pulse(second, error_ps, **flags):
        week_ms = (NOON_OF_WEEK_S + second + ahead_s) * 1000
        return ubx("TIM-TP", towMS=week_ms, qErr=error_ps, timeBase=time_base, **flags)

    fixes = decode(
        *(pvt(0), pulse(1, 4000)),
        *(pulse(2, -9500), pvt(1)),
        *(pvt(2), pulse(3, 1000, qErrInvalid=1)),
        pvt(3),
    )
    assert [fix.sawtooth_ns for fix in fixes] == [None, -4, 9.5, None]


@pytest.mark.parametrize(
    ("news", "known", "warning"),
    [
        (b"", False, None),
        (timels(timeToLsEvent=-(10**8)), True, 0),
        (timels(lsChange=1, timeToLsEvent=43_201), True, 1),
        (timels(lsChange=-1, timeToLsEvent=43_199), True, -1),
        (timels(lsChange=1, timeToLsEvent=43_201 + 86_400), True, 0),
        (timels(lsChange=1, validTimeToLsEvent=0), True, None),
        (timels(srcOfCurrLs=0, srcOfLsChange=0), False, None),
    ],
)
def test_nav_timels_tells_of_the_offset_and_of_tonights_leap(news, known, warning):
    (fix,) = decode(news, rmc())
    assert (fix.utc_known, fix.leap_warning) == (known, warning)


def test_the_utc_offset_is_forgotten_with_age_or_with_the_fix():
    aged = decode(timels(), *(pvt(second % 60) for second in range(130)))
    assert (aged[0].utc_known, aged[-1].utc_known, aged[-1].leap_warning) == (True, False, None)
    assert not decode(timels(), rmc(status="V"), rmc())[-1].utc_known


def labels(*messages):
    return [(fix.utc_second - NOON, fix.age_ns // 10**6) for fix in decode(*messages) if fix.valid]


def test_a_solution_between_pulses_is_aged_by_its_fraction_of_a_second():
    assert labels(rmc("120000.799"), pvt(1, nano=200_000_000)) == [(0, 799), (1, 200)]
    assert labels(rmc("120000.960"), rmc("120001.999")) == [(0, 960), (2, 0)]


@given(st.sampled_from([2, 4, 5, 10, 20]), st.integers(0, 40))
def test_a_fast_receiver_gives_one_fix_a_second(rate_hz, phase_ms):
    times_ms = range(phase_ms, 3000, 1000 // rate_hz)
    found = labels(*(rmc(f"1200{ms / 1000:06.3f}") for ms in times_ms))
    assert found == [(second, phase_ms) for second in range(3)]


def zda(time="120000.00"):
    return sentence(f"GPZDA,{time},01,03,2024,00,00")


def gga(time="120000.00", mode="1", name="GGA"):
    return sentence(f"GP{name},{time},3351.0000,S,15112.0000,E,{mode},07,1.0,-12.5,M,20.0,M,,")


@pytest.mark.parametrize(
    ("messages", "seconds"),
    [
        ((zda(), gga()), [0]),
        ((gga(), zda(), zda()), [0]),
        ((zda(), gga(mode="NA", name="GNS")), [0]),
        ((zda(), gga("120001.00")), []),
        ((zda(), gga(mode="0"), zda()), []),
        ((zda(), gga(mode="6")), []),
        ((zda(), gga(mode="EN", name="GNS")), []),
        ((rmc(status="V"), zda(), gga()), []),
        ((sentence("INRMC,120000,A,3351.0,S,15112.0,E,0,0,010324,,"),), [0]),
        ((sentence("PGRMC,120000,A,3351.0,S,15112.0,E,0,0,010324,,"),), []),
    ],
)
def test_without_rmc_a_date_and_a_fix_of_the_same_time_make_a_label(messages, seconds):
    assert labels(*messages) == [(second, 0) for second in seconds]


def timeutc(**fields):
    usual = {"iTOW": 1000, "year": 2024, "month": 3, "day": 1, "hour": 12}
    return ubx("NAV-TIMEUTC", **usual | {"validTOW": 1, "validWKN": 1, "validUTC": 1} | fields)


def test_nav_timeutc_labels_only_a_good_status_of_its_own_epoch():
    status = ubx("NAV-STATUS", iTOW=1000, gpsFix=5, gpsFixOk=1)
    (fix,) = decode(status, ubx("NAV-POSLLH", iTOW=1000, lat=1.5, lon=-2.5, hMSL=3000), timeutc())
    assert (fix.utc_second, fix.utc_known, fix.position) == (NOON, True, Position(1.5, -2.5, 3))
    assert not labels(timeutc())
    assert not labels(status, timeutc(iTOW=2000))
    assert not labels(status, timeutc(validWKN=0))
    assert not labels(ubx("NAV-STATUS", iTOW=1000, gpsFix=5), timeutc())


@pytest.mark.parametrize(
    ("news", "known"),
    [
        (timeutc(validUTC=0), False),
        (timels(srcOfCurrLs=0) + timeutc(), False),
        (timels(srcOfCurrLs=7) + ubx("NAV-TIMEGPS", leapSValid=1), False),
        (timels(srcOfCurrLs=255), False),
        (timels(srcOfCurrLs=255, validCurrLs=0) + timeutc(), False),
        (timels(srcOfCurrLs=255) + timeutc(), True),
        (timels(srcOfCurrLs=0) + timels(), True),
    ],
)
def test_the_offset_is_known_if_one_message_says_so_and_none_denies_it(news, known):
    assert decode(news, rmc())[-1].utc_known == known


def test_a_surveyed_timing_receiver_gives_every_second():
    fixes = decode(log_bytes("ublox-m8t-surveyed.ubx"))
    first = posix(2021, 2, 23, 18, 4, 29)  # gpsd reports from the second after
    assert [fix.utc_second for fix in fixes] == list(range(first, first + 151))
    assert all(fix.utc_known and fix.position for fix in fixes)
