import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.radio import RadioError
from drivers.radio.sdr.backlog import MAX_WAITING
from drivers.radio.sdr.in_flight import AwaitingConfirmation
from drivers.soapy.device import Code, StreamResult
from firmware.link import Link
from firmware.radio import BurstResult, Outcome, TimedBurst
from firmware.units import MILLISECOND
from tests.drivers.radio.sdr.rig import BASIC, BOTH, SQUITTER, UPLINK
from tests.drivers.soapy.loopback import wait_for


@pytest.mark.slow
def test_a_burst_that_is_past_or_overlaps_another_is_never_written(bench, start):
    rig = start().lock()
    rig.send(-1, 50, 50.1)
    rig.run(80)
    assert rig.results() == [Outcome.LATE, Outcome.SENT, Outcome.LATE]
    assert [len(emission.samples) for emission in bench.air()] == [bench.get("written")]


@pytest.mark.slow
def test_no_piece_of_a_burst_that_usb_delayed_goes_on_the_air(bench, start):
    rig = start().lock()
    bench.set(clogged=1, mtu=1000)
    rig.send(39, 70, payload=UPLINK)
    rig.run(40)
    bench.set(clogged=0)
    rig.settle()
    rig.run(60)
    assert rig.results() == [Outcome.LATE, Outcome.SENT]
    assert len(bench.air()) == 1


@pytest.mark.slow
def test_a_burst_that_underflows_fails_and_the_next_is_sent(bench, start):
    rig = start().lock()
    bench.set(clog_after=1000, mtu=1000)
    rig.send(39, 70, payload=UPLINK)
    rig.settle()
    rig.run(40)
    bench.set(clog_after=0)
    rig.settle()
    rig.run(60)
    assert rig.results() == [Outcome.FAILED, Outcome.SENT]
    assert [len(emission.samples) < 2000 for emission in bench.air()] == [True, False]


@pytest.mark.slow
def test_a_payload_of_no_known_length_fails_alone(start):
    rig = start().lock()
    rig.send(50, payload=bytes(20))
    rig.send(60)
    rig.run(80)
    assert rig.results() == [Outcome.FAILED, Outcome.SENT]


@pytest.mark.slow
def test_the_backlog_is_limited(start):
    rig = start().lock()
    rig.send(*range(1000, 1001 + MAX_WAITING))
    rig.poll()
    assert rig.outcomes == {MAX_WAITING: Outcome.FAILED}


@pytest.mark.slow
@pytest.mark.parametrize(("ppm", "shown"), [(2.4, r"\+2\.2\d"), (-1.95, r"-2\.1\d")])
def test_uat_is_silent_while_the_bit_rate_is_over_2_ppm_out(bench, start, ppm, shown):
    bench.set(ppm=ppm)  # the device also rounds the sample rate, by -0.16 ppm
    rig = start()
    rig.poll()
    soon = rig.report.count + rig.radio.counter_hz // 10
    rig.radio.submit([TimedBurst(0, Link.UAT, soon, BASIC)])
    rig.run(120)
    assert rig.results() == [Outcome.FAILED]
    rig.lock()
    with pytest.raises(RadioError, match=f"bit rate is {shown} ppm out.*clock_source"):
        rig.poll()
    assert bench.air() == []
    bench.set(ppm=0.5)
    rig.recover()
    assert rig.report.resets == 0


@pytest.mark.slow
def test_one_stray_pulse_is_not_taken_for_a_wrong_bit_rate(bench, start):
    rig = start().lock()
    rig.run(3200, step_ms=400)
    for late_ns in (50_000, 0):
        bench.set(pps_late_ns=late_ns)
        rig.run(1000, step_ms=250)
        assert rig.radio.faults() == []


@pytest.mark.slow
def test_unplugging_fails_what_is_queued_and_replugging_starts_afresh(bench, start):
    rig = start().lock()
    rig.send(30, 100)
    rig.settle()
    bench.set(unplugged=1)
    wait_for(lambda: not bench.get("open"))
    with pytest.raises(RadioError, match="no device; check its USB cable"):
        rig.poll()
    rig.send(50)
    bench.set(unplugged=0)
    rig.recover()
    assert (rig.results(), rig.report.resets) == ([Outcome.FAILED] * 3, 1)
    rig.lock().send(50)
    rig.run(80)
    assert rig.results()[3:] == [Outcome.SENT]
    assert len(bench.air()) == 1


