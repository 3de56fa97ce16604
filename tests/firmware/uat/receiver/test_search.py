import numpy as np
import pytest

from firmware.iq import SampleFormat
from firmware.uat.receiver.buffer import HISTORY_SAMPLES, Buffer
from firmware.uat.receiver.search import search, search_again


@pytest.mark.parametrize("centre", [0, 0.2])
@pytest.mark.parametrize("sample_format", SampleFormat)
def test_searching_only_what_changed_gives_what_a_whole_search_does(sample_format, centre):
    random = np.random.default_rng(0)
    noise = random.normal(0, 0.1, 40_000).astype(np.float32).view(np.complex64)
    buffer = Buffer(sample_format)
    buffer.append(np.frombuffer(sample_format.to_bytes(noise), np.uint8))
    buffer.prepare()
    search(buffer, centre)
    stale = buffer.scores.copy()
    starts = HISTORY_SAMPLES + np.array([100, 150, 650, 9000])
    buffer.subtract(starts, noise[-2000:].reshape(4, 500) * np.float32(buffer.full_scale))
    search_again(buffer, centre, starts, 500)
    rising, scores = buffer.rising.copy(), buffer.scores.copy()
    search(buffer, centre)
    assert (rising == buffer.rising).all()
    assert (scores == buffer.scores).all()
    assert (scores != stale).any()
