"""Faults of timing and modulation, spliced into a replay's I/Q. Each must be all that is found."""

import numpy as np
import pytest

from tests.tools.verify.replays import MS, US, IqCopy, finding, first, judged, violated
from tools.bench.uat_signal import Transmitter
from tools.verify.findings import Verdict

pytestmark = pytest.mark.slow


def uplink(burst):
    return burst.is_uplink


def traffic(burst):
    return burst.link == "uat" and not burst.is_uplink


@pytest.fixture
def iq(short_replay, tmp_path):
    return IqCopy(short_replay, "uat", tmp_path)


def resend_uplinks(iq, bursts, transmitter):
    for burst in filter(uplink, bursts):
        iq.cut(burst)
        iq.send(burst, transmitter)


def test_our_own_signal_passes_every_rule_of_timing_and_modulation(short_replay):
    """E087, E100 to E108, E204 and E205."""
    judgement = judged(short_replay, channels=(4, 12, 20))
    assert violated(judgement) == {}
    passed = {each.check for each in judgement.having(Verdict.PASSED)}
    assert passed >= {
        *("slot-rotation", "slot-alignment", "channel-spacing", "uplink-every-second"),
        *("mso-timing", "slot-start", "mso-parity", "adsb-segment", "mso-choice"),
        *("uat-bit-rate", "uat-deviation", "uat-duty", "uat-mode-a", "uat-tisb-fields"),
        *("1090-spacing", "1090-randomness", "1090-airborne-set", "1090-surface-set"),
        *("1090-duty", "1090-parity", "1090-mode-a", "1090-tisb-fields", "ground-formats"),
    }


@pytest.mark.parametrize(("kind", "by_ns"), [(uplink, US), (traffic, US), (traffic, -600)])
def test_a_burst_that_is_a_microsecond_late_or_just_too_early(iq, short, kind, by_ns):
    iq.move(first(short, kind), by_ns)
    judgement = judged(iq.saved())
    assert violated(judgement) == {"mso-timing": ("E108", "E147")}
    [example] = finding(judgement, "mso-timing").examples
    assert int(example.problem.split()[0].replace(",", "")) == pytest.approx(abs(by_ns), abs=40)


@pytest.mark.parametrize(("by_ns", "verdict"), [(400, "passed"), (500, "not checked")])
def test_a_burst_within_the_limit_passes_and_one_on_it_is_not_called(iq, short, by_ns, verdict):
    iq.move(first(short, traffic), by_ns)
    assert finding(judged(iq.saved()), "mso-timing").verdict == verdict


@pytest.mark.parametrize(
    ("kind", "change", "expected"),
    [
        (uplink, lambda b: b.slots_later(1), {"slot-rotation": ("E099", "E100")}),
        (uplink, lambda b: b.later(250 * US), {"slot-start": ("E098", "E102")}),
        (traffic, lambda b: b.on_mso(3949), {"mso-parity": ("E105",)}),
        (traffic, lambda b: b.on_mso(730), {"adsb-segment": ("E106",)}),
    ],
    ids=["wrong slot", "within a slot", "odd MSO", "guard time"],
)
def test_a_burst_in_the_wrong_place(iq, short, kind, change, expected):
    iq.cut(victim := first(short, kind))
    iq.send(change(victim), Transmitter())
    assert violated(judged(iq.saved())) == expected


@pytest.mark.parametrize(("ppm", "shaping"), [(3, "raised cosine"), (-40, "gaussian")])
def test_a_wrong_bit_rate_is_measured(iq, short, ppm, shaping):
    resend_uplinks(iq, short, Transmitter(clock_ppm=ppm, shaping=shaping))
    judgement = judged(iq.saved())
    assert violated(judgement) == {"uat-bit-rate": ("E205",)}
    assert float(finding(judgement, "uat-bit-rate").detail.split()[0]) == pytest.approx(
        ppm, abs=0.3
    )


def test_too_little_deviation_is_measured(iq, short):
    resend_uplinks(iq, short, Transmitter(index=0.5))
    judgement = judged(iq.saved())
    assert violated(judgement) == {"uat-deviation": ("E204",)}
    assert float(finding(judgement, "uat-deviation").detail.split()[0]) == pytest.approx(260, abs=2)


def test_squitters_half_a_millisecond_apart_violate_only_if_one_station_sent_both(
    short_replay, short, tmp_path
):
    iq = IqCopy(short_replay, "1090", tmp_path)
    before, after = [each for each in short if each.link == "1090" and each.second == 2][:2]
    iq.move(after, before.utc_ns + MS // 2 - after.utc_ns)
    assert violated(judged(iq.saved())) == {"1090-spacing": ("E087",)}
    off_air = judged(iq.saved(off_air=True))
    assert violated(off_air) == {}
    assert "0.5000 ms" in finding(off_air, "1090-spacing").detail


def test_off_the_air_noise_and_a_poor_receiver_clock_are_no_violation(iq, short):
    """The receiver is 100 km away, and its clock is 30 ppm slow."""
    sent = [each for each in short if each.link == "uat"]
    for burst in sent:
        iq.cut(burst)
    for burst in sent:
        late_ns = 333 * US - (burst.utc_ns - sent[0].utc_ns) * 30 // 10**6
        iq.send(burst.later(late_ns), Transmitter(clock_ppm=30))
    noise = np.random.default_rng(1).integers(-12, 13, len(iq.data), np.int8)
    iq.data[:] = (np.frombuffer(iq.data, np.uint8) + noise.view(np.uint8)).tobytes()
    judgement = judged(iq.saved(off_air=True))
    assert violated(judgement) == {}
    assert judgement.stations[0].channels == (4, 12, 20)
    assert finding(judgement, "mso-timing").verdict == "not checked"
    assert float(finding(judgement, "uat-bit-rate").detail.split()[0]) == pytest.approx(0, abs=1)


def test_off_the_air_an_uplink_is_caught_out_of_line_with_its_neighbours(iq, short):
    iq.move(first(short, uplink), 2 * US)
    judgement = judged(iq.saved(off_air=True))
    assert violated(judgement) == {"mso-timing": ("E108", "E147")}
    assert finding(judgement, "mso-timing").violations == 1