@pytest.mark.slow
def test_a_count_from_before_a_reset_is_never_sent(bench, start):
    rig = start().lock()
    stale = rig.burst(bench.now_ns() + 100 * MILLISECOND)
    bench.set(unplugged=1)
    wait_for(lambda: not bench.get("open"))
    bench.set(unplugged=0)
    wait_for(lambda: bench.advance(20 * MILLISECOND) and not rig.radio.faults())
    rig.radio.submit([stale])
    rig.poll()
    assert rig.results() == [Outcome.FAILED]


@pytest.mark.slow
def test_1090_falls_silent_when_the_device_that_keeps_time_fails(bench, start):
    rig = start(BOTH).lock()
    rig.send(100, payload=SQUITTER)
    bench.set("a", unplugged=1)
    wait_for(rig.radio.faults)
    rig.run(120)
    assert bench.get("written", "b") == 0


@pytest.mark.slow
def test_uat_carries_on_while_the_1090_device_is_away(bench, start):
    rig = start(BOTH).lock()
    bench.set("b", unplugged=1)
    wait_for(rig.radio.faults)
    rig.send(50)
    rig.send(60, payload=SQUITTER)
    rig.run(80)
    assert rig.radio.faults()[0].startswith("the 1090 transmitter")
    bench.set("b", unplugged=0)
    rig.recover()
    rig.lock().send(50, payload=SQUITTER)
    rig.run(80)
    assert (rig.results(), rig.report.resets) == ([Outcome.SENT, Outcome.FAILED, Outcome.SENT], 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("knob", "value", "cause"),
    [
        ("silent", 1, "stopped (confirming bursts|taking samples)"),
        ("clogged", 1, "stopped (confirming bursts|taking samples)"),
        ("jump_ns", -1e9, "its clock stopped or jumped"),
    ],
)
def test_a_device_that_goes_wrong_quietly_is_opened_again(bench, start, knob, value, cause):
    rig = start().lock()
    bench.set(**{knob: value})
    rig.send(30)
    rig.settle()
    rig.run(600, step_ms=200)
    with pytest.raises(RadioError, match=cause):
        rig.poll()
    bench.set(**{knob: 0})
    rig.recover()
    assert (rig.results(), rig.report.resets) == ([Outcome.FAILED], 1)


@pytest.mark.slow
def test_a_usb_call_that_hangs_does_not_hold_up_the_caller(bench, start):
    rig = start().lock()
    bench.set(hung=1)
    bench.advance(100 * MILLISECOND)
    rig.send(100)
    rig.radio.flush()
    rig.poll()
    assert rig.results() == [Outcome.FLUSHED]
    bench.advance(500 * MILLISECOND)
    with pytest.raises(RadioError, match="does not answer"):
        rig.poll()
    bench.set(hung=0)
    rig.recover()
    assert rig.report.resets == 0


EVENTS = {
    "sent": lambda start: [StreamResult(0, True, start + 100)],
    "unreported": lambda start: [],
    "late": lambda start: [StreamResult(Code.TIME_ERROR, False, start + 1)],
    "dry": lambda start: [StreamResult(Code.UNDERFLOW, False, start + 50)],
    # A USRP that discards by the packet complains twice, then acknowledges the tail.
    "tail": lambda start: EVENTS["late"](start) * 2 + EVENTS["sent"](start),
}


@given(st.lists(st.sampled_from(sorted(EVENTS))), st.sampled_from([101, 5000]))
def test_only_a_burst_that_the_device_confirms_counts_as_sent(stories, spacing):
    results = []
    in_flight = AwaitingConfirmation(results.append)
    for serial in range(len(stories)):
        in_flight.add(serial, serial * spacing, serial * spacing + 100)
    for serial, story in enumerate(stories):
        for event in EVENTS[story](serial * spacing):
            in_flight.note(event)
    in_flight.fail_all()
    assert [result.serial for result in results] == list(range(len(stories)))
    for serial, story in enumerate(stories):
        assert (BurstResult(serial, Outcome.SENT) in results) == (story == "sent")
