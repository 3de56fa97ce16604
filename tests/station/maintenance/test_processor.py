import pytest

from drivers.host import HostHealth, read_host
from firmware.link import Link
from firmware.maintenance.records import Function, Mode
from firmware.selftest.settings import SelfTestSettings
from firmware.units import SECOND
from station.common.errors import InputError
from station.maintenance import modes, outside_readings
from station.maintenance.asterix_reporter import AsterixReporter, AsterixSettings
from station.maintenance.checks import run_checks
from station.maintenance.processor import MaintenanceProcessor
from station.maintenance.recent_activity import RecentActivity
from station.maintenance.settings import MonitorSettings
from station.receiving.simulated import SimulatedReceivers
from tests.rig import Rig, product, settings, track


class MaintenanceRig(Rig):
    def __init__(self, **options):
        super().__init__(**options)
        self.receivers = SimulatedReceivers(
            settings().site, SelfTestSettings(), tuple(Link), seed=0
        )
        asterix = AsterixReporter(AsterixSettings(), lambda _: None)
        self.maintenance = MaintenanceProcessor(self.runner, [self.receivers], asterix)
        self.events, self.reports = [], []

    def watch(self, seconds, outside=()):
        for _ in range(round(seconds / 0.24)):
            now_ns = round(self.run(0.24).now_s * SECOND)
            found = self.maintenance.run_cycle(now_ns, now_ns, outside)
            self.events += [(event.subject, event.level) for event in found.events]
            self.reports += found.reports
        return self

    def modes_other_than_online(self):
        status = self.maintenance.status()
        return {f"{m.function}/{m.link}": m.mode for m in status.modes if m.mode != "online"}

    def choose(self, mode, function=None, link=None):
        self.maintenance.choose(modes.changed(self.maintenance.choices, mode, function, link))


@pytest.mark.slow
def test_a_healthy_start_raises_nothing_and_everything_is_online():
    rig = MaintenanceRig().watch(70)
    assert (rig.events, rig.modes_other_than_online()) == ([], {})
    assert {report.link for report in rig.reports} == set(Link)


@pytest.mark.slow
def test_a_deaf_receiver_stops_its_test_reports_and_degrades_its_link_after_m_of_n():
    rig = MaintenanceRig().watch(21)
    rig.receivers.deaf.add(Link.UAT)
    rig.reports.clear()
    assert rig.watch(25).events == []
    assert rig.watch(25).events == [("receiver_uat", "alert")]
    assert [report.link for report in rig.reports].count(Link.UAT) <= 1
    assert rig.modes_other_than_online() == dict.fromkeys(
        ["tisb/uat", "adsr/uat", "adsb/uat"], "degraded"
    )
    rig.receivers.deaf.clear()
    assert rig.watch(60).events[1:] == [("receiver_uat", "normal")]
    assert rig.modes_other_than_online() == {}


@pytest.mark.slow
def test_lost_time_takes_the_services_offline_but_not_the_receivers():
    rig = MaintenanceRig(faults=[("pps-loss", 1, 100)]).watch(70)
    modes_now = rig.modes_other_than_online()
    assert (len(modes_now), set(modes_now.values())) == (5, {"offline"})
    assert (rig.maintenance.status().health, rig.reports[-1].utc_coupled) == ("alarm", False)


@pytest.mark.slow
def test_a_service_that_is_offline_falls_silent_and_the_others_go_on():
    rig = MaintenanceRig()
    rig.send_products(product("metar", 50, repeat_s=1))
    rig.send_clients({"address": 9, "link": "1090", "in_service": True})
    rig.send_tracks(track(1), track(2, service="adsr"))  # taken, but not yet sent
    rig.choose(Mode.OFFLINE, Function.TISB, Link.ES)
    rig.choose(Mode.NOT_OFFERED, Function.FISB)
    rig.choose(Mode.TEST, Function.ADSR)
    rig.watch(12)
    assert {burst.payload[0] for burst in rig.squitters()} == {0x96}  # ADS-R; no service status
    assert len(rig.uat_traffic()) == 2
    assert all(burst.s <= 0.1 for burst in rig.uplinks())
    assert rig.modes_other_than_online() == {
        "tisb/1090": "offline",
        "fisb/uat": "not_offered",
        "adsr/uat": "test",
        "adsr/1090": "test",
    }
    assert (rig.events, rig.reports[-1].test_mode) == ([], True)
    rig.choose(Mode.ONLINE)
    assert rig.watch(2).times_of("metar")[-1] > 12


