"""What the status says of each fault, on a simulated clock."""

import math
from datetime import UTC, datetime, timedelta

import click
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from prometheus_client.parser import text_string_to_metric_families

from station.pki import authority
from station.pki.credentials import Credentials
from tests.station.operator.control.rig import assert_fits
from tests.station.operator.page.serving import metrics_in
from tests.tools.central.chain import CENTRAL_TOML
from tests.tools.central.test_end_to_end import RADAR_TOML
from tools.central.config import SOLE_WORKER, load_config
from tools.central.replay.player import CentralReplay
from tools.central.stations.fleet.worker_messages import WorkerHealth
from tools.central.status.metrics import exposition
from tools.central.status.survey import survey, worker_parts
from tools.central.status.text import status_lines

START_S = 1_708_988_700


class Watched:
    def __init__(self, folder, toml):
        (folder / "central.toml").write_text(toml)
        self.config = load_config(folder / "central.toml")
        self.replay = CentralReplay(self.config, START_S)
        self.replay.open_weather(pytest.fail)
        self.central, self._steps = self.replay.central, self.replay.steps([])

    def run(self, seconds):
        for _ in range(round(10 * seconds)):
            next(self._steps)
        return self

    def tell(self, station, **status):
        self.central.received(station, {"type": "status", "on_air": True} | status)

    def status(self, **known):
        weather = self.replay.weather and self.replay.weather.service.health()
        return survey(
            self.central,
            SOLE_WORKER,
            weather,
            uptime_s=5,
            standby=self.config.central.standby,
            **known,
        )

    def lines(self, **options):
        return [click.unstyle(each) for each in status_lines(self.status(), **options)]

    def words(self):
        return " ".join(" ".join(self.lines()).split())


@pytest.fixture
def watch(tmp_path):
    made = []
    yield lambda toml=CENTRAL_TOML: made.append(Watched(tmp_path, toml)) or made[-1]
    for each in made:
        each.replay.close()


def test_a_healthy_central_is_well(watch):
    lines = watch().run(2).lines()
    assert lines[0] == "WELL     central feeds 1 of 1 stations; up 5 s, at 2024-02-26 23:05:01 UTC"
    assert lines[-1] == "MEM01    ok     2 s  on the air (simulated radio)"


def test_a_broken_source_names_its_file_and_a_missing_one_its_setting(watch, tmp_path):
    (tmp_path / "weather").mkdir()
    (tmp_path / "weather/tfr.json").write_text('{"features": [')
    (tmp_path / "weather/metars.txt").write_text(
        "METAR KMEM 262254Z 18010KT 10SM CLR 20/10 A3001\n"
    )
    watched = watch(CENTRAL_TOML + '[weather]\nfolder = "weather"\n').run(25)
    assert "ALARM source tfr: pilots are told of an outage: tfr.json:" in watched.words()
    assert "take it out of weather.expected" in watched.words()
    assert "metar ok 11 min 1 in force" in watched.words()
    metrics = metrics_in(exposition(watched.status()).encode())
    assert [metrics["worker_source_outage", each] for each in ("tfr", "metar")] == [1, 0]
    assert metrics["worker_source_age_seconds", "metar"] == 11 * 60 + 24

    watched.replay.weather.poll = dict  # as when its thread is stuck
    assert "ALARM weather: its processing is stalled" in watched.run(22).words()


def test_a_silent_radar_is_an_alarm_for_traffic(watch):
    words = watch(CENTRAL_TOML + RADAR_TOML).run(1).words()
    assert "ALARM traffic: no sensor is usable" in words
    assert "ALERT sensor MEM: not used: it has not been heard yet to do check its feed" in words


def test_a_wrong_clock_is_an_alert_and_then_an_alarm(watch):
    for error_s, shown in ((3, "ALERT clock: the central's clock is 3.0 s"), (60, "ALARM clock")):
        watched = watch()
        watched.central.clock.measure("MEM01", START_S + error_s, 0)
        assert shown in watched.words()


def test_an_overload_is_an_alarm(watch):
    watched = watch().run(1)
    watched.central.shedder.note_late_tracks(100)
    assert "ALARM traffic: the central is overloaded" in watched.run(0.1).words()


@pytest.mark.parametrize(
    ("status", "shown"),
    [
        ({"on_air": False, "silent_because": "offline"}, "ALERT station MEM01: silent: offline"),
        ({"health": "alarm", "alerts": ["time is lost"]}, "ALARM station MEM01: time is lost"),
        ({"health": "alert", "alerts": ["hot", "dusty"]}, "ALERT station MEM01: hot; dusty"),
        ({"on_air": "maybe"}, "ALERT station MEM01: its status is malformed"),
    ],
)
def test_a_stations_own_trouble_is_passed_on(watch, status, shown):
    watched = watch().run(1)
    watched.tell("MEM01", **status)
    assert shown in watched.words()


@pytest.mark.parametrize(
    ("alert", "outage", "level", "remedy"),
    [
        ("the central's entry has a position 491 NM out", True, "alarm", "in [[stations]]"),
        ("the central's entry has tier low", False, "alert", "in [[stations]]"),
        ("pilots are told of an outage of all FIS-B", True, "alarm", "has no [weather]"),
    ],
)
def test_a_station_that_this_central_fails_is_not_referred_back_to_the_station(
    watch, alert, outage, level, remedy
):
    watched = watch().run(1)
    watched.tell("MEM01", health="alert", alerts=[alert], fisb={"outage": outage})
    (station,) = watched.status().stations
    assert station.level == level
    assert remedy in station.remedy


