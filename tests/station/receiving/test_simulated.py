import pytest

from firmware.link import Link
from firmware.selftest.settings import LinkTestSettings, SelfTestSettings
from firmware.units import SECOND
from station.receiving.simulated import SimulatedReceivers
from tests.firmware.selftest.signals import HERE
from tests.rig import START_S, settings

TIGHTEST = LinkTestSettings(message_interval_s=1, report_interval_s=2, missing=1, out_of=100)


def simulated(seed=0, links=tuple(Link), **table):
    return SimulatedReceivers(settings().site, SelfTestSettings(**table), links, seed)


def run(receivers, start_s, seconds, **conditions):
    usual = {"position": HERE, "position_age_ns": 0, "utc_coupled": True, "test_mode": False}
    start_ns = round(start_s * 1000) * SECOND // 1000
    return [
        report
        for utc_ns in range(start_ns, start_ns + seconds * SECOND, SECOND // 4)
        for report in receivers.run_cycle(utc_ns, **usual | conditions)
    ]


def test_both_links_report_in_every_interval():
    receivers = simulated()
    reports = run(receivers, START_S, 60)
    for link in Link:
        assert [(each.time - START_S) // 10 for each in reports if each.link is link] == [*range(6)]
    for report in reports:
        assert (report.lat, report.lon) == pytest.approx((35.0424, -89.9767), abs=3e-5)
        assert 0 <= report.time - report.heard < 0.26
        assert report.link is Link.ES or 0.182 < report.heard % 1 < 0.194
    for status in receivers.statuses:
        assert (status.messages, status.discarded, status.problem) == (0, 0, None)
        assert status.noise_dbfs == pytest.approx(-30, abs=1)


@pytest.mark.slow
def test_a_seed_gives_the_same_reports():
    first, again, other = (run(simulated(seed), START_S, 30) for seed in (1, 1, 2))
    assert first == again != other


def test_a_deaf_link_degrades_alone_and_recovers():
    receivers = simulated()
    receivers.deaf = {Link.UAT}
    assert {report.link for report in run(receivers, START_S, 31)} == {Link.ES}
    assert [receivers.missing(link) for link in Link] == [(3, 5, True), (0, 5, False)]
    receivers.deaf = set()
    run(receivers, START_S + 31, 25)
    assert receivers.missing(Link.UAT) == (2, 5, False)


@pytest.mark.slow
@pytest.mark.parametrize("step_s", [-1e9, -0.6, -0.09, 0.09, 0.3, 0.8, 1e9 + 0.5])
@pytest.mark.parametrize("phase_s", [0.17, 0.2, 0.9])
def test_neither_the_start_nor_the_first_fix_causes_a_miss(step_s, phase_s):
    receivers = simulated(uat=TIGHTEST, es=TIGHTEST)
    before = run(receivers, START_S + phase_s, 3, position=None, utc_coupled=False)
    after = run(receivers, START_S + phase_s + 3 + step_s, 6, test_mode=True)
    assert [receivers.missing(link) for link in Link] == [(0, 100, False)] * 2
    assert {(each.lat, each.utc_coupled, each.test_mode) for each in before} == {
        (None, False, False)
    }
    assert {(each.nic, each.utc_coupled, each.test_mode) for each in after} <= {
        (10, True, True),
        (11, True, True),
    }
    assert len(after) >= 4


def test_only_the_links_given_are_tested():
    receivers = simulated(links=[Link.ES])
    assert {report.link for report in run(receivers, START_S, 5)} == {Link.ES}
    assert receivers.missing(Link.UAT) is None
    assert run(simulated(enabled=False), START_S, 5) == []
