import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware.uat import frame
from firmware.uat.uplink import Uplink
from firmware.units import SECOND
from tests.support import uat_capture

MIDNIGHT_S = 1_750_032_000


@pytest.mark.parametrize(
    ("channel", "seconds", "slot"),
    [(1, 0, 1), (32, 0, 32), (32, 1, 1), (31, 2, 1), (30, 2, 32), (3, 86_400, 3), (1, -1, 32)],
)
def test_slots_rotate_as_figure_3_2_draws(channel, seconds, slot):
    assert frame.slot_of(channel, MIDNIGHT_S + seconds) == slot


def test_a_fielded_station_follows_the_same_rotation():
    lines = uat_capture("one-station-2020.txt")
    slots = [(Uplink.from_bytes(line.payload).header.slot, line.time_ns) for line in lines]
    for slot, heard_ns in slots:
        second = (heard_ns - frame.slot_offset_ns(slot) + SECOND // 2) // SECOND
        assert slot in [frame.slot_of(channel, second) for channel in (4, 12, 20)]
    assert len(slots) == 963


@pytest.mark.parametrize(("slot", "mso"), [(1, 0), (2, 22), (17, 352), (32, 682)])
def test_slots_start_where_table_3_4_says(slot, mso):
    assert frame.slot_offset_ns(slot) == (6000 + 250 * mso) * 1000


@given(st.integers(0, 3 * SECOND) | st.sampled_from([193_999_999, 194_000_000, 993_500_001]))
def test_the_next_traffic_start_is_the_first_even_mso_of_a_segment(time_ns):
    starts = (
        second * SECOND + (6000 + 250 * mso) * 1000
        for second in range(time_ns // SECOND, 5)
        for mso in range(752, 3952, 2)
    )
    assert frame.next_traffic_start_ns(time_ns) == next(ns for ns in starts if ns >= time_ns)


@pytest.mark.parametrize("channels", [[1, 9, 17, 25], [28, 5, 13], [31], [1, 6, 11, 16, 28]])
def test_channels_with_four_unused_between_them_are_allowed(channels):
    assert frame.check_channels(channels) is None


@pytest.mark.parametrize(
    ("channels", "cause"),
    [
        ([], "1 to 5 channels"),
        ([1, 6, 11, 16, 21, 26], "1 to 5 channels"),
        ([0], "not within"),
        ([33], "not within"),
        ([4, 4], "twice"),
        ([4, 8], "4 and 8"),
        ([1, 29], "29 and 1"),
    ],
)
def test_illegal_channels_are_refused(channels, cause):
    with pytest.raises(ValueError, match=cause):
        frame.check_channels(channels)