def test_a_refused_certificate_is_not_put_down_to_power_or_backhaul(watch):
    watched = watch().run(1)
    watched.central.disconnected("MEM01", "its certificate is revoked")
    assert "skymast pki list" in watched.status().stations[0].remedy


def test_a_wrong_clock_is_not_answered_by_waiting_for_the_weather(watch, tmp_path):
    (tmp_path / "weather").mkdir()
    watched = watch(CENTRAL_TOML + '[weather]\nfolder = "weather"\n')
    watched.central.clock.measure("MEM01", START_S + 60, 0)
    assert "wait for it" not in watched.words()


def test_a_standby_is_well_until_a_station_fails_over_to_it(watch):
    toml = CENTRAL_TOML.replace('address = "', '[central]\nstandby = true\nlisten = "')
    watched = watch(toml)
    assert watched.status().health == "normal"
    assert "ALERT station MEM01: it has failed over to this standby" in watched.run(1).words()


def test_a_station_that_stops_reporting_is_not_taken_to_be_well(watch):
    assert "ALERT station MEM01: no status for 21 s" in watch().run(21).words()


def test_a_feed_is_shown_among_the_sensors(watch):
    feed = '[[sensors.basestation]]\nname = "MLAT"\nserver = "127.0.0.1:30003"\n'
    watched = watch(CENTRAL_TOML + feed).run(1)
    assert "ALERT sensor MLAT: not used" in watched.words()
    assert watched.status().health == "alert"


@pytest.mark.parametrize(
    ("days", "mode", "level", "reading"),
    [
        (100, 0o600, "normal", "it expires in 100 days"),
        (100, 0o644, "alert", "east.key"),
        (10, 0o600, "alert", "it expires in 10 days"),
        (-1, 0o600, "alarm", "it has expired"),
    ],
)
def test_the_certificate_is_watched(watch, tmp_path, days, mode, level, reading):
    issued = datetime.fromtimestamp(START_S, UTC) - timedelta(days=200 - days)
    authority.create(tmp_path, "test", 1000, issued)
    authority.Authority(tmp_path).issue("central", "east", 200, issued)
    (tmp_path / "east.key").chmod(mode)
    own = Credentials(*(tmp_path / name for name in ("ca.pem", "east.pem", "east.key")), "central")
    part = watch().status(credentials=own).checks[-1]
    assert (part.name, part.level, reading in part.reading) == ("certificate", level, True)


def test_each_workers_share_is_shown_and_a_dead_one_is_an_alarm_until_another_stands_in(watch):
    entry = CENTRAL_TOML.replace('address = "127.0.0.1:7978"', 'worker = "{}"')
    toml = entry.format("east") + entry.format("west").replace("MEM01", "LIT01")
    config = watch(toml + '[fleet]\nbrokers = ["127.0.0.1:4222"]\n').config

    def shown(*leases):
        count = len(leases)
        east = WorkerHealth(
            broker="", stations=count, connected=count, dropped=0, refusals={}, leases=[*leases]
        )
        heard = {"east": (math.inf, east)} if leases else {}
        return [(each.level, each.reading) for each in worker_parts(config, "east", heard)]

    assert shown("stations.east") == [
        ("normal", "feeds 1 of 1 station"),
        ("alarm", "not heard, and none feeds its stations"),
    ]
    east, west = shown("stations.east", "stations.west")
    assert (east[0], east[1].startswith("feeds 2 of 2 stations; it stands in")) == ("alert", True)
    assert west == ("alert", "not heard; its stations are fed")
    assert shown()[0] == ("alarm", "no broker can be reached")


@pytest.mark.slow
def test_700_stations_with_three_causes_of_trouble_stay_readable(watch):
    watched = watch("".join(CENTRAL_TOML.replace("MEM01", f"S{n:03}") for n in range(700))).run(0.1)
    for n in range(600):
        watched.tell(f"S{n:03}", health="alert", alerts=[f"loses {n} % of its tracks"])
    for n in range(650, 690):
        watched.central.disconnected(f"S{n}", f"10.0.0.{n - 600}: Connection refused")
    watched.tell("S699", health="alarm", alerts=["time is lost"])
    assert len(watched.lines()) <= 24
    assert "feeds 660 of 700" in watched.words()
    assert "ALARM stations S650, S651, S652 and 37 more: not connected" in watched.words()
    assert "ALARM station S699: time is lost" in watched.words()
    assert "and 695 more (36 alarm, 600 alert, 59 ok)" in watched.words()
    assert sum(line.startswith("S") for line in watched.lines(everything=True)) == 701
    families = {x.name: x for x in text_string_to_metric_families(exposition(watched.status()))}
    assert sum(each.value for each in families["skymast_worker_station_connected"].samples) == 660
    assert families["skymast_worker_station_tracks"].type == "counter"
    assert all(each.documentation and each.type != "unknown" for each in families.values())


@pytest.mark.slow
def test_a_stations_text_cannot_control_the_terminal(watch):
    watched = watch().run(0.1)

    @settings(max_examples=30, derandomize=True)
    @given(st.lists(st.text(max_size=400), max_size=5))
    def check(alerts):
        watched.tell("MEM01", health="alarm", alerts=alerts)
        assert_fits("\n".join(watched.lines()))
        assert watched.status().health == "alarm"

    check()


@pytest.mark.parametrize(
    ("cause", "remedy"),
    [
        ("Connection refused", "check that the station runs, and listens at its address"),
        ("the station there is 'C', which is not the one expected", "correct its name"),
        ("No route to host", "check its power"),
    ],
)
def test_the_remedy_for_a_lost_station_suits_the_cause(watch, cause, remedy):
    watched = watch(CENTRAL_TOML).run(0.1)
    watched.central.disconnected("MEM01", cause)
    assert remedy in watched.words()
