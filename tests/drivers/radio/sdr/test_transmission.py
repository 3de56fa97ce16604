import subprocess
from contextlib import closing

import msgspec
import numpy as np
import pytest

from drivers.radio import RadioError
from drivers.radio.sdr import SdrSettings, TransmitterSettings
from drivers.receiver import ReceiverSettings
from drivers.receiver.sources import open_source
from firmware.es import modulator as es_modulator
from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.radio import Outcome
from firmware.uat import modulator as uat_modulator
from firmware.units import MILLISECOND
from tests.drivers.radio.sdr.rig import BASIC, BOTH, SQUITTER, UPLINK, A, B
from tests.support import program

INTERPOLATOR_SAMPLES = 24


def reference_ns(emission):
    """When a burst's reference point left, by the fractional delay that fits its samples best."""
    es = emission.carrier_hz == 1090e6
    modulator, payload = (es_modulator, SQUITTER) if es else (uat_modulator, BASIC)
    head = emission.samples[INTERPOLATOR_SAMPLES:][:200]
    delay = max(
        np.arange(0, 1, 0.01),
        key=lambda d: (
            abs(np.vdot(x := modulator.modulate(payload, d)[:200], head)) / np.linalg.norm(x)
        ),
    )
    samples = INTERPOLATOR_SAMPLES + modulator.LEAD_SAMPLES + delay
    return emission.start_ns + samples / modulator.SAMPLE_RATE_HZ * 1e9


@pytest.mark.slow
def test_the_device_is_set_up_as_configured_and_stays_silent(bench, start):
    device = msgspec.structs.replace(
        A, gain_db=12, antenna="TX/RX", clock_source="external", pps_source="gpsdo"
    )
    radio = start(SdrSettings(uat=device)).lock().radio
    assert (radio.links, radio.simulated, radio.counter_hz) == ({Link.UAT}, False, 33_333_328)
    assert (bench.get("carrier_hz"), bench.get("gain_db")) == (978e6, 12)
    assert bench.get("antenna TX/RX") == bench.get("clock external") == bench.get("pps gpsdo") == 1
    assert bench.get("written") == 0


@pytest.mark.slow
def test_each_pulse_is_reported_once_and_the_stale_latch_never(bench, start):
    bench.set(ppm=1.5)
    rig = start()
    rig.run(3000, step_ms=250)
    assert np.diff(rig.pulses) == pytest.approx([33_333_328 * (1 + 1.5e-6)] * 2, abs=1)
    assert (rig.report.count - rig.pulses[-1]) / 33_333_328 == pytest.approx(0.3, abs=1e-3)


@pytest.mark.slow
def test_bursts_of_both_links_leave_within_100_ns_of_their_time(bench, start):
    bench.set("a", ppm=-1.7)
    bench.set("b", ppm=40)
    rig = start(BOTH).lock()
    times_ns = [bench.now_ns() + 50 * MILLISECOND + n * 3_000_137 for n in range(24)]
    payloads = [BASIC, SQUITTER] * 12
    rig.radio.submit([rig.burst(*burst) for burst in zip(times_ns, payloads, strict=True)])
    rig.run(160)
    air = sorted(bench.air(), key=lambda emission: emission.start_ns)
    assert rig.results() == [Outcome.SENT] * 24
    assert [emission.carrier_hz for emission in air] == [978e6, 1090e6] * 12
    assert list(map(reference_ns, air)) == pytest.approx(times_ns, abs=100, rel=0)


@pytest.mark.slow
def test_the_second_device_keeps_time_when_it_has_missed_a_pulse(bench, start):
    rig = start(BOTH).lock()
    bench.set("b", pps_cut=1)
    rig.run(1000, step_ms=250)
    time_ns = bench.now_ns() + 50 * MILLISECOND
    rig.radio.submit([rig.burst(time_ns, SQUITTER)])
    rig.run(80)
    assert list(map(reference_ns, bench.air())) == pytest.approx([time_ns], abs=100, rel=0)
    rig.run(2000, step_ms=400)
    rig.send(50, payload=SQUITTER)
    rig.poll()
    assert rig.results() == [Outcome.SENT, Outcome.FAILED]
    assert rig.radio.faults() == [
        f"the 1090 transmitter ({B.device}): it has no steady 1PPS; feed both devices the same"
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("link", "payloads", "decoder", "form"),
    [
        (Link.UAT, [UPLINK, BASIC], "dump978-fa --format CU8 --raw-stdout --file", "{};"),
        (Link.ES, [SQUITTER], "dump1090-mutability --raw --ifile", "*{};"),
    ],
)
def test_a_peer_decodes_what_our_source_hears_of_bursts_written_in_pieces(
    bench, start, tmp_path, link, payloads, decoder, form
):
    name, *options = decoder.split()
    # dump978-fa misses a sync word that spans two reads, and a pipe is cut at random places.
    command = [program(name), *options, tmp_path / "heard.cu8"]
    bench.set("a", mtu=1000)
    bench.set("b", mtu=100)
    rig = start(BOTH).lock()
    settings = ReceiverSettings(
        driver="soapy", device="driver=loopback,serial=c", sample_format=SampleFormat.CU8
    )
    with closing(open_source(link, settings, bench)) as source:
        source.read()
        for index, payload in enumerate(payloads):
            rig.send(50 + 6 * index, payload=payload)
        rig.run(80)
        heard = b"".join(source.read().data for _ in range(8))
    command[-1].write_bytes(heard)
    decoded = subprocess.run(command, capture_output=True, timeout=60).stdout.decode()
    assert rig.results() == [Outcome.SENT] * len(payloads)
    assert [payload for payload in payloads if form.format(payload.hex()) in decoded] == payloads


