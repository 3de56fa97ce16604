import numpy as np
import pytest

from firmware.iq import SampleFormat
from firmware.notch import notch_carriers
from tools.bench.channel import Channel
from tools.bench.uat_signal import LONG, UPLINK, arrivals, random_payload, schedule

RATE_HZ = 2_083_334
LENGTH = 290_001
SECONDS = np.arange(LENGTH) / RATE_HZ
NOISE_DBFS = -36
PART_TYPES = {SampleFormat.CU8: "u1", SampleFormat.CS16: "<i2", SampleFormat.CF32: "<f4"}
EMPTY_UPLINK = bytes.fromhex("3514c952d65ca7b0") + bytes(424)


def air(payloads=(), seed=0, **conditions):
    sent = schedule(payloads, np.random.default_rng(seed), **{"snr_db": (20, 20), **conditions})
    channel = Channel(rate_hz=RATE_HZ, sample_format=SampleFormat.CF32, noise_dbfs=NOISE_DBFS)
    return np.frombuffer(b"".join(channel.stream(arrivals(sent), LENGTH, seed)), np.complex64)


def carrier(over_noise_db, hertz, drift_hz_per_s=0):
    turns = (hertz + drift_hz_per_s * SECONDS / 2) * SECONDS
    return 10 ** ((NOISE_DBFS + over_noise_db) / 20) * np.exp(2j * np.pi * turns)


def notched(samples, sample_format=SampleFormat.CF32):
    parts = np.frombuffer(sample_format.to_bytes(samples), PART_TYPES[sample_format]).copy()
    found = notch_carriers(parts.reshape(-1, 2))
    return sample_format.to_samples(parts.tobytes()), sorted(RATE_HZ * np.array(found))


def over_noise_db(samples):
    return 10 * np.log10(np.mean(abs(samples) ** 2)) - NOISE_DBFS


@pytest.fixture(scope="module")
def traffic():
    random = np.random.default_rng(1)
    payloads = [random_payload(random, LONG) for _ in range(100)]
    return air([*payloads[:50], EMPTY_UPLINK, *payloads[50:]], gap_samples=(0, 3000))


@pytest.mark.parametrize("sample_format", SampleFormat)
@pytest.mark.parametrize(("level_db", "hertz"), [(-3, -700e3), (18, 300e3), (28, 1500)])
def test_a_carrier_goes_and_traffic_and_dc_stay(traffic, sample_format, level_db, hertz):
    cleaned, found = notched(traffic + 0.1 + carrier(level_db, hertz), sample_format)
    assert found == pytest.approx([hertz], abs=20)
    assert over_noise_db(cleaned - traffic - 0.1) < -7


def test_several_carriers_go(traffic):
    levels_db = {-400e3: 3, -60e3: 25, 280e3: 15, 300e3: 15}
    cleaned, found = notched(traffic + sum(carrier(db, hertz) for hertz, db in levels_db.items()))
    assert found == pytest.approx(list(levels_db), abs=20)
    assert over_noise_db(cleaned - traffic) < -6


@pytest.mark.parametrize("drift_hz_per_s", [300, -10_000])
def test_a_drifting_carrier_is_followed(traffic, drift_hz_per_s):
    cleaned, _ = notched(traffic + carrier(18, 100e3, drift_hz_per_s))
    assert over_noise_db(cleaned - traffic) < -6


@pytest.mark.parametrize("is_on", [SECONDS < 0.07, SECONDS > 0.07], ids=["goes", "appears"])
def test_a_carrier_may_be_there_for_part_of_the_block(traffic, is_on):
    cleaned, _ = notched(traffic + carrier(18, 100e3) * is_on)
    assert over_noise_db((cleaned - traffic)[abs(SECONDS - 0.07) > 0.006]) < -6


@pytest.mark.parametrize("snr_db", [3, 20, 45])
@pytest.mark.parametrize("gap_samples", [0, 400, 2550])
@pytest.mark.parametrize("payload", [EMPTY_UPLINK, b"\xff" * UPLINK], ids=["zeros", "ones"])
def test_uplinks_that_are_mostly_one_tone_are_no_carrier(payload, gap_samples, snr_db):
    gaps, levels = (gap_samples, gap_samples), (snr_db, snr_db)
    samples = air([payload] * 33, gap_samples=gaps, snr_db=levels, offset_hz=(0, 0))
    assert notched(samples, SampleFormat.CU8)[1] == []


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("length", [0, 100, LENGTH])
def test_silence_dc_and_noise_are_left_alone(length):
    for samples in (np.zeros(length), np.full(length, 0.3j), air()[:length] + 0.2):
        cleaned, found = notched(samples)
        assert found == []
        assert (cleaned == samples.astype(np.complex64)).all()
