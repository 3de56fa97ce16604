import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from firmware.iq import SampleFormat
from firmware.uat.modulator import SAMPLE_RATE_HZ
from firmware.uat.receiver import UatReceiver
from firmware.uat.receiver.buffer import BLOCK_SAMPLES, REACH_SAMPLES
from tests.firmware.uat.receiver.support import MIXED, bursts, payloads, pieces
from tools.bench.uat_signal import LONG, UPLINK
from tools.bench.uat_trials import CHANNEL, receive, signal


@pytest.fixture(scope="module", params=SampleFormat)
def busy_stream(request):
    """Several blocks long, with many bursts so weak that any change would tell."""
    sent = bursts(MIXED * 25, (0, 9), gap_samples=(0, 5000))
    data = signal(sent, replace(CHANNEL, sample_format=request.param))
    heard = receive([data], request.param)
    assert 0.8 * len(sent) < len(heard) < len(sent)
    return request.param, data, heard


@pytest.mark.slow
@settings(max_examples=4)
@given(size=st.integers(1001, 3_000_001))
def test_the_size_of_the_pieces_changes_nothing(busy_stream, size):
    sample_format, data, heard = busy_stream
    assert receive(pieces(data, size), sample_format) == heard
    assert heard == sorted(heard, key=lambda reception: reception.sample)


def test_bytes_may_come_one_at_a_time():
    sent = bursts([LONG])
    assert payloads(receive([b"", *pieces(signal(sent), 1)])) == payloads(sent)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("length", "before_seam"), [(LONG, 0), (LONG, 72), (UPLINK, REACH_SAMPLES)]
)
def test_a_burst_across_a_block_boundary_is_heard_once(length, before_seam):
    seams = BLOCK_SAMPLES * np.arange(1, 8) - before_seam + np.linspace(-1.5, 1.5, 7)
    sent = [
        replace(burst, sample=at) for burst, at in zip(bursts([length] * 7), seams, strict=True)
    ]
    heard = receive(pieces(signal(sent), 4096))
    assert payloads(heard) == payloads(sent)
    assert [reception.sample for reception in heard] == pytest.approx(seams, abs=0.1)


def test_no_message_is_held_for_more_than_150_ms():
    sent = bursts([LONG] * 200, gap_samples=(3000, 4000))
    receiver, waits = UatReceiver(SampleFormat.CU8), []
    for count, piece in enumerate(pieces(signal(sent), 2000), start=1):
        waits += [1000 * count - heard.sample for heard in receiver.feed(piece)]
    assert len(waits) > 100
    assert max(waits) < 0.15 * SAMPLE_RATE_HZ


def test_an_empty_stream_holds_nothing():
    assert receive([]) == receive([b"\x80"]) == receive([b"\x80\x80"]) == []


def test_a_burst_that_the_stream_cuts_off_is_dropped():
    sent = bursts([LONG, UPLINK])
    assert payloads(receive([signal(sent)[: 2 * int(sent[1].end - 900) + 1]])) == [sent[0].payload]


def test_finishing_twice_repeats_nothing():
    receiver = UatReceiver(SampleFormat.CU8)
    assert receiver.feed(signal(bursts([LONG]))) == []
    assert [len(receiver.finish()), len(receiver.finish())] == [1, 0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 3e38])
def test_floats_that_are_no_samples_cost_nothing_else(bad):
    sent = bursts(MIXED)
    data = signal(sent, replace(CHANNEL, sample_format=SampleFormat.CF32))
    parts = np.frombuffer(data, np.float32).copy()
    parts[::501] = bad
    assert payloads(receive([parts.tobytes()], SampleFormat.CF32)) == payloads(sent)


@pytest.mark.parametrize("rate_hz", [2_083_333, 2_083_334, 1e9 / 480])
def test_the_rate_may_be_rounded(rate_hz):
    assert UatReceiver(SampleFormat.CU8, rate_hz).finish() == []


@pytest.mark.parametrize("rate_hz", [2e6, 2.4e6, 0, float("nan")])
def test_another_rate_is_refused_by_naming_the_right_one(rate_hz):
    with pytest.raises(ValueError, match="2083334"):
        UatReceiver(SampleFormat.CU8, rate_hz)
