import msgspec
import pytest

from tools.central.stations.fleet.health import FleetHealth, StationReport, StationRow, WorkerRow
from tools.central.stations.fleet.worker_messages import WorkerHealth

WELL = {
    "on_air": True,
    "silent_because": None,
    "simulated": False,
    "health": "normal",
    "alerts": [],
    "fisb": {"products": 7},
    "central": {"connected": ["east"]},
}


def row(**changes):
    return StationRow.of("MEM01", "east", msgspec.convert(WELL | changes, StationReport))


@pytest.mark.parametrize(
    ("changes", "state", "in_service"),
    [
        ({}, "well", True),
        ({"health": "alert", "alerts": ["hot"]}, "alert", True),
        ({"health": "alert", "central": {"connected": ["west"]}}, "unfed", False),
        ({"on_air": False, "silent_because": "no time"}, "silent", False),
        ({"on_air": False, "health": "alarm"}, "alarm", False),
    ],
)
def test_a_station_is_shown_by_its_worst_trouble(changes, state, in_service):
    assert row(**changes).state == state
    assert FleetHealth("hub:4222", [], [row(**changes)]).in_service == in_service


def test_the_list_ends_with_trouble_and_a_stations_words_stay_text():
    east = WorkerHealth(broker="hub:4222", stations=3, connected=2, dropped=0, refusals={})
    stations = [StationRow.of("BNA01", "east", None), row(health="alert", alerts=["\x1b[2J\n"])]
    workers = [WorkerRow.of("east", east), WorkerRow.of("west", None)]
    lines = list(FleetHealth("hub:4222", workers, [*stations, row()]).lines())
    assert [line.split()[2] for line in lines[1:4]] == ["well", "unheard", "alert"]
    assert all(line.isprintable() for line in lines)
    assert lines[-1] == "Stations: 1 unheard, 1 alert, 1 well. Workers: 1 alert, 1 unheard."
