"""The frame loop's bursts go through the real modulators and receivers, with planted faults."""

from functools import cache

import numpy as np
import pytest
from msgspec.structs import replace

from firmware.es import modulator
from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.maintenance.records import Function, Level
from firmware.selftest.messages import es_message
from firmware.transmit_monitor.matcher import Match, Result, SentBurst
from firmware.transmit_monitor.summary import Fault, Summariser
from firmware.units import MILLISECOND, SECOND
from station.common.validation import InvalidError
from station.maintenance.transmitter_readings import transmitters
from tests.firmware.selftest.signals import HERE, noise
from tests.station.live import live_station, wait_for
from tests.support import capture
from tests.tools.commission.cable import config, transmit

pytestmark = pytest.mark.slow

CU8 = SampleFormat.CU8
UAT, ES = Link.UAT, Link.ES


def hearing(link, matches, level_dbfs=None):
    summariser = Summariser(link, level_dbfs)
    summariser.add(matches)
    return summariser.hearing()


def parameters(trial):
    readings = transmitters({link: hearing(link, each) for link, each in trial.matches.items()})
    return [reading.parameter for reading in readings]


@cache
def healthy():
    return transmit()


@cache
def dead():
    return transmit(shape=lambda burst, samples: samples * 0)


def heard_again(trial, link, change):
    """The trial as another receiver has it. `change` takes a block's number and the block."""
    [recording] = (each for each in trial.recordings if each.link is link)
    blocks = [change(number, block) for number, block in enumerate(recording.blocks)]
    sent = [each.sent for each in trial.matches[link]]
    return replace(recording, blocks=blocks).matches(sent, trial.utc_offset_ns)


def by_host_clock(number, block):
    return replace(block, host_ns=block.host_ns + 12 * MILLISECOND, past_second_ns=None)


def during_bursts(trial, link, level):
    """Set the receiver's samples to `level` for as long as the station sends."""
    rate_hz = next(each.rate_hz for each in trial.recordings if each.link is link)

    def change(number, block):
        samples = CU8.to_samples(block.data).copy()
        for sent, *_ in trial.matches[link]:
            first = round((sent.utc_ns - trial.utc_offset_ns - block.host_ns) * rate_hz / SECOND)
            length = {14: 300, 432: 8900}.get(len(sent.payload), 900)
            samples[max(first - 20, 0) : max(first + length, 0)] = level
        return by_host_clock(number, replace(block, data=CU8.to_bytes(samples)))

    return change


def test_every_burst_of_a_healthy_station_is_heard_uplinks_included():
    trial = healthy()
    for link, matches in trial.matches.items():
        assert [each.result for each in matches] == [Result.WHOLE] * trial.sent[link]
    assert sum(len(each.sent.payload) == 432 for each in trial.matches[UAT]) == 6
    assert [each.level for each in parameters(trial)] == [Level.NORMAL] * 2


@pytest.mark.parametrize("link", Link)
def test_a_receiver_without_1pps_tells_a_healthy_transmitter_from_a_dead_one(link):
    well = hearing(link, heard_again(healthy(), link, by_host_clock))
    assert (well.fault, well.judged) == (None, healthy().sent[link])
    assert hearing(link, heard_again(dead(), link, by_host_clock)).fault is Fault.MISSING


def test_no_power_on_either_link_points_to_what_they_share():
    for parameter in parameters(dead()):
        assert parameter.level is Level.ALERT
        assert "were not heard" in parameter.reading
        assert "on either link" in parameter.remedy


def test_one_dead_link_degrades_only_its_own_services():
    hearings = {UAT: hearing(UAT, healthy().matches[UAT]), ES: hearing(ES, dead().matches[ES])}
    uat, es = transmitters(hearings)
    assert (uat.parameter.level, es.parameter.level) == (Level.NORMAL, Level.ALERT)
    assert "this link's amplifier" in es.parameter.remedy
    assert es.degrades == {(Function.TISB, ES), (Function.ADSR, ES)}


def test_a_cut_off_tail_is_damage_even_where_reed_solomon_repairs_it():
    trial = transmit(shape=lambda burst, samples: samples[:-34])  # 24 after the ramp, as a B200 cut
    assert Result.CORRECTED in {each.result for each in trial.matches[UAT]}
    for parameter in parameters(trial):
        assert "damaged" in parameter.reading
        assert "cut short" in parameter.remedy


def test_traffic_does_not_hide_an_amplifier_that_drops_out_of_long_bursts():
    trial = transmit([UAT], 3, shape=lambda burst, samples: samples[:4000])
    assert hearing(UAT, trial.matches[UAT]).text.startswith("9 of its last 9 uplinks came with")


