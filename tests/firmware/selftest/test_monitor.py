from contextlib import suppress

import pytest
from geographiclib.geodesic import Geodesic

from firmware.link import Link
from firmware.reception import Reception
from firmware.selftest.messages import ReceivedTestMessage, uat_message
from firmware.selftest.monitor import CYCLE_NS, SelfTestMonitor
from firmware.selftest.settings import SelfTestSettings
from firmware.timing import Position
from firmware.units import SECOND
from station.common.validation import InvalidError, convert
from tests.firmware.selftest.signals import HERE
from tests.rig import START_S, settings


class MonitorRig:
    """A monitor of UAT, whose receiver decodes a message in every cycle unless it is deaf."""

    def __init__(self, **table):
        self.monitor = SelfTestMonitor(
            settings().site, convert(table, SelfTestSettings), [Link.UAT]
        )
        self.utc_ns = START_S * SECOND

    def run(self, seconds, *, deaf=False, position=HERE, age_s=0, starting=(), step_ns=CYCLE_NS):
        monitor, reports = self.monitor, []
        for _ in range(round(seconds * 4)):
            monitor.advance(self.utc_ns, position, round(age_s * SECOND), starting)
            reception = Reception(Link.UAT, uat_message(1, monitor.position), 0, -20)
            echoes = (
                []
                if deaf
                else [ReceivedTestMessage(reception, monitor.position, self.utc_ns - 1000)]
            )
            reports += monitor.reports(echoes, 0, utc_coupled=True, test_mode=False)
            self.utc_ns += step_ns
        return reports

    @property
    def missing(self):
        return self.monitor.missing(Link.UAT)


def test_each_interval_gives_one_report():
    reports = MonitorRig(uat={"report_interval_s": 7}).run(28)
    assert [report.time - START_S for report in reports] == [0, 7, 14, 21]


def test_m_of_n_need_not_be_in_a_row_and_clear_as_they_age():
    watched, seen = MonitorRig(), []
    watched.run(0.25, deaf=True)
    for deaf in (0, 1, 0, 1, 1, 0, 0, 0, 0, 0):
        watched.run(5, deaf=deaf)
        watched.run(5, deaf=True)
        seen.append(watched.missing)
    assert [count for count, _, _ in seen] == [0, 1, 1, 2, 3, 3, 2, 2, 1, 0]
    assert all(out_of == 5 and degraded == (count >= 3) for count, out_of, degraded in seen)


def test_no_interval_runs_while_the_receiver_starts():
    watched = MonitorRig(uat={"missing": 1})
    watched.run(40, deaf=True, starting=[Link.UAT])
    watched.run(9.75, deaf=True)
    assert watched.missing == (0, 5, False)
    watched.run(0.25, deaf=True)
    assert watched.missing == (1, 5, True)


@pytest.mark.parametrize("step_s", [-(10**9), -0.4, 0.2, 30, 10**9])
def test_an_interval_with_a_step_of_utc_is_excused(step_s):
    watched = MonitorRig()
    watched.run(5, deaf=True)
    watched.utc_ns += round(step_s * SECOND)
    watched.run(14, deaf=True)
    assert watched.missing == (0, 5, False)


def test_a_clock_that_never_settles_does_not_hide_a_deaf_receiver():
    watched = MonitorRig()
    watched.run(61, deaf=True, step_ns=3 * SECOND)
    assert watched.missing == (3, 5, True)


@pytest.mark.parametrize(
    ("coast_s", "age_s", "placed"),
    [
        (60, 60, True),
        (60, 60.001, False),
        (0, 1, True),
        (0, 2, False),
        (3600, 3601, False),
        (3601, 10**7, True),
    ],
)
def test_a_position_coasts_for_the_time_set(coast_s, age_s, placed):
    [report] = MonitorRig(coast_s=coast_s).run(1, age_s=age_s)
    if placed:
        assert (report.lat, report.lon) == pytest.approx((35.0424, -89.9767), abs=2e-5)
    else:
        assert (report.lat, report.lon, report.nic, report.nacp) == (None, None, 0, 0)


@pytest.mark.parametrize(
    ("error_m", "survey_m", "nacp", "nic"),
    [
        (0, 5, 11, 11),
        (0, 10, 11, 10),
        (6, 5, 10, 10),
        (27, 5, 9, 9),
        (80, 5, 8, 8),
        (183, 5, 7, 7),
        (500, 5, 6, 6),
        (900, 300, 5, 5),
        (1800, 100, 4, 4),
        (3600, 200, 3, 3),
        (7400, 100, 2, 2),
        (15_000, 5, 1, 1),
        (20_000, 5, 0, 1),
        (3_000_000, 5, 0, 0),
    ],
)
def test_nacp_and_nic_come_from_the_distance_to_the_survey(error_m, survey_m, nacp, nic):
    place = Geodesic.WGS84.Direct(HERE.latitude, HERE.longitude, 60, error_m)
    position = Position(place["lat2"], place["lon2"])
    [report] = MonitorRig(survey_error_m=survey_m).run(1, position=position)
    assert (report.nacp, report.nic) == (nacp, nic)


def test_a_duplicate_address_is_flagged_for_30_s():
    watched = MonitorRig()
    watched.run(1)
    watched.monitor.note_duplicate(Link.UAT)
    assert [report.duplicate for report in watched.run(40)] == [True, True, True, False]


def test_an_untested_link_misses_nothing():
    assert MonitorRig().monitor.missing(Link.ES) is None
    assert MonitorRig(enabled=False).missing is None


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ({"uat": {"message_interval_s": 10}}, "uat.report_interval_s: must be greater"),
        ({"uat": {"message_interval_s": 13, "report_interval_s": 30}}, "uat.message_interval_s"),
        ({"1090": {"report_interval_s": 7}}, "1090.report_interval_s: must be an even"),
        ({"1090": {"missing": 6}}, "1090.missing: cannot be more than out_of"),
        ({"coast_s": 3602}, "coast_s"),
        ({"address": 1 << 24}, "address"),
    ],
)
def test_settings_outside_the_specification_are_refused(table, complaint):
    with pytest.raises(InvalidError, match=complaint):
        convert(table, SelfTestSettings)


def test_the_coast_time_is_a_minute_unless_set():
    """E5267."""
    assert [MonitorRig().run(1, age_s=age_s)[0].lat is None for age_s in (60, 61)] == [False, True]


@pytest.mark.parametrize(
    ("link", "key", "allowed"),
    [
        ("uat", "report_interval_s", range(2, 31)),
        ("1090", "report_interval_s", range(2, 31, 2)),
        ("uat", "message_interval_s", range(1, 13)),
        ("1090", "message_interval_s", range(1, 13)),
    ],
)
def test_every_interval_of_the_specification_can_be_set_and_no_other(link, key, allowed):
    """E133, E3246, E5233."""
    accepted = []
    for seconds in range(40):
        table = {"message_interval_s": 1, "report_interval_s": 30, key: seconds}
        with suppress(InvalidError):
            accepted.append(getattr(convert({link: table}, SelfTestSettings).of(Link(link)), key))
    assert accepted == list(allowed)


@pytest.mark.parametrize("link", ["uat", "1090"])
def test_a_report_interval_must_exceed_the_message_interval(link):
    """E3248, E5235."""
    with pytest.raises(InvalidError, match="must be greater"):
        convert({link: {"message_interval_s": 4, "report_interval_s": 4}}, SelfTestSettings)
