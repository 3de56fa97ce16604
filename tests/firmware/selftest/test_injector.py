from itertools import pairwise

import numpy as np
import pytest

from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.receivers import new_receiver
from firmware.selftest.noise import measure_noise
from firmware.selftest.settings import LinkTestSettings, SelfTestSettings
from firmware.units import MILLISECOND, SECOND
from tests.firmware.selftest.signals import IN_GUARD_NS, RATES_HZ, injector, noise
from tests.support import capture

CU8 = SampleFormat.CU8
BLOCK = 4096


def received_messages(link, data, count, weaker_db=0, sample_format=CU8, rate_hz=None):
    """Of so many test messages, each in a block that `data` makes, those that come back."""
    adding = injector(link, sample_format, rate_hz)
    adding.snr_db -= weaker_db
    blocks = [adding.add(data(n), n * BLOCK, n * 60 * SECOND, IN_GUARD_NS) for n in range(count)]
    receiver = new_receiver(link, sample_format, rate_hz)
    return receiver.feed(b"".join(blocks)) + receiver.finish()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("link", "rate_hz", "least_db", "most_db"),
    [(Link.UAT, None, 3, 9), (Link.ES, 2.4e6, 11, 17), (Link.ES, 2e6, 11, 17)],
)
def test_the_level_is_within_e136s_range_above_the_threshold(link, rate_hz, least_db, most_db):
    def heard(weaker_db):
        return len(
            received_messages(
                link, lambda n: CU8.to_bytes(noise(BLOCK, -34, n)), 100, weaker_db, CU8, rate_hz
            )
        )

    assert heard(least_db) >= 90 > heard(most_db)


@pytest.mark.parametrize("link", Link)
@pytest.mark.parametrize(
    ("sample_format", "dbfs"), [("cu8", -42), ("cu8", -15), ("cs16", -70), ("cf32", -100)]
)
def test_the_level_follows_the_noise_floor(link, sample_format, dbfs):
    kind = SampleFormat(sample_format)
    assert (
        len(received_messages(link, lambda n: kind.to_bytes(noise(BLOCK, dbfs, n)), 10, 0, kind))
        == 10
    )


DEAD = {
    "silent": np.zeros(BLOCK, np.complex64),
    "stuck": np.full(BLOCK, 0.3 - 0.1j, np.complex64),
    "at the rail": np.full(BLOCK, 1 + 1j, np.complex64),
    "clipped noise": noise(BLOCK, 20),
}


@pytest.mark.parametrize("link", Link)
@pytest.mark.parametrize("sample_format", SampleFormat)
@pytest.mark.parametrize("name", DEAD)
def test_constant_or_clipped_samples_fail(link, sample_format, name):
    data = sample_format.to_bytes(DEAD[name])
    assert received_messages(link, lambda _: data, 3, 0, sample_format) == []
    assert measure_noise(data, sample_format).problem


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_floats_that_are_no_numbers_fail(value):
    data = np.full(2 * BLOCK, value, "<f4").tobytes()
    assert measure_noise(data, SampleFormat.CF32).problem


@pytest.mark.parametrize(("busy", "within_db"), [(0, 0.2), (0.5, 0.7), (0.8, 1.5)])
def test_the_noise_floor_ignores_bursts_and_dc(busy, within_db):
    samples = noise(65_536) + np.complex64(0.1 + 0.05j)
    lit = np.arange(len(samples)) % 5000 < busy * 5000
    samples[lit] += 0.5 * np.exp(1j * np.arange(lit.sum()))
    assert measure_noise(CU8.to_bytes(samples), CU8).dbfs == pytest.approx(-30, abs=within_db)


def sent_times_ns(link, interval_s, block_samples, offset_ns, seconds):
    each = LinkTestSettings(message_interval_s=interval_s, report_interval_s=30)
    adding = injector(link, settings=SelfTestSettings(uat=each, es=each))
    quiet, sample_ns, spans = CU8.to_bytes(noise(block_samples)), SECOND / RATES_HZ[link], []
    for first in range(0, seconds * RATES_HZ[link], block_samples):
        start_ns = round(first * sample_ns)
        data = adding.add(quiet, first, start_ns, (start_ns + offset_ns) % SECOND)
        if data is not quiet:
            changed = np.flatnonzero(np.frombuffer(data, "u2") != np.frombuffer(quiet, "u2"))
            spans.append([start_ns + offset_ns + at * sample_ns for at in changed[[0, -1]]])
    return spans


@pytest.mark.parametrize("block_samples", [1020, 65_536])
@pytest.mark.parametrize("offset_ns", [0, 189_999_000, 987_654_321])
def test_uat_messages_lie_between_the_ground_and_adsb_segments(block_samples, offset_ns):
    spans = sent_times_ns(Link.UAT, 1, block_samples, offset_ns, seconds=20)
    assert len(spans) >= 20
    for first_ns, last_ns in spans:
        assert 182 * MILLISECOND < first_ns % SECOND < last_ns % SECOND < 194 * MILLISECOND


@pytest.mark.parametrize("link", Link)
@pytest.mark.parametrize("interval_s", [1, 5, 12])
def test_messages_keep_their_interval(link, interval_s):
    spans = sent_times_ns(link, interval_s, 65_536, 0, seconds=60)
    gaps_s = [(later[0] - earlier[0]) / SECOND for earlier, later in pairwise(spans)]
    assert len(gaps_s) >= 4
    assert gaps_s == pytest.approx([interval_s] * len(gaps_s), abs=0.06)


def test_1090_messages_are_even_and_odd_by_turns():
    heard = received_messages(Link.ES, lambda n: CU8.to_bytes(noise(BLOCK, seed=n)), 4)
    assert [each.payload[6] >> 2 & 1 for each in heard] == [0, 1, 0, 1]


@pytest.mark.parametrize("link", Link)
def test_the_same_bits_from_the_air_are_not_claimed(link):
    adding, quiet = injector(link), CU8.to_bytes(noise(BLOCK))
    tested = adding.add(quiet, BLOCK, 0, IN_GUARD_NS)
    receiver = new_receiver(link, CU8, None)
    before, own, after = receiver.feed(tested * 3) + receiver.finish()
    assert before.payload == own.payload == after.payload
    assert [adding.claim(each) is not None for each in (before, own, after)] == [False, True, False]


@pytest.mark.slow
def test_a_test_message_is_heard_in_a_real_recording():
    data = capture("1090/off-air-2msps.cu8").read_bytes()
    heard = 0
    for start in range(0, 600_000, 60_000):
        adding, receiver = injector(Link.ES, rate_hz=2e6), new_receiver(Link.ES, CU8, 2e6)
        tested = adding.add(data[start : start + 60_000], 0, 0, 0)
        heard += any(map(adding.claim, receiver.feed(tested) + receiver.finish()))
    assert heard >= 8
