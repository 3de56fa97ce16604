"""Commissioning's checks of a cabled transmission: what was heard, when, and what `verify` says."""

from collections.abc import Iterator
from pathlib import Path

from firmware.link import Link
from firmware.timing.settings import MAX_ERROR_NS
from firmware.transmit_monitor.matcher import Result
from firmware.transmit_monitor.summary import Hearing, Summariser
from station.common.errors import InputError
from station.maintenance.transmitter_readings import likely_cause
from tools.air import open_air
from tools.commission.bench import NOT_TIMED, Bench, Trial, timed_links
from tools.commission.checks import Check, Outcome
from tools.commission.recording import Recording
from tools.verify.findings import Verdict
from tools.verify.judge import KnownConditions, judge
from tools.verify.report import write_report
from tools.verify.summary import summarise

VERIFY_REPORT = "verify-report.html"

_WHOLE_SHARE = 0.98  # nothing interferes on a cable


def check_transmission(bench: Bench, trial: Trial, folder: Path) -> Iterator[Check]:
    if trial.radio_fault:
        yield Check("transmission", Outcome.FAILED, trial.radio_fault)
    hearings = {}
    for link, matches in trial.matches.items():
        summariser = Summariser(link)  # a cable's level is not that of the site's antennas
        summariser.add(matches)
        hearings[link] = summariser.hearing()
    for recording in trial.recordings:
        yield _heard(recording, trial, hearings)
        yield _delay(recording, trial, bench)
    # The verifier takes one kind of time for both links.
    dated = all(each.timed and each.link in timed_links(bench.config) for each in trial.recordings)
    for recording in trial.recordings:
        recording.save(folder, trial.utc_offset_ns if dated else None)
    yield _verified(bench, folder)


def _heard(recording: Recording, trial: Trial, hearings: dict[Link, Hearing]) -> Check:
    link = recording.link
    name, hearing, sent = f"bursts_{link}", hearings[link], trial.sent[link]
    if not sent:
        return Check(name, Outcome.FAILED, "the radio confirmed no burst; run skymast doctor")
    if hearing.fault:
        return Check(name, Outcome.FAILED, f"{hearing.text}; {likely_cause(link, hearings)}")
    results = [each.result for each in trial.matches[link]]
    whole = results.count(Result.WHOLE)
    text = f"{whole} of {sent} bursts were heard whole"
    text += "" if hearing.level_dbfs is None else f", at {hearing.level_dbfs:.0f} dBFS"
    if whole >= _WHOLE_SHARE * sent:
        return Check(name, Outcome.PASSED, text)
    others = [f"{each}: {results.count(each)}" for each in Result if each in results]
    text += f" ({', '.join(others)})"
    bad = sum(map(results.count, (Result.CORRECTED, Result.GARBLED, Result.MISSING)))
    if bad > (1 - _WHOLE_SHARE) * sent:
        return Check(name, Outcome.FAILED, f"{text}; check the cable and the levels")
    remedy = recording.problem or "check the receiver's gain, the attenuator and the USB cable"
    return Check(name, Outcome.NOT_CHECKED, f"{text}; {remedy}")


def _delay(recording: Recording, trial: Trial, bench: Bench) -> Check:
    link, name = recording.link, f"delay_{recording.link}"
    if link not in timed_links(bench.config):
        return Check(name, Outcome.NOT_CHECKED, NOT_TIMED)
    if not recording.timed:
        return Check(name, Outcome.NOT_CHECKED, "the receiver did not have 1PPS time")
    try:
        found = bench.lateness(link, trial)
    except ValueError as error:
        return Check(name, Outcome.NOT_CHECKED, str(error))
    text = (
        f"bursts are heard {found.late_ns:+,} +/- {found.uncertainty_ns} ns from their time,"
        f" if receiver.{link}.delay_ns is right"
    )
    if abs(found.late_ns) + found.uncertainty_ns <= MAX_ERROR_NS:
        return Check(name, Outcome.PASSED, text)
    outcome = Outcome.FAILED if abs(found.late_ns) > MAX_ERROR_NS else Outcome.WARNING
    return Check(name, outcome, f"{text}: run skymast calibrate")


def _verified(bench: Bench, folder: Path) -> Check:
    errors: list[InputError] = []
    conditions = KnownConditions(
        cabled=True,
        channels=tuple(sorted(bench.config.uat.channels)),
    )
    try:
        judgement = judge(open_air(folder), conditions, errors.append)
    except InputError as error:
        return Check("verify", Outcome.NOT_CHECKED, str(error))
    summary = summarise(judgement, len(errors))
    write_report(folder / VERIFY_REPORT, summary, judgement)
    violated = [f"{each.rule} ({each.detail})" for each in summary.having(Verdict.VIOLATED)]
    text = "; ".join([f"rules: {summary.score}", *violated, f"see {VERIFY_REPORT}"])
    if summary.verdict is Verdict.NOT_CHECKED:
        return Check("verify", Outcome.NOT_CHECKED, f"too few bursts were heard to judge; {text}")
    return Check("verify", Outcome.FAILED if violated else Outcome.PASSED, text)
