"""Ordinary faults, one at a time: what goes on the air, and the alert that names the cause."""

import pytest

from tools.bench.faults.faults import Fault, Kind
from tools.bench.faults.hosts import CENTRAL_TOML, SILENCE_TOML
from tools.bench.faults.run import Run
from tools.bench.faults.world import (
    LATITUDE,
    LONGITUDE,
    SIGMET,
    TARGETS,
    TFR,
    Report,
    adsb_report,
    position,
)

pytestmark = pytest.mark.slow

FAULT_S = 50  # when the chain is in full service
OLD_TFR, NEW_TFR = Report(TFR, 1, -60, 9999), Report(TFR, 2, FAULT_S + 4, 9999)


def fault(kind, size=0, start_s=FAULT_S, end_s=9999):
    return Fault(kind, start_s, end_s, size)


def run(folder, *faults, end_s=FAULT_S + 45, reports=(OLD_TFR, NEW_TFR), toml=CENTRAL_TOML):
    done = Run(folder, faults, list(reports), central_toml=toml, alerts=True).until(end_s)
    assert not done.oracle.violations
    return done


def lists(done, since_s=FAULT_S, kind=TFR):
    return [numbers for s, each, numbers in done.oracle.lists if each == kind and s > since_s]


def first_notice_s(done, subject):
    """From the fault's start."""
    return min(s for s, each in done.oracle.notices if each == subject) - FAULT_S


def alerted(done, *words):
    return any(all(word in alert for word in words) for alert in done.alerts)


def holds_old_tfr(done):
    held = done.station.loop.scheduler.carousel.products()
    return any(product.report and product.report.number == OLD_TFR.number for product in held)


def test_without_a_fault_there_is_no_alert_and_a_new_tfr_is_listed(tmp_path):
    done = run(tmp_path)
    assert (done.alerts, done.oracle.notices) == ({}, [])
    assert lists(done)[-1] == {1, 2}


@pytest.mark.parametrize(
    ("broken", "cause"),
    [
        (fault(Kind.TFR_TORN, 0.5, start_s=20), "tfrs.geojson: line 1"),
        (fault(Kind.TFR_TORN, 0, start_s=20), "tfrs.geojson: is empty"),
        (fault(Kind.TFR_VANISHES, start_s=20), "never been read"),
    ],
    ids=["half-written", "zero-byte", "missing"],
)
def test_a_central_that_starts_beside_a_bad_tfr_file_lists_and_cancels_no_tfr(
    tmp_path, broken, cause
):
    done = run(tmp_path, broken, fault(Kind.CENTRAL_CRASHES, start_s=20, end_s=24), end_s=110)
    assert lists(done, since_s=0) == [{1}]
    assert {subject for _, subject in done.oracle.notices} == {TFR}
    assert done.oracle.notices[-1][0] > 100
    assert holds_old_tfr(done)
    assert alerted(done, "fisb_sources", "tfr:", cause)


def test_a_zero_byte_sigmet_file_does_not_say_that_there_are_none(tmp_path):
    done = run(tmp_path, fault(Kind.SIGMET_TORN), reports=[Report(SIGMET, 1, FAULT_S + 1, 9999)])
    assert first_notice_s(done, SIGMET) < 30
    assert alerted(done, "fisb_sources", "sigmets.geojson: is empty")


@pytest.mark.parametrize(
    "other",
    [
        [fault(Kind.WEATHER_HANGS, end_s=FAULT_S + 16)],
        [fault(Kind.CLOCK_STEPS, 9.9, 20), fault(Kind.CENTRAL_CRASHES, 0, 60, 61)],
    ],
    ids=["in a hang", "before a restart, with its clock ahead"],
)
def test_a_source_that_stops_unseen_is_not_taken_to_be_younger_than_it_is(tmp_path, other):
    stops = fault(Kind.TFR_STOPS, start_s=FAULT_S + 3)
    done = run(tmp_path, stops, *other, toml=CENTRAL_TOML + SILENCE_TOML)
    assert alerted(done, "tfrs.geojson: nothing new has come")


@pytest.mark.parametrize(
    ("kind", "error_s", "cause"),
    [
        (Kind.CLOCK_STEPS, 86_400, "86,400.0 s ahead of GNSS time"),
        (Kind.CLOCK_OFFSET, 86_400, "86,400.0 s ahead of GNSS time"),
        (Kind.CLOCK_STEPS, -310, " s behind GNSS time"),
    ],
)
def test_a_clock_that_is_far_out_changes_nothing_and_pilots_are_told(
    tmp_path, kind, error_s, cause
):
    done = run(tmp_path, fault(kind, error_s), end_s=FAULT_S + 70)
    assert lists(done) == []
    assert first_notice_s(done, "all") < 30
    assert done.oracle.in_service_s[-1] < FAULT_S + 15
    assert holds_old_tfr(done)
    assert alerted(done, "central_alerts", cause)


