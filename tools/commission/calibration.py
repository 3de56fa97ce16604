"""What `skymast calibrate` measures and prints."""

from collections.abc import Callable, Iterator

from msgspec import Struct

from firmware.link import Link
from firmware.transmit_monitor.summary import Fault, Summariser
from station.maintenance.transmitter_readings import likely_cause
from tools.commission.bench import NOT_TIMED, Bench, Trial, timed_links
from tools.commission.delay import delay_setting


class Calibration(Struct, frozen=True, kw_only=True):
    """Either a `problem`, or the rest. The delay is from the stamped count to the antenna."""

    link: Link
    simulated: bool
    problem: str | None = None
    setting: str | None = None
    delay_ns: int | None = None
    uncertainty_ns: int | None = None
    was_ns: int | None = None
    receiver_delay_ns: int | None = None
    bursts: int = 0


def calibrate_links(
    bench: Bench, seconds: int, extra_ns: int, say: Callable[[str], object]
) -> list[Calibration]:
    """`extra_ns` is how much longer the way to the receiver is than that to the antenna."""
    links = [link for link in bench.links if link in timed_links(bench.config)]
    untimed = [
        Calibration(link=link, simulated=False, problem=NOT_TIMED)
        for link in bench.transmitters
        if link not in links
    ]
    if not links:
        return untimed
    bench.wait_for_time(say)
    say(f"Transmitting for {seconds} s")
    trial = bench.transmit(links, seconds)
    return [_calibration(bench, trial, link, extra_ns) for link in links] + untimed


def _calibration(bench: Bench, trial: Trial, link: Link, extra_ns: int) -> Calibration:
    simulated, was_ns = bench.radio.simulated, bench.delays_ns.get(link, 0)
    try:
        found = bench.lateness(link, trial)
        delay_ns = was_ns + found.late_ns - extra_ns
        setting = delay_setting(link, delay_ns)
    except ValueError as error:
        summariser = Summariser(link)
        summariser.add(trial.matches[link])
        hearing = summariser.hearing()
        lost = hearing.fault in (Fault.MISSING, Fault.DAMAGED)
        cause = likely_cause(link, {link: hearing}) if lost else trial.radio_fault
        problem = f"{error}; {cause}" if cause else str(error)
        return Calibration(link=link, simulated=simulated, problem=problem)
    return Calibration(
        link=link,
        simulated=simulated,
        setting=setting,
        delay_ns=delay_ns,
        uncertainty_ns=found.uncertainty_ns,
        was_ns=was_ns,
        receiver_delay_ns=0 if simulated else bench.config.receiver.by_link()[link].delay_ns,
        bursts=found.bursts,
    )


def as_toml(calibrations: list[Calibration]) -> Iterator[str]:
    """Lines to paste into the configuration. A simulated result is commented out."""
    yield "[time]"
    for each in calibrations:
        if each.problem:
            yield f"# {each.link}: not measured: {each.problem}"
            continue
        found = f"+/- {each.uncertainty_ns} ns from {each.bursts} bursts; it was {each.was_ns}"
        if each.simulated:
            yield f"# {each.setting} on the simulated radio, {found}"
            continue
        yield f"{each.setting}  # {found}"
        key = f"receiver.{each.link}.delay_ns"
        yield f"# That leaves out any error in {key}, which is {each.receiver_delay_ns}."
