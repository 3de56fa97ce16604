import mmap
from contextlib import nullcontext, suppress

import msgspec
import pytest

from drivers.receiver import BLOCK_SAMPLES, ReceiverError, ReceiverSettings
from drivers.receiver.sources import open_source
from drivers.soapy.device import Code
from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.units import MILLISECOND, SECOND
from tests.drivers.soapy.loopback import START_NS

RATE_HZ = 2_400_000
BLOCK_NS = BLOCK_SAMPLES * SECOND / RATE_HZ


@pytest.fixture
def listen(bench):
    sources = []

    def listen(link=Link.ES, module="loopback", **keys):
        settings = ReceiverSettings(driver="soapy", device=f"driver={module}", **keys)
        sources.append(open_source(link, settings, bench))
        return sources[-1]

    yield listen
    for source in sources:
        source.close()
    assert bench.get("open") == 0


def read_for(seconds, source, bench):
    end_ns = bench.now_ns() + seconds * SECOND
    while bench.now_ns() < end_ns:
        block = source.read()
    return block


def test_there_is_no_receiver_by_default():
    assert open_source(Link.UAT, ReceiverSettings()) is None


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"driver": "soapy"}, "device: must name a SoapySDR driver"),
        ({"driver": "file"}, "path: must name the I/Q file"),
        ({"driver": "file", "path": "a\0"}, "path"),
        ({"rate_hz": 2.4}, "rate_hz"),
        ({"ppm": float("nan")}, "ppm"),
    ],
)
def test_bad_settings_are_refused(table, cause):
    with pytest.raises(msgspec.ValidationError, match=cause):
        msgspec.convert(table, ReceiverSettings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("link", "carrier_hz", "rate_hz"), [(Link.UAT, 978e6, 2_083_334), (Link.ES, 1090e6, RATE_HZ)]
)
def test_a_device_is_tuned_to_its_link_at_full_fixed_gain(bench, listen, link, carrier_hz, rate_hz):
    source = listen(link)
    source.read()
    assert (bench.get("carrier_hz"), source.rate_hz) == (carrier_hz, rate_hz)
    assert (bench.get("gain_db"), bench.get("manual_gain")) == (49.6, 1)
    source.close()
    assert bench.get("streams") == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "ppm", "correction", "carrier_hz"),
    [
        ("rtlsdr", 50, 50, 1090e6),
        ("rtlsdr", -1.7, -2, 1090e6 - 327),
        ("loopback", 50, 0, 1090e6 - 54_497),
    ],
)
def test_ppm_is_left_to_a_device_that_corrects_it(
    bench, listen, module, ppm, correction, carrier_hz
):
    listen(module=module, ppm=ppm).read()
    assert bench.get("correction") == correction
    assert bench.get("carrier_hz") == pytest.approx(carrier_hz, abs=1)


@pytest.mark.slow
def test_the_false_time_stamps_of_an_rtl_sdr_are_not_taken_for_lost_samples(bench, listen):
    source = listen(module="rtlsdr")
    assert [source.read().gap for _ in range(4)] == [True, False, False, False]
    bench.set(read_error=Code.OVERFLOW)
    assert [source.read().gap for _ in range(3)] == [False, True, False]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stick", "library", "refused"),
    [("blog_v4", b"R828D", True), ("blog_v4", b"R828D\0Blog V4", False), ("r828d", b"", False)],
    ids=["V4, old library", "V4, new library", "another stick, old library"],
)
def test_a_blog_v4_is_refused_if_the_library_does_not_know_it(
    bench, listen, tmp_path, stick, library, refused
):
    (path := tmp_path / "librtlsdr.so.0").write_bytes(b"\x7fELF" + library)
    bench.set(**{stick: 1})
    refusal = pytest.raises(ReceiverError, match=r"Blog V4.*install librtlsdr 2\.0")
    with (
        path.open("rb") as file,
        mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ),  # as the loader maps a library
        refusal if refused else nullcontext(),
    ):
        assert listen(module="rtlsdr").read().data


@pytest.mark.slow
def test_a_hackrf_listens_with_its_amplifier_off_unless_told_a_gain(bench, listen):
    bench.set(AMP=14)
    listen(module="hackrf").read()
    assert [bench.get(stage) for stage in ("AMP", "LNA", "VGA", "gain_db")] == [0, 40, 48, 0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sample_format", "zero"), [("cu8", b"\x80\x80"), ("cs16", bytes(4)), ("cf32", bytes(8))]
)
def test_a_short_read_gives_just_its_samples_in_the_stated_format(
    bench, listen, sample_format, zero
):
    bench.set(mtu=1000)
    assert listen(sample_format=SampleFormat(sample_format)).read().data == zero * 1000


