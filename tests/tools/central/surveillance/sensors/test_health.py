import math

import pytest
from msgspec.structs import replace

from firmware.settings import SettingError
from tests.tools.central.surveillance.sensors.peers import block
from tests.tools.central.surveillance.sensors.support import (
    MIDNIGHT_S,
    NOON_S,
    OTHER_RADAR,
    RADAR,
    SYSTEM,
    Rig,
    plot,
)
from tools.central.surveillance.radars import Parrot
from tools.central.surveillance.sensors import sensors
from tools.central.surveillance.sensors.settings import SensorSettings, SystemParrot
from tools.central.surveillance.sensors.writers import north_mark, sector_mark

NM = 1852
WITH_PARROT = replace(RADAR, parrots=(Parrot(code="1274", range_nm=20, azimuth_deg=0),))


def status(flags, at=NOON_S):
    return block(
        34, {"010": 0x0102, "000": 2, "030": round(at % 86_400 * 128), "050": {"COM": flags}}
    )


def scan(rig, number, parrot_nm=20, parrot_deg=0):
    """How many plots come of a PARROT and one aircraft."""
    at = NOON_S + 4.8 * number
    parrot = plot(time_s=at, code=0o1274, range_m=parrot_nm * NM, azimuth_deg=parrot_deg)
    return len(rig.hear(parrot, plot(time_s=at, code=0o1200), at=at).plots)


def test_a_radar_that_says_no_go_is_not_used_until_it_says_otherwise():
    """E003, E005."""
    rig = Rig(radars=(RADAR, OTHER_RADAR), systems=())
    for second in range(3):
        at = NOON_S + second
        marks = north_mark(RADAR, at, no_go=True), sector_mark(RADAR, at, 0)
        batch = rig.hear(*marks, plot(time_s=at), plot(OTHER_RADAR, time_s=at), at=at)
        assert batch.plots["radar"].tolist() == [1]
    assert (rig.health().usable, rig.health().counts.inhibited) == (False, 3)
    assert len(rig.hear(north_mark(RADAR, at + 1), plot(), at=at + 1).plots) == 1
    assert rig.warnings == [
        "sensor MEM is not used: it reports that it is not for operational use",
        "sensor MEM is in use and normal",
    ]


def test_silence_is_reported_once_and_so_is_its_end():
    """E005."""
    rig = Rig(systems=())
    rig.hear(plot())
    rig.hear(at=NOON_S + 11)
    assert rig.health().usable
    for second in (13, 14, 100):
        rig.hear(at=NOON_S + second)
    assert rig.health().reason == "it is silent"
    assert len(rig.hear(plot(time_s=NOON_S + 101), at=NOON_S + 101).plots) == 1
    assert rig.warnings == [
        "sensor MEM is not used: it is silent",
        "sensor MEM is in use and normal",
    ]


def test_a_sensor_that_never_speaks_is_named_after_its_time():
    rig = Rig(radars=())
    rig.hear()
    assert (rig.health("ASDE").usable, rig.warnings) == (False, [])
    rig.hear(at=NOON_S + 16)
    assert len(rig.warnings) == 1


@pytest.mark.slow
def test_an_overloaded_radar_is_reported_and_still_used():
    rig = Rig()
    assert len(rig.hear(status(0b0001_0000), plot()).plots) == 1
    assert rig.warnings == ["sensor MEM is in use, but it reports an overload"]


@pytest.mark.slow
@pytest.mark.parametrize(("category", "item"), [(19, "550"), (10, "550"), (65, "040")])
@pytest.mark.parametrize(("state", "usable"), [(0, True), (1, True), (2, False), (3, False)])
def test_a_system_is_used_while_operational_or_degraded(category, item, state, usable):
    """E003."""
    rig = Rig()
    message = block(category, {"010": 0x0107, "000": 3, item: state << 6})
    batch = rig.hear(message, block(20, {"010": 0x0107, "041": 0}))
    assert (rig.health("ASDE").usable, len(batch.fixes)) == (usable, usable)
    assert bool(rig.warnings) == bool(state)


def test_another_radar_with_the_same_codes_is_found_out_by_its_site():
    rig = Rig()
    assert not len(rig.hear(north_mark(replace(RADAR, latitude=36), NOON_S), plot()).plots)
    assert "another site" in rig.health().reason


def test_a_parrot_in_its_place_is_no_traffic():
    """E5220, E5221, E3191."""
    rig = Rig(radars=(WITH_PARROT,))
    assert [scan(rig, 0), scan(rig, 1, parrot_nm=20.24), scan(rig, 2, parrot_deg=359.4)] == [1] * 3
    assert (rig.warnings, rig.health().counts.test) == ([], 3)


@pytest.mark.parametrize("wrong", [{"parrot_nm": 20.26}, {"parrot_deg": 359.2}])
def test_a_parrot_out_of_place_fails_the_radar_until_three_good_reports(wrong):
    """E5222, E5223."""
    rig = Rig(radars=(WITH_PARROT,), systems=())
    assert [scan(rig, n, **wrong if n == 1 else {}) for n in range(5)] == [1, 0, 0, 0, 1]
    assert rig.warnings[0] == "sensor MEM is not used: a PARROT is out of place"
    assert len(rig.warnings) == 2


