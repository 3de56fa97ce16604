"""Every way in which the gateware refuses to transmit."""

import numpy as np
import pytest
from msgspec.structs import replace

from drivers.radio.fpga import FpgaSettings, protocol
from firmware.radio import Outcome
from tests.board.gateware import air
from tests.board.gateware.bench import Bench, Input, Output
from tests.board.gateware.rig import BASIC, LONG, MS, SQUITTER, UPLINK, US, Rig

pytestmark = pytest.mark.slow

REQUEST = protocol.SpiRequest(
    open=True, flush=False, bit_rate_trim=0, lead_ticks=0, uat_seen=0, es_seen=0
)
BURST = protocol.encode_burst(protocol.BurstType.SQUITTER, 15 * MS, SQUITTER)


def keyings(bench):
    return len(bench.spans(Output.UAT_KEY)), len(bench.spans(Output.ES_KEY))


def test_only_df_18_is_sent_on_1090():
    rig = Rig()
    rig.submit(*((bytes([df << 3 | 5]) + SQUITTER[1:], 2 * MS + df * 200 * US) for df in range(32)))
    rig.wait(9 * MS)
    assert rig.outcomes() == [Outcome.SENT if df == 18 else Outcome.FAILED for df in range(32)]
    assert keyings(rig.bench) == (0, 1)


def test_a_late_burst_is_reported_and_the_next_still_goes():
    rig = Rig()
    rig.submit((BASIC, -5 * MS), (SQUITTER, 0), (BASIC, 2 * MS), (SQUITTER, 2 * MS))
    rig.wait(3 * MS)
    assert rig.outcomes() == [Outcome.LATE, Outcome.LATE, Outcome.SENT, Outcome.SENT]
    assert keyings(rig.bench) == (1, 1)


def test_a_burst_close_behind_another_starts_on_its_tick_or_not_at_all():
    rig = Rig()
    gaps = range(125 * US, 125 * US + 30)
    pairs = (((SQUITTER, (3 + n) * MS), (SQUITTER, (3 + n) * MS + g)) for n, g in enumerate(gaps))
    bursts = rig.submit(*(item for pair in pairs for item in pair))
    rig.wait(34 * MS)
    outcomes = rig.outcomes()
    assert (outcomes[1], outcomes[-1]) == (Outcome.LATE, Outcome.SENT)
    sent = [
        burst.count
        for burst, outcome in zip(bursts, outcomes, strict=True)
        if outcome is Outcome.SENT
    ]
    assert air.squitters(rig.bench) == [(count, SQUITTER) for count in sent]


def test_a_flush_spares_the_burst_on_the_air_and_those_submitted_later():
    rig = Rig()
    rig.submit((UPLINK, 2 * MS), (SQUITTER, 5 * MS), (BASIC, 7 * MS), (BASIC, 8 * MS))
    rig.wait(2 * MS)
    rig.radio.flush()
    rig.submit((SQUITTER, 2 * MS), (LONG, 6 * MS))
    rig.wait(8 * MS)
    assert rig.outcomes() == [Outcome.SENT, *[Outcome.FLUSHED] * 3, Outcome.SENT, Outcome.SENT]
    assert air.heard_on_uat(rig.bench) == [UPLINK, LONG]
    assert keyings(rig.bench) == (2, 1)


def test_the_radio_falls_silent_200_ms_after_the_host_stops_and_resumes_when_it_returns():
    rig = Rig()
    rig.submit((SQUITTER, 199 * MS), (SQUITTER, 202 * MS), (BASIC, 202 * MS), (BASIC, 900 * MS))
    rig.wait(1000 * MS)
    assert keyings(rig.bench) == (0, 1)
    rig.submit((BASIC, MS))
    rig.wait(2 * MS)
    assert rig.outcomes() == [Outcome.SENT, *[Outcome.FLUSHED] * 3, Outcome.SENT]


@pytest.mark.parametrize(
    ("pin", "outcomes", "keyed"),
    [
        (Input.ES_BLANK, [Outcome.SENT, Outcome.BLANKED, Outcome.SENT, Outcome.SENT], (2, 1)),
        (Input.UAT_BLANK, [Outcome.BLANKED, Outcome.SENT, Outcome.SENT, Outcome.SENT], (1, 2)),
    ],
)
def test_blanking_drops_the_bursts_of_its_link_that_fall_due_meanwhile(pin, outcomes, keyed):
    rig = Rig()
    rig.bench.pulse(pin, rig.report.count + MS, 2 * MS)
    rig.submit((BASIC, 2 * MS), (SQUITTER, 2 * MS), (BASIC, 4 * MS), (SQUITTER, 4 * MS))
    rig.wait(5 * MS)
    assert (rig.outcomes(), keyings(rig.bench)) == (outcomes, keyed)


def test_blanking_cuts_a_burst_within_100_ns():
    rig = Rig()
    cut = rig.report.count + 2 * MS + 60 * US
    for pin in (Input.UAT_BLANK, Input.ES_BLANK):
        rig.bench.pulse(pin, cut, US)
    rig.submit((BASIC, 2 * MS), (SQUITTER, 2 * MS))
    rig.wait(3 * MS)
    assert rig.outcomes() == [Outcome.BLANKED] * 2
    assert all(rig.bench.spans(pin).max() <= cut + 5 for pin in Output)
    assert rig.bench.dac_samples()[0].max() <= cut + 12


@pytest.mark.parametrize(
    ("payload", "key", "limit_us"), [(UPLINK, Output.UAT_KEY, 4500), (SQUITTER, Output.ES_KEY, 200)]
)
def test_a_key_held_too_long_is_cut(payload, key, limit_us):
    rig = Rig(FpgaSettings(amplifier_lead_us=1000))  # far beyond what a configuration may ask
    rig.submit((payload, 3 * MS))
    rig.wait(9 * MS)
    assert rig.outcomes() == [Outcome.FAILED]
    assert np.diff(rig.bench.spans(key)).tolist() == [[limit_us * US]]
    assert not len(rig.bench.spans(Output.ES_PULSE))


def test_a_host_that_fills_the_channel_is_held_to_a_quarter_of_it():
    rig = Rig()
    rig.submit(*((UPLINK, 6 * MS + n * 4400 * US) for n in range(28)))
    for _ in range(7):
        rig.wait(20 * MS)
    outcomes = rig.outcomes()
    assert outcomes[:8] == [Outcome.SENT] * 8
    assert sorted(outcomes[8:]) == [Outcome.FAILED] * 15 + [Outcome.SENT] * 5
    assert keyings(rig.bench) == (13, 0)


@pytest.mark.parametrize(
    ("request_", "bursts", "sent"),
    [
        (REQUEST, BURST, 1),
        (replace(REQUEST, open=False), BURST, 0),
        (replace(REQUEST, version=2), BURST, 0),
        (REQUEST, BURST + b"\x05", 0),
        (REQUEST, BURST * 391, 0),
    ],
    ids=["good", "not opened", "another version", "unknown kind", "more than fits"],
)
def test_a_request_with_a_good_crc_must_also_make_sense(request_, bursts, sent):
    bench = Bench()
    bench.transfer(protocol.encode_transfer(request_, bursts))
    bench.run_to(16 * MS)
    assert keyings(bench) == (0, sent)