@pytest.mark.parametrize(("error_s", "cause"), [(6, "6.0 s ahead"), (-1.7, "s behind GNSS time")])
def test_a_small_error_of_the_clock_is_corrected_and_service_goes_on(tmp_path, error_s, cause):
    done = run(tmp_path, fault(Kind.CLOCK_STEPS, error_s), end_s=FAULT_S + 60)
    assert lists(done)[-1] == {1, 2}
    assert done.oracle.notices == []
    assert done.oracle.unwell_s < FAULT_S + 45
    assert alerted(done, "central_alerts", cause, "being corrected")


@pytest.mark.parametrize(
    ("kind", "cause"),
    [(Kind.CENTRAL_HANGS, "central: no central"), (Kind.WEATHER_HANGS, "processing is stalled")],
)
def test_a_hang_is_an_outage_within_30_s(tmp_path, kind, cause):
    """E219"""
    done = run(tmp_path, fault(kind))
    assert first_notice_s(done, "all") < 30
    assert lists(done) == []
    assert alerted(done, cause)


@pytest.mark.parametrize(
    ("slow", "cause"),
    [
        (fault(Kind.SLOW_TO_STATION, 2), "its messages are late"),
        (fault(Kind.SLOW_TO_CENTRAL, 8), "reach the central too late"),
        (fault(Kind.CENTRAL_SLOW, 3), "late"),
        (fault(Kind.RADAR_STOPS), "no sensor is usable"),
    ],
    ids=["tracks are late", "reports are late", "the central is slow", "the radar stops"],
)
def test_a_client_whose_traffic_is_not_delivered_is_not_told_that_it_is_in_service(
    tmp_path, slow, cause
):
    done = run(tmp_path, slow, end_s=FAULT_S + 60)
    assert FAULT_S - 10 < done.oracle.in_service_s[-1] < FAULT_S + 25
    assert alerted(done, "service_status", cause)


@pytest.mark.parametrize("kind", [Kind.CENTRAL_HANGS, Kind.GNSS_LOST])
def test_after_a_long_outage_a_client_gets_its_traffic_before_it_is_told_in_service(tmp_path, kind):
    done = run(tmp_path, fault(kind, start_s=20, end_s=60), end_s=120)
    assert done.oracle.in_service_s[-1] > 110
    assert done.oracle.longest_undelivered_s < 10


def test_a_station_that_restarts_with_no_central_starts_with_the_notice_and_sends_no_list(tmp_path):
    done = run(tmp_path, fault(Kind.CENTRAL_CRASHES), fault(Kind.STATION_CRASHES, end_s=51))
    assert lists(done) == []
    assert first_notice_s(done, "all") < 17  # it takes 14 s to find the time
    assert holds_old_tfr(done)
    assert alerted(done, "central: no central")


def test_a_central_that_hangs_before_a_restarted_station_has_the_time_gets_no_list(tmp_path):
    restart, hang = fault(Kind.STATION_CRASHES, end_s=51), fault(Kind.CENTRAL_HANGS, start_s=64)
    done = run(tmp_path, restart, hang)
    assert lists(done) == []
    assert first_notice_s(done, "all") < 17


def test_a_far_stations_ghost_is_not_relayed_and_hides_no_target(tmp_path):
    far = (
        f'name = "FAR01"\nlatitude = {LATITUDE}\nlongitude = {LONGITUDE - 32.6}\naddress = "7979"\n'
    )
    done = Run(tmp_path, [], [], central_toml=f"{CENTRAL_TOML}[[stations]]\n{far}").until(1)
    for time_s in range(2, FAULT_S + 20):
        ghosts = [
            adsb_report(time_s) | {"address": address, "link": "1090", "uat_in": False} | place
            for address, place in [
                (TARGETS[0], dict(zip(("lat", "lon"), position(TARGETS[0], time_s), strict=True))),
                (0xBAD001, {"lat": LATITUDE}),
            ]
        ]
        done.until(time_s).central.core.received("FAR01", {"type": "adsb", "reports": ghosts})
    assert not done.oracle.violations  # which needs both targets to be on the air
    assert done.oracle.other_targets == 0
    assert done.central.core.traffic.counts["adsr"] == 0
    assert "NM away, beyond its radio range" in done.central.core.sessions["FAR01"].fault


def test_an_entry_with_the_wrong_longitude_is_an_outage(tmp_path):
    toml = CENTRAL_TOML.replace(f"longitude = {LONGITUDE}", f"longitude = {-LONGITUDE}", 1)
    done = run(tmp_path, fault(Kind.SOURCES_SLOW), toml=toml, end_s=FAULT_S)
    assert (done.oracle.lists, done.oracle.in_service_s) == ([], [])
    assert first_notice_s(done, "all") < 30 - FAULT_S
    assert alerted(done, "fisb_sources", "the central's entry has a position")


def test_an_entry_with_the_wrong_tier_shortens_the_lists_range(tmp_path):
    done = run(tmp_path, toml=CENTRAL_TOML.replace("medium", "surface"), end_s=30)
    assert done.oracle.ranges_nm[SIGMET] == 100  # SRT-047 Table C-5; a medium station's is 375
    assert alerted(done, "central_alerts", "has tier surface, but site id 12 is of tier medium")
