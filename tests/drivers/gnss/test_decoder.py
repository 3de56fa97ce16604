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
        rmc("120000.20"),
        pvt(nano=200_000_000),
        pvt(month=13),
        pvt()[:-1] + b"\0",
        pvt()[:40],
        b"\xb5\x62\x01\x07\xff\xff",
    ],
)
def test_damage_nonsense_and_fractions_of_a_second_do_not_delay_the_next_label(message):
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
