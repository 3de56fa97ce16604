"""What an input cannot prove is neither a violation nor a pass."""

import math
from random import Random

import pytest
from msgspec.structs import replace

from station.common.errors import InputError
from tests.support import capture
from tests.tools.verify.replays import (
    MS,
    SECOND,
    US,
    IqCopy,
    changed,
    finding,
    judged,
    replay,
    violated,
    write_bursts,
    write_log,
)
from tools.verify import chance, evidence
from tools.verify.channels import infer_channels


def verdicts(judgement, *checks):
    return {finding(judgement, check).verdict for check in checks}


@pytest.fixture(scope="module")
def uplinks(long):
    return [each for each in long if each.is_uplink and each.second < 60]


@pytest.mark.slow
def test_a_fielded_station_keeps_to_channels_4_12_and_20():
    """E100, E101 and E103, on a real station."""
    judgement = judged(capture("uat/one-station-2020.txt"), channels=(4, 12, 20))
    assert [each.channels for each in judgement.stations] == [(4, 12, 20)]
    assert violated(judgement) == {}
    assert verdicts(judgement, "slot-rotation", "slot-alignment", "channel-spacing") == {"passed"}
    assert verdicts(judgement, "interval-metar", "interval-regional-nexrad") == {"passed"}
    unprovable = ("mso-timing", "uplink-every-second", "interval-taf", "crl-interval-airmet")
    assert verdicts(judgement, *unprovable) == {"not checked"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "stations", "tisb"),
    [("uplink-and-traffic-2015.txt", 1, 70), ("eleven-stations-2015.txt", 11, 2)],
)
def test_logs_without_times_show_fields_but_not_slots(name, stations, tisb):
    """Fielded TIS-B of 2015 says "TCAS operational: no", where Table 3-3 has "yes"."""
    judgement = judged(capture(f"uat/{name}"))
    assert len(judgement.stations) == stations
    assert violated(judgement) == {"uat-tisb-fields": ("E092",)}
    fields = finding(judgement, "uat-tisb-fields")
    assert fields.violations == tisb
    assert [each.problem for each in fields.examples] == ["TCAS operational is 0, not 1"]
    assert verdicts(judgement, "slot-rotation", "channel-spacing") == {"not checked"}
    assert verdicts(judgement, "mso-parity", "frame-length") == {"passed"}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_no_loss_delay_or_stall_of_a_logger_fails_a_good_station(tmp_path, long, seed):
    random = Random(seed)
    share, offset_s = random.choice([0.05, 0.2, 0.7, 1]), random.uniform(-5, 5)
    digits, step_at_ns = random.choice([0, 3, 6]), random.choice(long[:600]).utc_ns

    def stamp(utc_ns):
        stall_s = random.uniform(0, 3) * (random.random() < 0.03)
        step_s = (utc_ns > step_at_ns) * (seed % 3 - 1)
        return f"t={utc_ns / SECOND + offset_s + stall_s + step_s:.{digits}f};"

    heard = [each for each in long[:600] if random.random() < share]
    assert violated(judged(write_log(tmp_path / "log.txt", heard, stamp))) == {}


@pytest.mark.slow
def test_a_log_with_times_still_shows_a_wrong_slot_and_slots_that_stand_still(tmp_path, uplinks):
    wrong = changed(uplinks, lambda b: True, lambda b: b.slots_later(2))
    still = [each.slots_later(-each.second) for each in uplinks]
    for bursts in (wrong, still):
        assert set(violated(judged(write_log(tmp_path / "log.txt", bursts)))) == {"slot-rotation"}


@pytest.mark.slow
def test_a_missing_uplink_is_a_fault_only_if_none_can_have_been_missed(tmp_path, uplinks):
    log = write_log(tmp_path / "log.txt", changed(uplinks, lambda b: True, lambda b: None))
    assert verdicts(judged(log), "uplink-every-second") == {"not checked"}
    assert set(violated(judged(log, cabled=True))) == {"uplink-every-second"}


@pytest.mark.slow
def test_channels_that_a_wrong_clock_explains_are_not_a_violation(tmp_path, uplinks):
    log = write_log(tmp_path / "log.txt", uplinks)
    assert verdicts(judged(log, channels=(6, 14, 22)), "slot-alignment") == {"not checked"}
    assert verdicts(judged(log, channels=(5, 13, 28)), "slot-alignment") == {"violated"}


@pytest.mark.slow
def test_stations_are_judged_apart(tmp_path, uplinks):
    neighbour = [each.put(1, 23, 1_700_000).slots_later(1) for each in uplinks]
    neighbour = changed(neighbour, lambda b: True, lambda b: b.put(49, 49, 0))
    both = sorted(uplinks + neighbour, key=lambda burst: burst.utc_ns)
    judgement = judged(write_log(tmp_path / "log.txt", both))
    assert {each.channels for each in judgement.stations} == {(4, 12, 20), (5, 13, 21)}
    assert set(violated(judgement)) == {"utc-coupled"}
    assert finding(judgement, "utc-coupled").detail.endswith("it passed at 1 other station")


