"""The driver against the simulated gateware."""

import pytest
from msgspec.structs import replace

from drivers.radio.fpga import FpgaRadio, FpgaSettings
from drivers.radio.fpga.in_flight import MAX_WAITING
from firmware.link import Link
from firmware.radio import Outcome
from firmware.units import SECOND
from tests.board.gateware import air
from tests.board.gateware.bench import START_NS, Input, Output
from tests.board.gateware.rig import BASIC, LONG, MS, SQUITTER, UPLINK, US, Rig

pytestmark = pytest.mark.slow


def test_each_pulse_is_reported_once_with_the_tick_in_which_it_rose():
    rig = Rig(ppm=-20)
    assert rig.report.pulses == (49_999_000, 99_998_000, 149_997_000)
    rises = [rig.bench.tick + US, rig.bench.tick + 2 * US]
    for tick in rises:
        rig.bench.pulse(Input.PPS, tick, 3)
    assert list(rig.wait(MS).pulses) == rises
    assert not rig.wait(MS).pulses


def test_after_a_long_stall_the_count_is_right_and_the_last_four_pulses_are_known():
    rig = Rig()
    rig.bench.sleep_until(START_NS + 200 * SECOND + SECOND // 2)
    report = rig.poll()
    assert report.pulses == tuple(50_000_000 * second for second in range(197, 201))
    assert report.count == pytest.approx(rig.bench.tick, abs=MS)


@pytest.mark.parametrize("wrap_ms", [-500, 1, 3])
def test_bursts_and_pulses_keep_their_times_as_the_counter_wraps_round(wrap_ms):
    rig = Rig(first_count=2**48 - (3150 + wrap_ms) * MS)
    assert [p - rig.bench.first_count for p in rig.report.pulses] == [
        n * 1000 * MS for n in (1, 2, 3)
    ]
    uplink, *squitters = rig.submit((UPLINK, 2 * MS), (SQUITTER, 2 * MS), (SQUITTER, 5 * MS))
    report = rig.wait(7 * MS)
    assert report.count > 2**48
    assert (report.resets, rig.outcomes()) == (0, [Outcome.SENT] * 3)
    assert air.squitters(rig.bench) == [(rig.tick_of(burst), SQUITTER) for burst in squitters]
    due_ns = rig.bench.elapsed_ns(rig.tick_of(uplink))
    start_ns, _ = air.measure_uat(rig.bench, *air.uat_bursts(rig.bench), UPLINK, due_ns)
    assert start_ns == pytest.approx(due_ns, abs=2)


@pytest.mark.parametrize("spi_hz", [2_000_000, 7_812_500, 10_000_000])
def test_it_works_across_the_range_of_spi_clocks(spi_hz):
    rig = Rig(spi_hz=spi_hz)
    rig.submit((SQUITTER, 3 * MS))
    rig.wait(3 * MS)
    assert (rig.outcomes(), rig.radio.failed_transfers) == ([Outcome.SENT], 0)


def test_the_fpga_holds_150_ms_of_the_heaviest_load_and_sends_it_unattended():
    rig = Rig(FpgaSettings(amplifier_lead_us=50))
    uplinks = [(UPLINK, 20 * MS + n * 5500 * US) for n in range(5)]
    traffic = [(LONG, 50 * MS + n * 1900 * US) for n in range(62)]
    squitters = [(SQUITTER, (20 + n) * MS) for n in range(150)]
    rig.submit(*sorted(uplinks + traffic + squitters, key=lambda item: item[1]))
    rig.poll()
    rig.poll()
    rig.wait(170 * MS)
    assert rig.outcomes() == [Outcome.SENT] * 217
    assert 4000 < max(rig.cable.sizes) <= 4096


def test_bursts_beyond_the_fpgas_room_wait_in_the_driver_and_all_get_an_outcome():
    rig = Rig()
    rig.submit(*[(SQUITTER, 1000 * MS)] * (MAX_WAITING + 5))
    for _ in range(3):
        rig.poll()
    rig.radio.flush()
    for _ in range(2):
        rig.poll()
    assert rig.outcomes() == [Outcome.FLUSHED] * MAX_WAITING + [Outcome.FAILED] * 5


def test_outcomes_stay_with_their_bursts_as_the_rings_go_round():
    rig = Rig()
    not_df_18 = bytes(14)
    for _ in range(4):
        rig.submit(*[(SQUITTER, 0), (not_df_18, 0), (SQUITTER, 0)] * 50)
        rig.poll()
    assert rig.outcomes() == [Outcome.LATE, Outcome.FAILED, Outcome.LATE] * 200


def test_what_the_radio_cannot_send_fails():
    rig = Rig(FpgaSettings(links=frozenset({Link.UAT})))
    rig.submit((SQUITTER, MS), (bytes(19), MS), (BASIC, 2001 * MS))
    rig.radio.submit([replace(*rig.bursts((SQUITTER, MS)), link=Link.UAT)])
    rig.poll()
    assert rig.outcomes() == [Outcome.FAILED] * 4


def test_uat_needs_a_recent_measurement_of_the_crystal():
    rig = Rig(pulses=2)
    for wait_s, pps in ((1, True), (121, False), (3, True), (0, True)):
        rig.submit((BASIC, MS))
        rig.wait(2 * MS)
        rig.bench.pps_connected = pps
        rig.wait(wait_s * 1000 * MS)
    assert rig.outcomes() == [Outcome.FAILED, Outcome.SENT, Outcome.FAILED, Outcome.SENT]


def test_a_reset_is_noticed_and_nothing_stamped_for_the_old_counter_is_sent():
    rig = Rig(pulses=0)
    before = rig.report.count
    rig.submit((SQUITTER, 3 * MS))
    reset_ends = rig.bench.tick + US
    rig.bench.pulse(Input.RESET, rig.bench.tick, US)
    rig.bench.run_to(reset_ends + US)
    for _ in range(2):
        rig.submit((SQUITTER, 4 * MS))
    report = rig.wait(160 * MS)
    assert (report.resets, rig.outcomes()) == (1, [Outcome.FAILED] * 3)
    assert report.count > before
    assert not len(rig.bench.spans(Output.ES_KEY))

    rig.submit((SQUITTER, MS))
    rig.wait(2 * MS)
    assert (rig.report.resets, rig.outcomes()[-1]) == (1, Outcome.SENT)


def test_a_new_driver_silences_what_a_dead_one_left_behind():
    rig = Rig()
    rig.submit(*[(SQUITTER, 5 * MS)] * 100, (BASIC, 5 * MS))
    rig.radio = FpgaRadio(rig.cable, FpgaSettings())
    assert not rig.poll().pulses
    [burst] = rig.submit((SQUITTER, MS))
    rig.wait(6 * MS)
    assert (rig.report.resets, rig.outcomes()) == (0, [Outcome.SENT])
    assert air.squitters(rig.bench) == [(burst.count, SQUITTER)]
    assert not air.uat_bursts(rig.bench)


def test_closing_silences_the_radio_at_once():
    rig = Rig()
    rig.submit((SQUITTER, 2 * MS))
    rig.radio.close()
    rig.bench.run_to(rig.bench.tick + 3 * MS)
    assert rig.bench.closed
    assert not air.squitters(rig.bench)
