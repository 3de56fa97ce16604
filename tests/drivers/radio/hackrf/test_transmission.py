"""What a station puts on the air through HackRFs that work."""

import random
from contextlib import closing
from types import SimpleNamespace

import msgspec
import numpy as np
import pytest

from drivers.radio import RadioError
from drivers.radio.hackrf import HackrfDeviceSettings, HackrfRadio, HackrfSettings
from drivers.radio.hackrf.device import M0State
from drivers.radio.hackrf.stream import Stream
from drivers.radio.hackrf.waveform import WAVEFORMS
from firmware.link import Link
from firmware.radio import Outcome
from firmware.units import MILLISECOND, SECOND
from station.config import RadioSettings
from station.doctor import devices as doctor
from station.doctor.finding import Severity
from station.runtime.devices import open_real_radio
from tests.drivers.radio.hackrf import air
from tests.drivers.radio.hackrf.rig import BOTH, ES, UAT, Station, Usb
from tests.drivers.soapy.loopback import wait_for

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def run():
    """It includes a planned new trigger. The 1090 device is an r9 with the newest firmware."""
    usb = Usb()
    usb.set(Link.ES, board=4, usb_api=0x0110)
    station = Station(usb, msgspec.structs.replace(BOTH, retrigger_s=10))
    with closing(station.radio):
        station.run_until_sending()
        epoch, triggers = station.loop.timekeeper.epoch, usb.get("triggers")
        station.problems.clear()
        station.run(11)
        assert (station.loop.timekeeper.epoch, usb.get("triggers")) == (epoch, triggers + 1)
        assert not station.problems
        bound_ns = station.loop.timekeeper.error_bound_ns(station.loop.now_ns)
        names = ("carrier_hz", "sample_ns", "integer_mode", "filter_hz", "gain_db", "amplifier")
        set_up = {link: [usb.get(name, link) for name in names] for link in Link}
        station.loop.stop_services(frozenset(key[:2] for key in station.loop.scheduler.tally))
        station.run(0.3)
    bursts = {link: usb.air(link) for link in Link}
    return SimpleNamespace(station=station, set_up=set_up, bound_ns=bound_ns, air=bursts)


@pytest.mark.parametrize("link", Link)
def test_a_peer_decodes_exactly_what_was_reported_as_sent(run, link, tmp_path):
    sent = [each.burst.payload for each in run.station.sent(link)]
    assert len(sent) > 200
    assert air.decoded(link, run.air[link], tmp_path) == sent


@pytest.mark.parametrize("link", Link)
def test_every_burst_leaves_within_200_ns_of_its_time(run, link):
    pairs = zip(run.air[link], run.station.sent(link), strict=True)
    errors_ns = [air.errors_ns(link, [burst], [sent.utc_ns])[0] for burst, sent in pairs]
    assert np.abs(errors_ns).max() < 200


def test_the_error_bound_allows_for_the_pulses_being_inferred(run):
    assert 250 < run.bound_ns < 500


def test_the_rates_are_exact_and_each_link_has_its_own_settings(run):
    assert run.set_up == {
        Link.UAT: [978e6, 960 / 8, True, 3.5e6, 20, True],
        Link.ES: [1090e6, 500 / 5, True, 10e6, 0, False],
    }


def test_an_uplink_has_the_specified_deviation_and_a_narrow_spectrum(run):
    _, samples = max(run.air[Link.UAT], key=lambda burst: len(burst[1]))
    turns = np.angle(samples[101:-100] * samples[100:-101].conj())
    at_centres = max(np.abs(turns[phase::8]).min() for phase in range(8))
    assert at_centres / (2 * np.pi * 120e-9) > 280_000  # an open eye, of 312.5 kHz at best
    power = np.abs(np.fft.fft(samples)) ** 2
    assert power[np.abs(np.fft.fftfreq(len(power), 120e-9)) < 650_000].sum() > 0.99 * power.sum()


def test_the_transmitter_is_never_switched_on_without_a_licence_or_a_cabled_test(usb, start):
    usb.set(left_transmitting=1)
    station = start(HackrfSettings(uat=UAT), authorised=False).run(0.1)
    on_ns = usb.get("carrier_on_ns")
    station.run(20)
    assert station.loop.timekeeper.has_time
    assert usb.get("carrier_on_ns") == on_ns < 10 * MILLISECOND
    assert not usb.get("amplifier")


def test_a_hold_switches_the_transmitter_off_at_once_and_keeps_the_time(usb, start):
    station = start(HackrfSettings(uat=UAT)).run_until_sending()
    epoch = station.loop.timekeeper.epoch
    station.run(0.06, "held")
    on_ns, bursts = usb.get("carrier_on_ns"), len(usb.air(Link.UAT))
    station.run(2, "held")
    assert (usb.get("carrier_on_ns"), len(usb.air(Link.UAT))) == (on_ns, bursts)
    station.run_until_sending(within_s=2)
    assert station.loop.timekeeper.epoch == epoch


def test_a_link_with_nothing_to_send_is_switched_off(usb, start):
    station = start(HackrfSettings(es=ES)).run_until_sending()
    station.targets = 0
    station.run(33)
    assert station.loop.silent_because is None
    assert usb.get("mode", Link.ES) == 1  # receiving