@pytest.mark.slow
def test_silence_for_lost_time_is_no_fault_and_no_pass(tmp_path):
    """E148 demands the silence that E104 would forbid."""
    judgement = judged(replay(tmp_path, 100, "--fault", "pps-loss@10..70", targets=4))
    assert violated(judgement) == {}
    assert verdicts(judgement, "uplink-every-second") == {"not checked"}


@pytest.mark.slow
def test_a_station_at_its_limits_on_both_links_passes(tmp_path):
    judgement = judged(replay(tmp_path, 5, targets=500))
    assert violated(judgement) == {}
    assert finding(judgement, "uat-duty").detail.startswith("12.")
    assert finding(judgement, "1090-duty").detail.startswith(("5.9", "6.00"))


@pytest.mark.slow
def test_a_short_run_passes_no_interval(short_replay):
    judgement = judged(short_replay / "bursts.jsonl")
    slow = [each for each in judgement.findings if "interval" in each.check or "crl" in each.check]
    assert {each.verdict for each in slow} == {"not checked"}


@pytest.mark.slow
def test_a_flight_plan_id_that_may_be_adsr_is_not_passed(tmp_path, short):
    def icao_tisb(burst):
        return len(burst.payload) == 34 and burst.get(6, 8) == 2

    log = write_log(tmp_path / "log.txt", changed(short, icao_tisb, lambda b: b.put(215, 215, 0)))
    assert verdicts(judged(log), "uat-mode-a") == {"not checked"}


@pytest.mark.slow
def test_gaps_that_vary_by_only_100_microseconds_count_as_random(tmp_path, short):
    model = next(each for each in short if (each.link, each.service) == ("1090", "adsr"))
    random, time_ns, bursts = Random(0), model.utc_ns, []
    for _ in range(5000):
        time_ns += 2 * MS + random.randrange(100 * US)
        bursts.append(replace(model, utc_ns=time_ns))
    judgement = judged(write_bursts(tmp_path / "bursts.jsonl", bursts))
    assert verdicts(judgement, "1090-randomness") == {"passed"}


def test_every_channel_of_a_legal_set_survives_any_share_of_losses():
    random = Random(0)
    for _ in range(300):
        start = random.randrange(32)
        channels = {(start + 6 * n) % 32 + 1 for n in range(random.randint(1, 5))}
        share = random.choice([0.05, 0.3, 0.9])
        heard = [(s, c) for s in range(40) for c in channels if random.random() < share]
        slots = [(second, (channel + second - 1) % 32 + 1) for second, channel in heard]
        assert not heard or set(infer_channels(slots, complete=False)) == {c for _, c in heard}


@pytest.mark.parametrize(("trials", "odds"), [(10, 0.25), (60, 0.02), (200, 0.5)])
def test_the_bound_on_chance_is_never_below_the_binomial_tail(trials, odds):
    terms = [math.comb(trials, k) * odds**k * (1 - odds) ** (trials - k) for k in range(trials + 1)]
    for count in range(trials + 1):
        assert chance.at_least(count, trials, odds) >= sum(terms[count:]) * (1 - 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("samples", [6, 12, 24])
def test_the_margin_on_a_mean_is_no_less_than_students(samples):
    stats = pytest.importorskip("scipy.stats")
    exact = stats.t.isf(chance.FALSE_ALARM / 2, samples - 1)
    assert exact <= chance.standard_errors(samples) < 1.3 * exact


@pytest.mark.slow
def test_two_seconds_off_the_air_cannot_show_the_spacing_of_channels(tmp_path, uplinks):
    log = write_log(tmp_path / "log.txt", uplinks[:6])
    assert verdicts(judged(log), "channel-spacing") == {"not checked"}


@pytest.mark.slow
def test_a_channel_that_is_unheard_or_takes_turns_keeps_e104_from_passing(tmp_path, uplinks):
    def verdict(bursts, **conditions):
        return verdicts(
            judged(write_log(tmp_path / "log", bursts), **conditions), "uplink-every-second"
        )

    def channel(burst):
        return (burst.get(52, 56) - burst.utc_ns // SECOND) % 32 + 1

    assert verdict(uplinks, channels=(4, 12, 20)) == {"passed"}
    assert verdict(uplinks, channels=(4, 12, 20, 28)) == {"not checked"}
    assert verdict([b for b in uplinks if channel(b) != 4 + 8 * (b.second % 3)]) == {"not checked"}


@pytest.mark.slow
def test_a_pass_says_when_it_relies_on_what_the_station_states(tmp_path, short, short_replay):
    log = judged(write_log(tmp_path / "log.txt", short))
    for check in ("slot-rotation", "mso-parity", "mso-choice"):
        assert finding(log, check).detail.endswith("as the messages state it")
    IqCopy(short_replay, "uat", tmp_path).saved()
    write_bursts(tmp_path / "bursts.jsonl", short)
    assert finding(judged(tmp_path), "1090-spacing").detail.endswith("by the station's own account")


@pytest.mark.slow
def test_more_uplinks_than_memory_should_hold_are_refused(short_replay, monkeypatch):
    monkeypatch.setattr(evidence, "MOST_UPLINKS", 10)
    with pytest.raises(InputError, match="over 10 uplinks; judge it in parts"):
        judged(short_replay / "bursts.jsonl")