def test_one_late_burst_is_found_by_a_receiver_with_1pps():
    trial = transmit([UAT], late_ns=lambda burst: 2000 * (burst.serial == 7))
    [late_ns] = (each.late_ns for each in trial.matches[UAT] if abs(each.late_ns) > 300)
    assert late_ns == pytest.approx(2000, abs=150)
    [parameter] = parameters(trial)
    assert f"about {late_ns:,} ns late" in parameter.reading
    assert "skymast calibrate" in parameter.remedy


def test_what_leaks_past_a_dead_amplifier_is_weak_although_it_decodes():
    leaking = transmit([UAT], shape=lambda burst, samples: samples / 10).matches[UAT]
    assert {each.result for each in leaking} == {Result.WHOLE}
    assert hearing(UAT, leaking, level_dbfs=-8).fault is Fault.WEAK
    summariser = Summariser(UAT)
    faults = []
    for matches in (healthy().matches[UAT], leaking, healthy().matches[UAT]):
        summariser.add(matches)
        faults.append(summariser.hearing().fault)
    assert faults == [None, Fault.WEAK, None]


@pytest.mark.parametrize("link", Link)
@pytest.mark.parametrize(("level", "word"), [(0, "blanked"), (1 + 1j, "overloaded")])
def test_a_receiver_that_cannot_hear_while_the_station_sends_raises_no_alert(link, level, word):
    found = hearing(link, heard_again(dead(), link, during_bursts(dead(), link, level)))
    assert found.fault is None
    assert found.text.startswith("not checked")
    assert word in found.text


def test_a_signal_that_clips_is_no_fault():
    trial = transmit(shape=lambda burst, samples: samples * 300)
    assert [each.level for each in parameters(trial)] == [Level.NORMAL] * 2


def test_bursts_that_fall_in_lost_samples_are_not_missing():
    matches = heard_again(dead(), ES, lambda n, block: replace(block, gap=n % 8 == 0))
    assert {each.result for each in matches} == {Result.NOT_LISTENING}


def test_loud_aircraft_do_not_excuse_a_dead_transmitter():
    air = noise(65_536) * 0.3
    for at in range(1000, 60_000, 6000):  # 360 squitters a second, all clipped
        burst = modulator.modulate(es_message(0xA00000 + at, HERE, odd=False)) * 1.1
        air[at : at + len(burst)] += burst
    matches = heard_again(dead(), ES, lambda n, block: replace(block, data=CU8.to_bytes(air)))
    assert hearing(ES, matches).fault is Fault.MISSING


def test_real_air_does_not_excuse_a_dead_transmitter():
    air = capture("1090/off-air-2msps.cu8").read_bytes()
    [recording] = (each for each in dead().recordings if each.link is ES)
    size = 2 * round(65_536 / 1.2)
    pieces = [air[at : at + size] for at in range(0, len(air) - size, size)]
    blocks = [replace(b, data=pieces[n % len(pieces)]) for n, b in enumerate(recording.blocks)]
    sent = [each.sent for each in dead().matches[ES]]
    matches = replace(recording, rate_hz=2e6, blocks=blocks).matches(sent, dead().utc_offset_ns)
    assert hearing(ES, matches).fault is Fault.MISSING


@pytest.mark.parametrize("every_ns", [2 * MILLISECOND, 300 * MILLISECOND, 9 * SECOND])
def test_losing_one_burst_in_thirty_to_interference_raises_no_alert(every_ns):
    summariser = Summariser(ES)
    for number, lost in enumerate(np.random.default_rng(1).random(3000) < 1 / 30):
        sent = SentBurst(number * every_ns, bytes(14))
        summariser.add([Match(sent, Result.MISSING) if lost else Match(sent, Result.WHOLE, -20)])
        assert summariser.hearing().fault is None


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"hears_transmitter": ["1090"]}, r"needs a receiver in \[receiver.1090\]"),
        ({"uat_own_level_dbfs": -20}, 'unless hears_transmitter lists "uat"'),
    ],
)
def test_a_setting_that_could_watch_nothing_is_refused(table, cause):
    with pytest.raises(InvalidError, match=cause):
        config(receiver=table)


def test_a_running_station_alerts_only_where_it_should_hear_itself(tmp_path):
    (tmp_path / "noise.cu8").write_bytes(CU8.to_bytes(noise(1 << 18)) * 48)
    tables = '[receiver]\nhears_transmitter = ["uat"]\n'
    tables += "".join(f'{link} = {{driver = "file", path = "noise.cu8"}}\n' for link in Link)
    with live_station(tmp_path, tables) as station:
        wait_for(lambda: "uplinks were not heard" in station.log(), 30)
        status = station.status()
    found = {each["name"]: each["level"] for each in status["parameters"]}
    assert found["transmitter_uat"] == "alert"
    assert "transmitter_1090" not in found