@pytest.mark.parametrize("link", Link)
def test_the_samples_do_not_depend_on_where_the_transfers_divide_them(link):
    def stream(size):
        chance, results, fills = random.Random(1), [], []
        device = SimpleNamespace(has_reference=lambda: True, start=fills.append)
        made = Stream(device, WAVEFORMS[link], lambda: 0, results.append, transmitting=True)
        made.accepting = True
        for serial, time_ns in enumerate(sorted(chance.sample(range(20 * MILLISECOND), 60))):
            made.add(serial, chance.randbytes(chance.choice((14, 14, 18, 34, 432))), time_ns)
        samples = bytearray(b"\xff" * 2**19)
        for at in range(0, len(samples), size):
            fills[0](memoryview(samples)[at : at + size])
        assert {each.outcome for each in results} == {Outcome.LATE, Outcome.FAILED}
        return samples, results

    assert stream(2**19) == stream(64) == stream(4096)


def test_the_count_runs_on_when_the_devices_own_wraps_after_215_s():
    now_ns = 0
    device = SimpleNamespace(
        has_reference=lambda: True,
        lost_reference=lambda: False,
        start=lambda fill: None,
        state=lambda: M0State(active_mode=2, shortfall_limit=32, m0_count=now_ns // 50 % 2**32),
    )
    stream = Stream(device, WAVEFORMS[Link.ES], lambda: now_ns, print, transmitting=False)
    for now_ns in range(SECOND, 500 * SECOND, SECOND):
        stream.check()
        assert stream.played_ns == now_ns


def test_the_configured_radio_runs_in_threads_of_its_own_and_heeds_gnss(usb, monkeypatch):
    monkeypatch.setattr("drivers.radio.hackrf.transmitter._GNSS_START_NS", 0)
    settings = RadioSettings(driver="hackrf", hackrf=BOTH)
    gnss = SimpleNamespace(problem="the receiver has no fix")
    with closing(open_real_radio(settings, gnss)) as radio:
        assert (radio.links, radio.simulated) == ({Link.UAT, Link.ES}, False)
        wait_for(lambda: sum("has no fix" in fault for fault in radio.faults()) == 2)
        starts, gnss.problem = usb.get("rx_starts"), None
        wait_for(lambda: usb.advance(MILLISECOND) and usb.get("rx_starts") > starts)
    usb.advance(10 * MILLISECOND)
    assert usb.get("mode") == usb.get("tx_starts") == 0


def test_doctor_checks_each_device_without_transmitting(usb, monkeypatch):
    radios = []

    def open_hackrf(settings, gnss_problem):
        radios.append(HackrfRadio(settings, gnss_problem, usb.host_ns))
        return radios[-1]

    def polls(timeout_s):
        for _ in range(round(50 * timeout_s)):
            usb.advance(20 * MILLISECOND)
            for transmitter in radios[-1].transmitters.values():
                transmitter.step()
            yield

    monkeypatch.setattr(doctor, "open_hackrf", open_hackrf)
    monkeypatch.setattr(doctor, "_polls", polls)
    usb.set(Link.ES, pps=0)
    uat, es = doctor._radios(RadioSettings(driver="hackrf", hackrf=BOTH, cabled_test=True), 5)
    assert (uat.name, uat.result, es.result) == ("hackrf_uat", Severity.OK, Severity.FAIL)
    assert "no 1PPS at its trigger input" in es.detail
    assert usb.get("tx_starts") == 0


@pytest.mark.parametrize(
    ("knobs", "reason"),
    [
        ({"unplugged": 1}, "is not found"),
        ({"usb_api": 0x0104}, "firmware is not supported"),
        ({"usb_api": 0x0112}, "firmware is not supported"),
        ({"board": 5}, "only a HackRF One"),
    ],
)
def test_an_unfit_device_is_refused_and_the_other_is_released(usb, start, knobs, reason):
    usb.set(Link.ES, **knobs)
    with pytest.raises(RadioError, match=f"the 1090 HackRF .*{reason}"):
        start()
    start(HackrfSettings(uat=UAT))


def test_a_device_in_use_is_refused(start):
    start(HackrfSettings(uat=UAT))
    with pytest.raises(RadioError, match="is another program using it"):
        start(HackrfSettings(es=HackrfDeviceSettings(serial="0978")))


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({}, r"needs \[radio.hackrf.uat\]"),
        ({"uat": {"serial": ""}}, "hexadecimal digits"),
        ({"uat": {"serial": "0978", "gain_db": 48}}, "gain_db"),
        ({"uat": {"serial": "2A1F0978"}, "1090": {"serial": "f0978"}}, "a HackRF of its own"),
    ],
)
def test_unsafe_settings_are_refused(table, cause):
    with pytest.raises(msgspec.ValidationError, match=cause):
        msgspec.convert({"driver": "hackrf", "hackrf": table}, RadioSettings)


def test_a_closed_device_is_left_as_other_programs_expect_it(usb):
    """The firmware keeps these until it is unplugged, and SoapyHackRF sets none of them."""
    radio = HackrfRadio(BOTH, lambda: None, usb.host_ns)
    radio.transmitters[Link.UAT].step()
    radio.close()
    usb.advance(MILLISECOND)
    assert [usb.get(each) for each in ("mode", "hw_sync", "tx_limit", "rx_limit")] == [0] * 4
