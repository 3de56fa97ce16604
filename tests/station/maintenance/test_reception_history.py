from msgspec.structs import replace

from firmware.link import Link
from station.maintenance.recent_activity import RecentActivity
from station.maintenance.reception_history import MAX_PERIODS, Reception, ReceptionHistory
from station.protocol.notices import ReceiverStatus, RecentReception
from tests.rig import settings
from tests.station.operator.page.views import WELL

KEY = (Link.ES, "soapy")


def receiver(rate=100, problem=None, **recent):
    levels = {"weakest_dbfs": -30, "median_dbfs": -18, "peak_dbfs": -3, "range_nm": 90}
    return ReceiverStatus(
        link=Link.ES,
        source="soapy",
        messages=0,
        gaps=0,
        noise_dbfs=-38,
        problem=problem,
        recent=RecentReception(messages_per_s=rate, targets=7, **levels | recent),
    )


def test_a_period_has_the_mean_rate_and_the_extremes_of_level_and_range():
    history = ReceptionHistory(240)
    history.add(0, [receiver(100)])
    history.add(5, [receiver(200, weakest_dbfs=-33, median_dbfs=-20, peak_dbfs=-9, range_nm=140)])
    history.add(
        9, [receiver(0, weakest_dbfs=None, median_dbfs=None, peak_dbfs=None, range_nm=None)]
    )
    history.add(240, [])
    levels = {"peak_dbfs": -3, "median_dbfs": -19, "weakest_dbfs": -33, "noise_dbfs": -38}
    assert list(history.periods) == [{KEY: Reception(messages_per_s=100, range_nm=140, **levels)}]


def test_a_problem_and_a_stall_are_gaps_but_silence_is_zero():
    history = ReceptionHistory(10)
    for posix_s, status in [
        (0, receiver()),
        (5, receiver(problem="no samples")),
        (30, receiver(0)),
    ]:
        history.add(posix_s, [status])
    history.add(40, [])
    rates = [period.get(KEY, Reception()).messages_per_s for period in history.periods]
    assert rates == [None, None, None, 0]


def test_the_history_stays_bounded_whatever_the_clock_does():
    history = ReceptionHistory(10)
    for posix_s in (0, 2e9, 1e9, 1e9 + 10):
        history.add(posix_s, [receiver()])
    assert len(history.periods) == MAX_PERIODS
    assert history.periods[-1][KEY].messages_per_s == 100


def test_the_stations_samples_fill_the_hour_and_the_day():
    recent = RecentActivity()
    for posix_s in range(0, 485, 5):
        recent.sample(posix_s, replace(WELL, receivers=[receiver()]), settings())
    assert {span: len(each.periods) for span, each in recent.reception.items()} == {
        "hour": 48,
        "day": 2,
    }
