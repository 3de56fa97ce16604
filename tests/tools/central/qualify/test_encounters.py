"""Small runs of the encounters: the central passes, and one that has been spoiled does not."""

import numpy as np
import pytest

from station.common.errors import InputError
from tests.support import capture
from tests.tools.central.qualify.test_scenarios import missed, rng, spoil
from tools.central.qualify.encounter_flights import generated_flights, read_flights
from tools.central.qualify.encounters import ENCOUNTERS, SCANS, encounter_results
from tools.central.surveillance.rows import NONE

pytestmark = pytest.mark.slow

BY_NAME = {each.name: each for each in ENCOUNTERS}
HEADING = "flight,time_s,north_m,east_m,altitude_ft\n"
FLIGHT = "a,0,0,0,1000\na,420,4200.5,0,1420\n"


def fly(encounters, flights=None, trials=2):
    flights = flights or generated_flights(rng())
    return list(encounter_results(rng(), SCANS[0], flights, trials, 3, encounters))


def test_an_aircraft_alone_gets_no_ghost_through_any_change():
    assert missed(fly([each for each in ENCOUNTERS if each.name.startswith("solo")])) == []


def test_neighbours_are_shown_on_real_flights():
    flights = read_flights(capture("flights/paths.csv"))
    chosen = (
        "pair on 1202",
        "pair, one 200 ft above",
        "pair, garble",
        "circuit",
        "tow and release",
    )
    results = fly([BY_NAME[name] for name in chosen], flights, trials=6)
    assert missed(each for each in results if each.name.endswith("shown")) == []
    assert np.mean([each.measured for each in results if each.name.endswith("ghosts")]) < 1


def test_a_central_that_correlates_nothing_is_caught_by_its_ghosts(monkeypatch):
    def uncorrelated(sent):
        sent["adsb"], sent["icao"] = NONE, False

    spoil(monkeypatch, uncorrelated)
    alone, _, paired = fly([BY_NAME["solo"], BY_NAME["pair on 1200"]])
    assert min(alone.measured, paired.measured) > 80


def test_a_central_that_takes_every_track_for_the_client_is_caught(monkeypatch):
    spoil(monkeypatch, lambda sent: sent["adsb"].fill(0xA00000))
    assert fly([BY_NAME["pair on two codes"]], trials=1)[0].measured == 0


@pytest.mark.parametrize(
    "data",
    [
        (HEADING + FLIGHT).encode(),
        (HEADING + FLIGHT + "\n").replace("\n", "\r\n").encode("utf-8-sig"),
        (HEADING + FLIGHT).replace(",", ";").replace(".", ",").encode("utf-16"),
    ],
    ids=["plain", "Windows", "spreadsheet"],
)
def test_flights_are_read_as_people_save_them(tmp_path, data):
    (path := tmp_path / "flights.csv").write_bytes(data)
    (flight,) = read_flights(path)
    assert (flight.path[-1] - flight.path[0], flight.altitude_ft[10]) == (4200.5, 1010)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("flight,time_s\n", "no column is named north_m"),
        (HEADING, "has no flights"),
        (HEADING + "a,0,0\n", "line 2"),
        (HEADING + FLIGHT.replace("420,", "60,"), "shorter than 420 s"),
        (HEADING + FLIGHT.replace("1000", "nan"), "line 2"),
        (HEADING + FLIGHT.replace("1000", '"1,000"'), "no grouping of thousands"),
        (HEADING + FLIGHT.replace("1000", "70000"), "goes beyond"),
    ],
)
def test_a_bad_file_of_flights_is_refused(tmp_path, text, fault):
    (path := tmp_path / "flights.csv").write_text(text)
    with pytest.raises(InputError, match=fault):
        read_flights(path)
