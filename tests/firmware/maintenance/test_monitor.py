from hypothesis import given
from hypothesis import strategies as st

from firmware.maintenance.monitor import ParameterMonitor, Ranges, Reading
from firmware.maintenance.records import Level, Parameter
from firmware.units import SECOND

HEAT = Ranges(alert=80, alarm=90, margin=5)
ROOM = Ranges(alert=30, alarm=0, margin=2, low_is_bad=True)


def changes(values, ranges, **waits):
    """The second and new level of each event, for one value a second."""
    monitor, found = ParameterMonitor(), []
    for second, value in enumerate(values):
        parameter = Parameter(name="x", level=Level.NORMAL, reading=str(value), value=value)
        reading = Reading(parameter=parameter, ranges=ranges, **{"clear_s": 0, **waits})
        found += [(second, each.level) for each in monitor.update([reading], second * SECOND)]
    return found


def test_each_crossing_of_a_threshold_is_one_event():
    expected = [(1, "alert"), (3, "alarm"), (5, "alert"), (7, "normal")]
    assert changes([70, 80, 85, 90, 86, 84, 76, 74, 79], HEAT) == expected
    assert changes([40, 30, 31, 0, 1, 40], ROOM) == [(1, "alert"), (3, "alarm"), (5, "normal")]


@given(st.lists(st.floats(75, 84)))
def test_wobbling_about_a_threshold_raises_no_more_than_one_event(values):
    assert len(changes(values, HEAT)) == any(value >= 80 for value in values)


def test_a_change_must_last_before_it_counts():
    values = [95, 95, 70, 95, 95, 95, 70, 95, 70, 70, 70, 70]
    assert changes(values, HEAT, raise_s=2, clear_s=3) == [(5, "alarm"), (11, "normal")]


def test_a_sensor_that_says_nothing_raises_nothing():
    assert changes([None, float("nan")], HEAT) == []
