"""Whatever happens to the stream, its trigger or its reference, no burst is sent out of time."""

import numpy as np
import pytest

from drivers.radio import RadioError
from drivers.radio.hackrf import HackrfSettings
from firmware.link import Link
from firmware.units import MILLISECOND, SECOND
from tests.drivers.radio.hackrf import air
from tests.drivers.radio.hackrf.rig import EPOCH_NS, ES, UAT

pytestmark = pytest.mark.slow

ALONE = HackrfSettings(uat=UAT)


def mistimed_s(station, link=Link.UAT):
    """When each burst began that was over 200 ns from its time, since `EPOCH_NS`."""
    return [
        burst[0][0] / SECOND
        for burst in station.usb.air(link)
        if (np.abs(air.errors_ns(link, [burst], station.planned_ns[link])) > 200).any()
    ]


def reported(station, text):
    return any(text in problem for problem in station.problems)


def test_an_underrun_means_silence_and_a_new_trigger(usb, start):
    station = start().run_until_sending()
    station.targets = 100
    epoch = station.loop.timekeeper.epoch
    for link, gap_ms in ((Link.UAT, 2.5), (Link.ES, 2.5), (Link.UAT, 300)):
        station.run(0.53)
        station.problems.clear()
        triggers = usb.get("triggers", link)
        usb.block_bus(gap_ms * MILLISECOND, link)
        station.run(0.1)
        assert reported(station, f"the {link} HackRF")
        assert reported(station, "an underrun")
        assert usb.get("mode", link) != 2  # transmitting
        assert (station.loop.silent_because is None) == (link is Link.ES)
        station.run_until_sending(within_s=4)
        assert usb.get("triggers", link) > triggers
    station.run(1)
    assert station.loop.timekeeper.epoch == epoch
    assert mistimed_s(station) == mistimed_s(station, Link.ES) == []
    assert "was triggered afresh because it had an underrun" in station.radio.faults()[0]


def test_the_device_stops_at_an_underrun_even_if_the_driver_is_held_up(usb, start):
    station = start(ALONE).run_until_sending()
    station.targets = 300
    station.run(1.3)
    usb.block_bus(2.5 * MILLISECOND)
    for _ in range(30):
        usb.advance(20 * MILLISECOND)
        station.tick()
    assert "does not answer" in station.loop.silent_because
    assert mistimed_s(station) == []


def test_each_loss_of_the_reference_or_the_device_is_noticed_and_recovered_from(usb, start):
    station = start(ALONE).run_until_sending()
    for knob, bad, good, reason in (
        ("clkin_gap_ns", 5000, None, "was interrupted"),
        ("clkin", 0, 1, "no 10 MHz at CLKIN"),
        ("slip_ns", 2 * MILLISECOND, None, "disagrees with the host's clock"),
        ("clkin_ppm", 23_000, 0, "disagrees with the host's clock"),
        ("unplugged", 1, 0, "check its USB cable"),
    ):
        station.run(0.4)
        usb.set(**{knob: bad})
        began_s = (usb.now_ns() - EPOCH_NS) / SECOND
        station.run(0.06)
        assert reason in station.loop.silent_because
        if good is not None:
            usb.set(**{knob: good})
        station.run_until_sending()
        assert not [time_s for time_s in mistimed_s(station) if time_s > began_s + 0.06]


def test_without_gnss_there_is_no_holdover_and_afterwards_a_new_trigger(usb, start):
    station = start(ALONE).run_until_sending()
    station.gnss_problem = "the receiver has no fix"
    station.run(0.04)
    assert "no fix" in station.loop.silent_because
    assert usb.get("mode") == 0
    usb.set(clkin_ppm=1)  # as its reference would drift
    station.run(20)
    usb.set(clkin_ppm=0)
    station.gnss_problem = None
    station.run_until_sending().run(0.5)
    assert mistimed_s(station) == []


@pytest.mark.parametrize("on_air", [False, True])
def test_a_spike_on_the_trigger_input_is_not_taken_for_a_second(usb, start, on_air):
    station = start(ALONE)
    if on_air:
        station.run_until_sending().run(0.04, "held")
    station.run(0.1)
    usb.set(spike=1)
    station.run(1)
    assert reported(station, "check 1PPS for noise")
    station.run_until_sending().run(0.5)
    assert mistimed_s(station) == []


def test_a_reference_that_drifts_from_1pps_stays_off_the_air_until_it_has_proved_steady(usb, start):
    usb.set(Link.ES, clkin_ppm=90)
    station = start(HackrfSettings(es=ES, retrigger_s=10)).run(12)
    assert reported(station, "the 10 MHz is locked to GNSS")
    for _ in range(20):
        station.run(1)
        with pytest.raises(RadioError):
            station.radio.poll()
    assert usb.get("tx_starts", Link.ES) == 0
    usb.set(Link.ES, clkin_ppm=0)
    station.run_until_sending(within_s=45)


@pytest.mark.parametrize(
    ("knobs", "reason"),
    [
        ({"pps": 0}, "no 1PPS at its trigger input"),
        ({"clkin": 0}, "no 10 MHz at CLKIN"),
        ({"control_delay_ns": 5 * MILLISECOND}, "answers too slowly"),
    ],
)
def test_a_fault_from_the_start_is_named(usb, start, knobs, reason):
    usb.set(**knobs)
    station = start(ALONE).run(3)
    assert reason in station.loop.silent_because


def test_a_second_device_on_another_1pps_stays_silent_and_the_first_carries_on(usb, start):
    usb.set(Link.ES, pps_late_ns=5 * MILLISECOND)
    station = start().run(20)
    assert station.sent(Link.UAT)
    assert reported(station, "feed both devices the same 1PPS")
    assert usb.get("tx_starts", Link.ES) == 0


def test_the_transmitter_goes_off_when_the_frame_loop_hangs_or_crashes(usb, start):
    station = start(ALONE).run_until_sending()
    for _ in range(30):
        usb.advance(20 * MILLISECOND)
        station.radio.transmitters[Link.UAT].step()
    assert usb.get("mode") != 2
    assert not mistimed_s(station.run_until_sending())


def test_a_gnss_receiver_that_is_still_being_found_is_no_failure_of_the_radio(start):
    station = start(ALONE)
    station.gnss_problem = "waiting for the receiver's first message"
    assert not station.run(15).problems
    assert "first message" in station.run(6).loop.radio_problem