@pytest.mark.parametrize(
    "choice", [(Mode.DEGRADED, None, None), (Mode.OFFLINE, Function.FISB, Link.ES)]
)
def test_impossible_modes_are_refused(choice):
    with pytest.raises(InputError):
        modes.changed({}, *choice)


@pytest.mark.slow
def test_overload_degrades_what_it_touches_and_says_by_how_much():
    rig = MaintenanceRig()
    rig.send_products(*(product(f"p{n}", 104, repeat_s=10) for n in range(240)))
    for _ in range(8):
        rig.send_tracks(*(track(n, rig.now_s, links=["1090"]) for n in range(400)))
        rig.watch(2)
    assert sorted(rig.events) == [("fisb_load", "alert"), ("traffic_1090", "alert")]
    assert set(rig.modes_other_than_online()) == {"fisb/uat", "tisb/1090", "adsr/1090"}
    assert "200% of its channels; priority 0 repeats 2.0" in rig.maintenance.status().alerts[0]


@pytest.mark.parametrize(
    ("health", "days_left", "late_ms", "expected"),
    [
        (HostHealth(79, False, 65), 31, 69, []),
        (HostHealth(temperature_c=81), 99, 0, [("temperature", "alert")]),
        (HostHealth(temperature_c=91), 99, 0, [("temperature", "alarm")]),
        (HostHealth(under_voltage=True), 99, 0, [("supply", "alert")]),
        (HostHealth(disk_free_mb=10), 99, 0, [("disk", "alert")]),
        (HostHealth(), 29, 0, [("certificate", "alert")]),
        (HostHealth(), -1, 0, [("certificate", "alarm")]),
        (HostHealth(), 99, 71, [("loop", "alert")]),
    ],
)
def test_the_host_is_watched_and_each_trouble_has_a_remedy(health, days_left, late_ms, expected):
    outside = [
        *outside_readings.host(health, None, MonitorSettings()),
        outside_readings.certificate(days_left, MonitorSettings()),
        outside_readings.loop_lateness(late_ms, slack_ms=70),
    ]
    rig = MaintenanceRig().watch(6, outside)
    assert rig.events == expected
    assert sum(bool(each.remedy) for each in rig.maintenance.status().parameters) == len(expected)


def test_a_raspberry_pis_sensors_are_found_by_name(tmp_path):
    for name, text in {
        "thermal/thermal_zone0/type": "gpu-thermal",
        "thermal/thermal_zone0/temp": "99000",
        "thermal/thermal_zone1/type": "cpu-thermal",
        "thermal/thermal_zone1/temp": "48312",
        "hwmon/hwmon3/name": "rpi_volt",
        "hwmon/hwmon3/in0_lcrit_alarm": "1",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert read_host(tmp_path / "absent", tmp_path) == HostHealth(48.312, True, None)
    assert read_host(tmp_path, tmp_path / "absent").temperature_c is None


def test_the_self_test_passes_a_sound_station_and_fails_an_unwritable_folder(tmp_path):
    status = MaintenanceRig().watch(1).maintenance.status()
    assert all(check.passed for check in run_checks(status, tmp_path))
    failed = [check.name for check in run_checks(status, tmp_path / "gone") if not check.passed]
    assert failed == ["disk_write"]


def test_recent_activity_holds_a_whole_second_and_forgets_targets_that_have_gone():
    rig, recent = Rig(), RecentActivity()
    rig.send_tracks(track(callsign="N1"))
    tick = rig.runner.tick
    rig.runner.tick = lambda hold: recent.add_sent(tick(hold))
    rig.run(1.5)
    assert len(recent.last_second(rig.loop.utc_ns)) == 3 + 1 + 3
    recent.sample(rig.now_s, rig.status(), settings())
    assert recent.history[0].es_load == pytest.approx(3 / 5 / 500)
    assert [target.callsign for target in recent.targets()] == ["N1"]
    for _ in range(4):
        recent.sample(rig.now_s, rig.status(), settings())
    assert recent.targets() == []


@pytest.mark.slow
def test_uplinks_that_keep_being_lost_degrade_fis_b_but_one_stall_does_not():
    assert MaintenanceRig(faults=[("stall", 1.5, 2.5)]).watch(30).events == []
    rig = MaintenanceRig(
        faults=[("stall", second - 0.2, second + 0.2) for second in range(2, 30, 3)]
    )
    assert rig.watch(20).events == [("uplinks", "alert")]
    assert rig.modes_other_than_online() == {"fisb/uat": "degraded"}