def test_an_aircraft_with_a_parrots_code_is_traffic_but_a_slipped_antenna_fails():
    rig = Rig(radars=(WITH_PARROT,))
    scan(rig, 0)
    assert [scan(rig, n, parrot_deg=90) for n in (1, 2, 3)] == [2, 2, 0]


def test_a_parrot_that_is_not_seen_is_a_warning():
    rig = Rig(radars=(WITH_PARROT,), systems=())
    for at in (NOON_S, NOON_S + 61):
        rig.hear(plot(time_s=at), at=at)
    assert rig.warnings == ["sensor MEM is in use, but a PARROT is not seen"]


@pytest.mark.slow
@pytest.mark.parametrize(("north_m", "usable"), [(450, True), (480, False)])
def test_multilateration_has_the_parrot_test_too(north_m, usable):
    """E5222."""
    rig = Rig(
        systems=(replace(SYSTEM, parrots=(SystemParrot(code="1273", latitude=35, longitude=-90),)),)
    )
    batch = rig.hear(block(20, {"010": 0x0107, "042": 2 * north_m, "070": 0o1273}))
    assert (len(batch.fixes), rig.health("ASDE").usable) == (0, usable)


@pytest.mark.parametrize(("measured", "received"), [(-0.5, 0.25), (0.25, -0.25), (1, 1.5)])
def test_time_of_day_finds_its_day_across_midnight(measured, received):
    batch = Rig().hear(plot(time_s=MIDNIGHT_S + measured), at=MIDNIGHT_S + received)
    assert batch.plots["time_s"].tolist() == [MIDNIGHT_S + measured]


@pytest.mark.slow
@pytest.mark.parametrize(("azimuth_deg", "expected_s"), [(45, 0.625), (100, 1.389), (350, -0.139)])
def test_a_plot_with_no_time_is_timed_by_the_marks(azimuth_deg, expected_s):
    """E007. The antenna takes 5 s, and not the 4.8 s that is configured."""
    rig = Rig()
    for at in (NOON_S - 5, NOON_S):
        rig.hear(block(34, {"010": 0x0102, "000": 1, "030": round(at % 86_400 * 128)}), at=at + 0.2)
    untimed = plot(time_s=math.nan, azimuth_deg=azimuth_deg)
    batch = rig.hear(sector_mark(RADAR, NOON_S + 1.25, 90), untimed, at=NOON_S + 1.7)
    assert batch.plots["time_s"] - NOON_S == pytest.approx([expected_s], abs=0.002)


def test_with_no_marks_either_a_plot_is_half_a_second_old():
    """E007."""
    assert Rig().hear(plot(time_s=math.nan)).plots["time_s"].tolist() == [NOON_S - 0.5]


@pytest.mark.slow
def test_a_wrong_clock_stops_a_radar_unless_it_says_that_the_clock_is_invalid():
    rig = Rig(systems=())
    assert not len(rig.hear(plot(time_s=NOON_S + 3600)).plots)
    assert ("clock" in rig.health().reason, rig.health().counts.mistimed) == (True, 1)
    batch = rig.hear(status(0b10, at=NOON_S + 3601), plot(time_s=NOON_S + 3601), at=NOON_S + 1)
    assert batch.plots["time_s"].tolist() == [NOON_S + 0.5]


def test_what_comes_on_two_networks_counts_once():
    rig = Rig()
    assert len(rig.hear(plot(), plot()).plots) == 1
    assert len(rig.hear(plot(code=1) + plot(), at=NOON_S + 0.4).plots) == 1
    assert rig.health().counts.duplicates == 2


def test_a_still_target_with_no_time_is_not_its_own_duplicate():
    rig = Rig()
    for at in (NOON_S, NOON_S + 4.8):
        rig.sensors.take(plot(time_s=math.nan), at)
    assert len(rig.hear(at=at).plots) == 2


def test_unknown_sources_are_named_once_and_only_so_many():
    rig = Rig()
    for at in (NOON_S, NOON_S + 1):
        batch = rig.hear(*(plot(replace(RADAR, sac=9, sic=sic)) for sic in range(100)), at=at)
        assert not len(batch.plots)
    assert (
        rig.warnings[0] == "category 048 from sac 9, sic 0 is skipped: it is not in sensors.radars"
    )
    assert (len(rig.warnings), rig.sensors.skipped) == (32, {"unknown_source": 200})


def test_plots_from_a_system_have_no_radar():
    assert not len(Rig().hear(plot(replace(RADAR, sic=SYSTEM.sic))).plots)


def test_only_so_much_waits(monkeypatch):
    monkeypatch.setattr(sensors, "MAX_WAITING_BYTES", 500)
    rig = Rig()
    kept = len(rig.hear(*(plot(code=code) for code in range(50))).plots)
    assert 0 < kept == 50 - rig.sensors.skipped["overflow"] < 50
    assert len(rig.hear(plot()).plots) == 1


@pytest.mark.parametrize(
    ("twin", "cause"),
    [({"sic": 2}, "MEM and ASDE have the same sac and sic"), ({"name": "MEM"}, "are named MEM")],
)
def test_two_sensors_cannot_share_a_name_or_codes(twin, cause):
    with pytest.raises(SettingError, match=cause):
        SensorSettings(radars=(RADAR,), systems=(replace(SYSTEM, **twin),))
