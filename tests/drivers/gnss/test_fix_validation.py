from types import SimpleNamespace

import msgspec
import pytest

from drivers.gnss import GnssSettings, fix_validation
from drivers.gnss.decoder import Decoder
from drivers.gnss.fix_validation import FixValidator
from firmware.timing import Fix, Position
from firmware.units import MILLISECOND, SECOND
from tests.drivers.gnss.receiver import posix, rmc

FIX = Fix(utc_second=posix(2024, 3, 1), valid=True, utc_known=False)


@pytest.mark.parametrize(
    ("date", "earliest_year", "expected"),
    [
        ("220899", 2015, (2019, 4, 7)),  # GPS weeks 1024 and 2048 began on these days
        ("060180", 2015, (2019, 4, 7)),
        ("070419", 2015, (2019, 4, 7)),
        ("070419", 2026, (2038, 11, 21)),
        ("010150", 2015, (2050, 1, 1)),
    ],
)
def test_a_date_before_the_earliest_year_moves_on_by_whole_rollovers(date, earliest_year, expected):
    (fix,) = Decoder().feed(rmc("000000", date))
    believed, _ = FixValidator(GnssSettings(earliest_year=earliest_year)).judge(fix, 0)
    assert believed.utc_second == posix(*expected)


def test_a_date_after_the_latest_year_moves_back_or_is_refused():
    judge = FixValidator(GnssSettings(latest_year=2020)).judge
    assert judge(Fix(utc_second=posix(2038, 11, 21), valid=True), 0)[0].utc_second == posix(
        2019, 4, 7
    )
    believed, problem = judge(FIX, 0)
    assert not believed.valid
    assert "latest_year" in problem


@pytest.mark.parametrize(
    "change",
    [
        {"utc_second": posix(2099, 8, 22)},
        {"utc_second": 0},
        {"position": Position(91, 0)},
        {"position": Position(0, float("nan"))},
    ],
)
def test_an_impossible_date_or_position_is_invalid(change):
    believed, problem = FixValidator(GnssSettings()).judge(
        msgspec.structs.replace(FIX, **change), 0
    )
    assert not believed.valid
    assert "impossible" in problem


def test_a_receiver_that_does_not_say_is_given_12_5_minutes_after_each_restart():
    judge = FixValidator(GnssSettings()).judge
    known = [judge(FIX, second * SECOND)[0].utc_known for second in range(800)]
    assert not any(known[:750])
    assert known[-1]
    assert judge(FIX, 805 * SECOND) == (msgspec.structs.replace(FIX, utc_known=True), None)
    assert not judge(FIX, 840 * SECOND)[0].utc_known


@pytest.mark.parametrize(
    ("age_ns", "valid"), [(200 * MILLISECOND, True), (1200 * MILLISECOND, False), (None, False)]
)
def test_a_label_must_follow_a_pulse_at_the_host(monkeypatch, age_ns, valid):
    monkeypatch.setattr(
        fix_validation, "KernelPps", lambda _: SimpleNamespace(age_ns=lambda: age_ns)
    )
    believed, problem = FixValidator(GnssSettings(pps_device="pps0", utc_wait_s=0)).judge(FIX, 0)
    assert believed.valid == valid
    assert problem is None if valid else "no pulse on pps0" in problem


@pytest.mark.parametrize("name", ["absent", "plain"])
def test_a_wrong_pps_device_is_a_problem_and_no_crash(tmp_path, name):
    (tmp_path / "plain").touch()
    believed, problem = FixValidator(GnssSettings(pps_device=str(tmp_path / name))).judge(FIX, 0)
    assert not believed.valid
    assert f"cannot read 1PPS from {tmp_path / name}" in problem


@pytest.mark.parametrize(
    ("table", "key"),
    [
        ({"driver": "serial"}, "device"),
        ({"latest_year": 2014}, "latest_year"),
        ({"device": "a\0b"}, "device"),
        ({"pps_chip": "pinctrl-rp1"}, "pps_line"),
        ({"pps_chip": "pinctrl-rp1", "pps_line": 18, "pps_device": "/dev/pps0"}, "pps_chip"),
    ],
)
def test_settings_that_cannot_work_name_their_key(table, key):
    with pytest.raises(msgspec.ValidationError, match=key):
        msgspec.convert(table, GnssSettings)
