import pytest
from msgspec.structs import replace

from firmware.burst import Burst
from firmware.gate import Gate
from firmware.link import Link, Service
from firmware.uat.traffic import TrafficMessage
from firmware.units import MILLISECOND, SECOND
from tests.rig import Rig, product, settings, track


def seconds_on_air(rig):
    return sorted({burst.ns // SECOND for burst in rig.aired})


@pytest.mark.slow
def test_a_hold_silences_at_once_and_recalls_what_the_radio_has():
    rig = Rig()
    rig.send_tracks(*(track(address) for address in range(1, 400)))
    rig.run(0.5).run(3, hold="offline")
    assert 0.45 < rig.aired[-1].s <= 0.52
    status = rig.status()
    assert (status.on_air, status.silent_because) == (False, "offline")
    assert status.counts["uat"]["tisb"]["sent"] == len(rig.uat_traffic())
    assert sum(status.counts["uat"]["tisb"].values()) == 399
    assert seconds_on_air(rig.run(1.5)) == [0, 4]


def test_a_real_radio_stays_silent_without_authorisation():
    rig = Rig().run(0.5)
    rig.loop.gate.authorised = False
    assert seconds_on_air(rig.run(3)) == [0]
    assert "authorise" in rig.status().silent_because


@pytest.mark.slow
def test_losing_1pps_ends_transmission_and_products_resume_with_it():
    rig = Rig(faults=[("pps-loss", 5, 100)])
    rig.send_products(product("metar", 50, repeat_s=10))
    assert "1PPS" in rig.run(90).status().silent_because
    assert 5 < rig.aired[-1].s < 65
    assert rig.run(60).times_of("metar")[-1] > 130


def test_slots_missed_in_a_stall_are_counted_and_never_sent_late():
    rig = Rig(faults=[("stall", 1.5, 4.5)]).run(6)
    assert seconds_on_air(rig) == [0, 1, 5]
    counts = rig.status().counts["uat"]["fisb"]
    assert (counts["sent"], counts["discarded"]) == (9, 9)


@pytest.mark.slow
def test_a_stall_shorter_than_the_slack_costs_nothing():
    rig = Rig(faults=[("stall", second - 0.03, second + 0.03) for second in range(1, 33)]).run(33)
    assert len(rig.uplinks()) == 99


@pytest.mark.slow
def test_the_station_comes_back_from_a_failed_radio():
    rig = Rig(faults=[("radio-failure", 2.3, 5)]).run(2)
    rig.send_tracks(*(track(address, rig.now_s) for address in range(1, 200)))
    assert "radio has failed" in rig.run(2).status().silent_because
    assert "does not know the time" in rig.send_tracks(track(time=rig.now_s)).rejected[0].reason
    status = rig.run(60).status()
    assert status.on_air
    assert sum(status.counts["uat"]["tisb"].values()) == 199
    assert rig.aired[-1].s > 62


@pytest.mark.parametrize(
    ("link", "first_byte", "admitted"),
    [
        (Link.ES, 0x8D, False),  # DF 17
        (Link.ES, 0x90, False),  # DF 18 as an aircraft without a transponder
        (Link.ES, 0x92, True),
        (Link.UAT, 0x08, False),  # ADS-B with an ICAO address
        (Link.UAT, 0x0C, False),  # a vehicle
        (Link.UAT, 0x0A, True),
    ],
)
def test_the_gate_lets_nothing_speak_as_an_aircraft(link, first_byte, admitted):
    payload = bytes([first_byte]).ljust(14 if link is Link.ES else 34, b"\1")
    gate = Gate(settings(), authorised=True)
    assert gate.admit(Burst(link, Service.TISB, SECOND, payload)) is admitted


def test_the_gate_keeps_the_duty_cycle_whatever_a_scheduler_does():
    gate = Gate(settings(es={"max_per_second": 50}), authorised=True)
    bursts = (Burst(Link.ES, Service.ADSR, n * MILLISECOND, b"\x96" * 14) for n in range(1000))
    assert sum(map(gate.admit, bursts)) == 50


@pytest.mark.parametrize(("error_ns", "closed"), [(500, False), (501, True), (float("nan"), True)])
def test_the_gate_closes_beyond_500_ns(error_ns, closed):
    assert bool(Gate(settings(), authorised=True).closed_because(error_ns, None, None)) is closed


@pytest.mark.parametrize(
    ("leap_s", "slots"),
    [(1, [29, 30, 31, 32, 32, 1, 2, 3]), (-1, [29, 30, 31, 1, 2, 3, 4, 5])],
)
def test_slots_cross_a_leap_second_as_figure_3_2_says_and_tracks_keep_their_time(leap_s, slots):
    new_year_s = 1_767_225_600
    leap_at_s = new_year_s + min(leap_s, 0)

    def relabel(fix):
        if fix.utc_second < leap_at_s:
            return replace(fix, leap_warning=leap_s)
        second_60 = leap_s > 0 and fix.utc_second == leap_at_s
        return replace(fix, utc_second=fix.utc_second - leap_s, second_60=second_60)

    rig = Rig(start_s=new_year_s - 34, uat={"channels": [1]})
    poll = rig.runner.gnss.poll
    rig.runner.gnss.poll = lambda: [relabel(fix) for fix in poll()]
    posix_s = rig.run(37.3).now_s - leap_s
    assert rig.send_tracks(
        track(time=posix_s - 0.3, north_kt=3600, east_kt=0), time=posix_s
    ).accepted
    assert [(burst.payload[6] & 31) + 1 for burst in rig.run(0.6).uplinks()[30:]] == slots
    (burst,) = rig.uat_traffic()
    assert TrafficMessage.from_bytes(burst.payload).state.lat == pytest.approx(35.2, abs=1e-4)