@pytest.mark.slow
def test_partial_writes_lose_no_sample(bench, start):
    bench.set(mtu=997)
    rig = start().lock()
    rig.send(50, 55.5, payload=UPLINK)
    rig.run(80)
    length = len(uat_modulator.modulate(UPLINK))
    assert rig.results() == [Outcome.SENT] * 2
    lengths = [len(np.trim_zeros(emission.samples)) for emission in bench.air()]
    assert lengths == pytest.approx([length] * 2, abs=2)  # the ramps may start and end at zero


@pytest.mark.slow
@pytest.mark.parametrize(
    ("payload", "modulator"),
    [(BASIC, uat_modulator), (SQUITTER, es_modulator)],
    ids=["UAT", "1090"],
)
def test_no_part_of_a_burst_is_left_in_the_filters_of_a_b200(bench, start, payload, modulator):
    rig = start(BOTH).lock()
    rig.send(50, 52, payload=payload)
    rig.run(80)
    energy = np.linalg.norm(0.7 * modulator.modulate(payload)) ** 2
    for emission in bench.air():
        assert np.linalg.norm(emission.samples) ** 2 == pytest.approx(energy, rel=0.005)
        assert not emission.samples[:INTERPOLATOR_SAMPLES].any()
    assert rig.results() == [Outcome.SENT] * len(bench.air()) == [Outcome.SENT] * 2


@pytest.mark.slow
def test_a_delay_is_known_for_a_b200_and_not_guessed_for_another_usrp(bench, start):
    bench.set("b", x300=1)
    assert start(BOTH).radio.known_delays_ns == {Link.UAT: 12_810, Link.ES: 0}


@pytest.mark.slow
def test_flush_recalls_all_but_what_was_handed_over(bench, start):
    rig = start().lock()
    rig.send(30, 50, 100)
    rig.settle()
    rig.radio.flush()
    rig.run(120)
    assert rig.results() == [Outcome.SENT, Outcome.FLUSHED, Outcome.FLUSHED]
    assert len(bench.air()) == 1


@pytest.mark.slow
def test_a_1090_station_needs_no_uat_device_and_no_exact_clock(bench, start):
    bench.set(ppm=30)
    rig = start(SdrSettings(es=A)).lock()
    rig.send(50, payload=SQUITTER)
    rig.send(60, payload=BASIC)
    rig.run(80)
    assert rig.results() == [Outcome.SENT, Outcome.FAILED]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("knobs", "reason"),
    [
        ({"no_transmitter": 1}, "it only receives"),
        ({"no_clock": 1}, "no hardware clock"),
        ({"no_latch": 1}, "does not tie its clock to 1PPS"),
        ({"no_status": 1}, "does not report late bursts"),
        ({"only_rate_hz": 2.5e6}, "gives 2,500,000 samples a second when asked for 2,400,000"),
        ({"highest_hz": 1e9}, "tunes to 1000.000 MHz when asked for 1090.000"),
        ({"unplugged": 1}, r"cannot be opened \(no devices found\); check its cable"),
    ],
)
def test_an_unfit_device_is_refused_with_the_reason(bench, start, knobs, reason):
    bench.set("b", **knobs)
    with pytest.raises(RadioError, match=f"the 1090 transmitter .*{reason}"):
        start(BOTH)


@pytest.mark.slow
def test_a_gain_beyond_the_device_is_refused(start):
    with pytest.raises(RadioError, match=r"gain_db must be from 0 to 49\.6"):
        start(SdrSettings(uat=msgspec.structs.replace(A, gain_db=60)))


@pytest.mark.slow
def test_one_device_under_two_names_is_not_retuned(bench, start):
    with pytest.raises(RadioError, match="in use for the other link"):
        start(SdrSettings(uat=A, es=TransmitterSettings(device="driver=loopback")))
    assert bench.get("carrier_hz") == 978e6


@pytest.mark.slow
def test_no_device_is_opened_by_default(start):
    with pytest.raises(RadioError, match="has no device"):
        start(SdrSettings())


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"uat": {"device": "serial=1"}}, "must name a SoapySDR driver"),
        ({"uat": {"device": A.device}, "1090": {"device": A.device}}, "a device of its own"),
        ({"uat": {"device": A.device, "pps_source": "internal"}}, "pps_source"),
    ],
)
def test_unsafe_settings_are_refused(table, cause):
    with pytest.raises(msgspec.ValidationError, match=cause):
        msgspec.convert(table, SdrSettings)
