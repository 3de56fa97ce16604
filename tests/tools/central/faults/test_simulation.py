"""A few runs of the fault simulation, and proof that each of its oracle's conditions can fail."""

from itertools import pairwise

import pytest

from firmware.schedule.evidence import Evidence
from firmware.schedule.scheduler import Scheduler
from tests.support import uat_capture
from tools.bench.faults import oracle
from tools.bench.faults.faults import Fault, Kind, random_faults
from tools.bench.faults.run import Run, simulate
from tools.bench.faults.world import SIGMET, TFR, Report
from tools.central.stations import assurance
from tools.central.stations.session import StationSession

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", [0, 11, 430])
def test_random_faults_mislead_no_pilot_and_service_returns(tmp_path, seed):
    assert not simulate(tmp_path, random_faults(seed), seed).violations


def test_the_first_thousand_seeds_have_every_kind_of_fault_and_most_overlap():
    runs = [random_faults(seed) for seed in range(1000)]
    assert {fault.kind for faults in runs for fault in faults} == set(Kind)
    overlapping = [
        faults for faults in runs if any(a.end_s > b.start_s for a, b in pairwise(faults))
    ]
    assert len(overlapping) > 600


def violations(folder, faults, end_s, reports=()):
    return Run(folder, faults, list(reports)).until(end_s).oracle.violations


@pytest.mark.parametrize("kind", [TFR, SIGMET])
def test_the_oracle_fails_a_station_that_lets_a_stale_list_stand(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(Evidence, "outages", lambda *_: {})
    found = violations(tmp_path, [Fault(Kind.WEATHER_HANGS, 20, 99)], 60, [Report(kind, 1, 25, 99)])
    assert {name: each.time_s for name, each in found.items()} == {"list": 55}


def test_the_oracle_fails_a_station_that_says_in_service_and_discards_tracks(tmp_path, monkeypatch):
    monkeypatch.setattr(Scheduler, "_review_service", lambda *_: None)
    monkeypatch.setattr(StationSession, "loses_tracks", False)
    found = violations(tmp_path, [Fault(Kind.SLOW_TO_STATION, 30, 99, 2)], 75)
    assert list(found) == ["in service"]
    assert 55 < found["in service"].time_s < 70


def test_the_oracle_fails_a_central_that_never_comes_back(tmp_path, monkeypatch):
    done = Run(tmp_path, [Fault(Kind.LINK_RESET, 18, 20)], []).until(19)
    monkeypatch.setattr(StationSession, "connect", lambda _: None)
    found = done.until(115).oracle.violations
    assert {name: each.time_s for name, each in found.items()} == {"recovery": 111}


def test_the_oracle_fails_an_outage_notice_without_a_fault(tmp_path, monkeypatch):
    monkeypatch.setattr(Evidence, "outages", lambda *_: {"fisb": "for no reason"})
    assert list(violations(tmp_path, [], 20)) == ["outage"]


def test_the_oracle_fails_a_station_that_is_safe_by_serving_nobody(tmp_path, monkeypatch):
    monkeypatch.setattr(assurance, "TRAFFIC_START_S", 999)
    assert violations(tmp_path, [], 55)["outage"].what == "the client is not in service"


def test_the_oracle_reads_a_fielded_stations_lists_and_texts():
    uplinks = [line.payload for line in uat_capture("one-station-2020.txt")]
    frames = [frame for uplink in uplinks for frame in oracle.frames_of(uplink)]
    lists = [oracle.list_of(data) for frame_type, data in frames if frame_type == 14]
    texts = filter(None, (oracle.text_of(data) for frame_type, data in frames if frame_type == 0))
    sigmets = {number for product_id, number, text in texts if "SIGMET" in text}
    assert {product_id for product_id, _ in lists} == {8, 11, 12, 14, 15, 16, 17}
    assert sigmets
    assert sigmets <= set().union(*(numbers for product_id, numbers in lists if product_id == 12))
