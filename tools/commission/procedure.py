"""The order of commissioning, and what is left out once something that it needs has failed."""

from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from station.common.errors import InputError
from station.config import Config
from station.doctor.examination import examine
from station.doctor.finding import Severity
from tools.commission.bench import NOT_CABLED, Bench, BenchError, open_bench
from tools.commission.central import check_central
from tools.commission.checks import Check, Outcome
from tools.commission.timing_checks import check_lock, check_oscillator
from tools.commission.transmission_checks import check_transmission

BY_OTHER_MEANS = [
    "Power at the antenna, and so EIRP: use a power meter",
    "The spectrum mask, spurious emissions, and leakage between bursts: use a spectrum analyser",
    "The antennas, their feeders, and coverage",
    "The error of 1PPS against UTC, and the receivers' own delays: use a counter or oscilloscope",
    "The oscillator's wander over a day's temperatures",
    "That the inhibit switch silences the amplifier",
    "Service with live traffic and weather: start the station, and read skymast status",
]

_DEVICE_WAIT_S = 6
_OUTCOMES = {Severity.OK: Outcome.PASSED, Severity.FAIL: Outcome.FAILED}
_NEEDED_FOR_TIME = ("gnss", "fpga", "sdr_", "hackrf")
_SKIPPED = "left out with --skip"


class Procedure(Struct, frozen=True, kw_only=True):
    """`refusal_to_transmit` asks the technician, and gives the reason if the answer is no."""

    config_path: Path
    config: Config
    folder: Path
    skip: Collection[str]
    wander_s: int
    central_s: int
    transmit_s: int
    say: Callable[[str], object]
    refusal_to_transmit: Callable[[], str | None]

    def checks(self) -> Iterator[Check]:
        self.say("Checking the devices")
        devices = list(self._devices())
        yield from devices
        failed = [each.name for each in devices if each.outcome is Outcome.FAILED]
        with ExitStack() as stack:
            try:
                if broken := [name for name in failed if name.startswith(_NEEDED_FOR_TIME)]:
                    raise InputError(f"it needs {' and '.join(broken)}")
                bench = stack.enter_context(open_bench(self.config_path, self.config))
            except InputError as error:
                yield from _not_checked(str(error), "pps", "oscillator", "time", "transmission")
            else:
                for check in self._on_bench(bench):
                    yield _simulated(check) if bench.radio.simulated else check
        if "central" in self.skip:
            yield from _not_checked(_SKIPPED, "central")
        else:
            self.say(f"Waiting up to {self.central_s} s for a central")
            yield check_central(self.config, self.central_s)

    def _devices(self) -> Iterator[Check]:
        config = self.config
        drivers: dict[str, str] = {"gnss": config.gnss.driver, "radio": config.radio.driver}
        drivers |= {f"receiver_{k}": v.driver for k, v in config.receiver.by_link().items()}
        for finding in examine(self.config_path, _DEVICE_WAIT_S):
            check = Check(
                finding.name, _OUTCOMES.get(finding.result, Outcome.WARNING), finding.detail
            )
            yield _simulated(check) if drivers.get(check.name) in ("simulated", "file") else check
        if not config.receiver.by_link():
            yield from _not_checked("the configuration has none", "receivers")

    def _on_bench(self, bench: Bench) -> Iterator[Check]:
        if "oscillator" in self.skip:
            yield from _not_checked(_SKIPPED, "pps", "oscillator")
        else:
            self.say(f"Measuring 1PPS and the oscillator for {self.wander_s} s")
            yield from check_oscillator(bench, self.wander_s)
        try:
            bench.wait_for_time(self.say)
        except BenchError as error:
            yield Check("time", Outcome.FAILED, str(error))
            yield from _not_checked("it needs time", "transmission")
            return
        yield from check_lock(bench)
        yield from self._transmission(bench)

    def _transmission(self, bench: Bench) -> Iterator[Check]:
        if reason := self._reason_not_to_transmit(bench):
            yield from _not_checked(reason, "transmission")
            return
        unheard = (f"bursts_{link}" for link in bench.transmitters if link not in bench.links)
        yield from _not_checked("this link has no receiver, so nothing was sent on it", *unheard)
        try:
            bench.wait_for_time(self.say)  # the loop stood still while the question was open
            self.say(f"Transmitting for {self.transmit_s} s")
            trial = bench.transmit(bench.links, self.transmit_s)
        except BenchError as error:
            yield Check("transmission", Outcome.FAILED, str(error))
        else:
            yield from check_transmission(bench, trial, self.folder)

    def _reason_not_to_transmit(self, bench: Bench) -> str | None:
        if "transmission" in self.skip:
            return _SKIPPED
        if bench.radio.simulated:
            return None
        if not self.config.radio.cabled_test:
            return NOT_CABLED
        return self.refusal_to_transmit() if bench.links else "no receiver could hear it"


def _not_checked(reason: str, *names: str) -> Iterator[Check]:
    return (Check(name, Outcome.NOT_CHECKED, reason) for name in names)


def _simulated(check: Check) -> Check:
    if check.outcome is Outcome.PASSED:
        return replace(check, outcome=Outcome.SIMULATED)
    return (
        check
        if check.outcome is Outcome.NOT_CHECKED
        else replace(check, detail=f"simulated: {check.detail}")
    )
