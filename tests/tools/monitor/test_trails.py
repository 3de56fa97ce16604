import pytest

from firmware.units import to_ns
from tests.tools.monitor.sky import PLACE, START_S, Flight, adsb, flown
from tools.monitor.traffic.trail import MAX_POINTS


def test_a_trail_keeps_the_latest_positions_and_ends_with_its_track():
    flight = Flight()
    for second in range(0, 401, 2):
        flight.hear(second, adsb(1, flown(PLACE, second)))
    (trail,) = flight.cockpit.trails(to_ns(START_S + 400)).values()
    seconds = list(range(0, 401, 6))[-MAX_POINTS:]  # the first report after each five seconds
    assert trail == [pytest.approx(flown(PLACE, second), abs=1e-4) for second in seconds]
    assert flight.cockpit.trails(to_ns(START_S + 430)) == {}