@pytest.mark.slow
def test_blocks_keep_their_host_time_when_read_late(bench, listen):
    source = listen()
    blocks = [source.read()]
    bench.advance(300 * MILLISECOND)
    blocks += [source.read() for _ in range(15)]
    expected_ns = [START_NS + n * BLOCK_NS for n in range(16)]
    assert [block.host_ns for block in blocks] == pytest.approx(expected_ns, abs=MILLISECOND, rel=0)
    assert [block.gap for block in blocks] == [True] + [False] * 15
    assert {block.past_second_ns for block in blocks} == {None}


@pytest.mark.slow
@pytest.mark.parametrize(
    "knobs",
    [
        {"no_clock": 1, "read_error": Code.OVERFLOW, "lose_samples": 5000},
        {"no_clock": 1, "read_error": Code.CORRUPTION},
        {"lose_samples": 1},
    ],
)
def test_lost_samples_mark_the_next_block_only(bench, listen, knobs):
    bench.set(no_clock=knobs.get("no_clock", 0))
    source = listen()
    source.read()
    bench.set(**knobs)
    blocks = [source.read() for _ in range(3)]
    assert [block.gap for block in blocks if block.data][:2] == [True, False]
    assert bench.get("openings") == 1


@pytest.mark.slow
def test_a_pause_is_neither_a_fault_nor_a_gap(bench, listen):
    source = listen()
    source.read()
    bench.set(silent=1)
    assert read_for(1, source, bench).data == b""
    bench.set(silent=0)
    assert not source.read().gap


@pytest.mark.slow
@pytest.mark.parametrize(
    ("knob", "value", "cause"),
    [
        ("silent", 1, "no samples for 2 s"),
        ("unplugged", 1, "no device"),
        ("read_error", Code.STREAM_ERROR, r"reading failed \(stream error\)"),
    ],
)
def test_a_failed_device_is_reported_and_opened_again(bench, listen, knob, value, cause):
    source = listen()
    source.read()
    bench.set(**{knob: value})
    with pytest.raises(ReceiverError, match=f"1090 receiver .*{cause}; check its USB cable"):
        read_for(3, source, bench)
    bench.set(**{knob: 0})
    for _ in range(10):
        with pytest.raises(ReceiverError, match=cause):
            source.read()
    block = source.read()
    assert (bool(block.data), block.gap, bench.get("openings")) == (True, True, 2)


@pytest.mark.slow
def test_a_device_may_be_plugged_in_after_the_start(bench, listen):
    bench.set(unplugged=1)
    source = listen()
    with pytest.raises(ReceiverError, match="cannot be opened"):
        source.read()
    bench.set(unplugged=0)
    for _ in range(10):
        with suppress(ReceiverError):
            source.read()
    assert source.read().data


@pytest.mark.slow
def test_1pps_places_each_block_within_its_second_until_it_stops(bench, listen):
    bench.set(ppm=25)
    source = listen(pps_source="external", delay_ns=7000, sample_format=SampleFormat.CU8)
    blocks = [source.read() for _ in range(120)]
    timed = {n: b.past_second_ns for n, b in enumerate(blocks) if b.past_second_ns is not None}
    true_ns = {n: (START_NS + n * BLOCK_NS / (1 + 25e-6) - 7000) % SECOND for n in timed}
    assert set(range(70, 120)) <= set(timed) <= set(range(60, 120))
    assert timed == pytest.approx(true_ns, abs=100, rel=0)
    bench.set(pps_cut=1)
    assert read_for(3, source, bench).past_second_ns is None


@pytest.mark.slow
def test_a_stray_pulse_does_not_move_the_blocks(bench, listen):
    source = listen(pps_source="external", sample_format=SampleFormat.CU8)
    read_for(4, source, bench)
    bench.set(pps_late_ns=20_000)
    block = read_for(1, source, bench)
    assert block.past_second_ns == pytest.approx(block.host_ns % SECOND, abs=1000, rel=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("knobs", "keys", "cause"),
    [
        ({"no_latch": 1}, {"pps_source": "external"}, "does not report 1PPS; remove pps_source"),
        ({"only_rate_hz": 2.5e6}, {}, "gives 2,500,000 samples a second"),
        ({}, {"gain_db": 50}, "gain_db must be from 0 to 49.6"),
        ({}, {"module": "hackrf", "gain_db": 112}, "gain_db must be at most 111"),
        ({}, {"module": "airspy"}, "no sample rate below 2.5 Msps"),
    ],
)
def test_a_device_that_cannot_do_as_asked_says_so(bench, listen, knobs, keys, cause):
    bench.set(**knobs)
    with pytest.raises(ReceiverError, match=cause):
        listen(**keys).read()
