"""`skymast commission` and `skymast calibrate`."""

import signal
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar

import click

from firmware.settings import SettingError
from station.commands._options import config_option
from station.common.errors import InputError
from station.common.log import logging_to_stderr
from station.common.state_dir import claim_state_dir
from station.common.tables import for_this_terminal, hanging, marked, plain

_FAILED = 1
_WORDS = {"passed": "ok", "failed": "FAIL", "warning": "WARN"}

F = TypeVar("F", bound=Callable[..., None])

_yes_option = click.option(
    "--yes",
    is_flag=True,
    help="Do not ask: every transmitter is cabled to a load or attenuator, and to no antenna.",
)
_json_option = click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")


def _seconds_option(flag: str, least: int, most: int, default: int, text: str) -> Callable[[F], F]:
    kind = click.IntRange(least, most)
    return click.option(flag, type=kind, default=default, show_default=True, metavar="N", help=text)


@click.command()
@config_option
@click.option(
    "--out",
    "folder",
    metavar="FOLDER",
    type=click.Path(path_type=Path, readable=False),
    help="A new or empty folder for the report.  [default: commission-DATE-TIME]",
)
@click.option(
    "--skip",
    multiple=True,
    type=click.Choice(["oscillator", "transmission", "central"]),
    help="Leave a step out. The report says so. It may be repeated.",
)
@_seconds_option("--wander-seconds", 35, 3600, 120, "How long to measure the oscillator.")
@_seconds_option("--central-seconds", 1, 900, 30, "How long to wait for a central.")
@_seconds_option("--transmit-seconds", 4, 30, 10, "How long to transmit.")
@_yes_option
@_json_option
def commission(
    config_path: Path,
    folder: Path | None,
    skip: tuple[str, ...],
    wander_seconds: int,
    central_seconds: int,
    transmit_seconds: int,
    yes: bool,
    as_json: bool,
) -> None:
    """Check a new station step by step, and write a report to sign.

    Stop the station first, and run this as its user. It transmits only if the configuration says
    radio.cabled_test = true, and asks first. Exits with 1 if a check fails.
    """
    from station.config import load_config
    from tools.commission import report
    from tools.commission.checks import Outcome
    from tools.commission.procedure import Procedure

    config, checks = load_config(config_path), []
    _require_stopped(config_path, config.station.state_dir)
    folder = folder or Path(f"commission-{datetime.now(UTC):%Y%m%d-%H%M%S}")
    procedure = Procedure(
        config_path=config_path,
        config=config,
        folder=folder,
        skip=skip,
        wander_s=wander_seconds,
        central_s=central_seconds,
        transmit_s=transmit_seconds,
        say=_say,
        refusal_to_transmit=lambda: None if yes else _ask(transmit_seconds),
    )
    try:
        _make_empty(folder)
        with logging_to_stderr(), _stopping_cleanly():
            for check in procedure.checks():
                checks.append(check)
                word = marked(f"{_WORDS.get(check.outcome, check.outcome):<12}")
                lines = hanging(f"{word}{check.name:<15}", check.detail)
                click.echo(for_this_terminal("\n".join(lines)), err=as_json)
        found = report.describe(config_path, config, checks, folder)
        report.write_report(folder, found)
    except OSError as error:
        raise InputError(f"{error.filename or folder}: {error.strerror}") from None
    if as_json:
        click.echo(report.as_json(found), nl=False)
    click.echo(f"\n{found.verdict[1]} ({found.score})", err=as_json)
    click.echo("The report lists what is still to be shown by other means.", err=as_json)
    click.echo(f"Report: {plain(str(folder / report.PAGE))}", err=as_json)
    if found.having(Outcome.FAILED):
        raise click.exceptions.Exit(_FAILED)


@click.command()
@config_option
@_seconds_option("--seconds", 4, 30, 10, "How long to transmit.")
@click.option(
    "--extra-ns",
    type=click.IntRange(-100_000, 100_000),
    default=0,
    show_default=True,
    metavar="N",
    help="The delay of the test cable and attenuator, less that of any feeder that is left out.",
)
@_yes_option
@_json_option
def calibrate(config_path: Path, seconds: int, extra_ns: int, yes: bool, as_json: bool) -> None:
    """Measure each transmitter's delay, and print the settings for [time].

    It needs radio.cabled_test = true, a receiver with pps_source and delay_ns on the cable, and
    the station stopped. It changes no file. Exits with 1 if a link is not measured.
    """
    import msgspec

    from station.config import load_config
    from tools.commission.bench import NOT_CABLED, NOT_TIMED, BenchError, open_bench, timed_links
    from tools.commission.calibration import as_toml, calibrate_links

    config = load_config(config_path)
    if not config.radio.cabled_test:
        raise InputError(f"{config_path}: nothing was sent: {NOT_CABLED}")
    if not timed_links(config):
        raise InputError(f"{config_path}: nothing was sent: {NOT_TIMED}")
    _require_stopped(config_path, config.station.state_dir)
    if not yes and config.radio.driver != "simulated" and (refusal := _ask(seconds)):
        raise InputError(f"nothing was sent: {refusal}")
    try:
        with logging_to_stderr(), _stopping_cleanly(), open_bench(config_path, config) as bench:
            found = calibrate_links(bench, seconds, extra_ns, _say)
    except BenchError as error:
        _say(f"skymast: {error}")
        raise click.exceptions.Exit(_FAILED) from None
    click.echo(msgspec.json.encode(found) if as_json else "\n".join(map(plain, as_toml(found))))
    if any(each.problem for each in found):
        raise click.exceptions.Exit(_FAILED)


def _say(text: str) -> None:
    click.echo(plain(text), err=True)


def _ask(seconds: int) -> str | None:
    """Return the reason not to transmit, if there is one."""
    if not (sys.stdin and sys.stdin.isatty()):
        return "there is no terminal on which to ask; give --yes"
    _say(f"This sends uplinks and made-up traffic for {seconds} s, at full power.")
    question = "Is every transmitter cabled to a load or attenuator, and to no antenna?"
    return None if click.confirm(question, err=True) else "the cabling was not confirmed"


def _require_stopped(config_path: Path, state_dir: Path) -> None:
    try:
        with claim_state_dir(state_dir):
            return
    except SettingError as error:
        remedy = "this needs the station stopped, and the station's user"
        raise InputError(f"{config_path}: {error}; {remedy}") from None


def _make_empty(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: is not an empty folder; choose another --out")
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()


@contextmanager
def _stopping_cleanly() -> Iterator[None]:
    """Each acts as Ctrl-C does. A process that died or stopped would leave the radio keyed."""
    numbers = (signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP)
    before = [signal.signal(number, signal.default_int_handler) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
