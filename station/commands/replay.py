"""`skymast replay`."""

from pathlib import Path
from typing import Any

import click
from msgspec.structs import replace

from firmware.units import SECOND, to_ns
from station.commands._options import config_option
from station.common.errors import InputError
from station.common.file_warnings import FileWarnings
from station.common.progress import with_progress
from station.common.text import printable
from station.config import load_config
from station.formats.central_messages import read_messages
from station.formats.reader import find_signal, iq_options
from station.formats.timed_message import InputFormat
from station.operator.status_text import count_lines
from station.recorder.reader import is_recording, read_inputs
from station.replay.faults import FAULTS, TimedFault
from station.replay.player import ReplayPlayer
from station.replay.recording import ReplayFolder, refuse_to_overwrite
from station.replay.script import Script

_MAX_SECONDS = 10_000_000
_DATES_S = range(10**9, 5 * 10**9)
_FAULT_LIST = "\b\nFaults:\n" + "\n".join(f"  {name:<18} {what}" for name, what in FAULTS.items())


@click.command(epilog=_FAULT_LIST)
@click.argument("source", metavar="INPUT", type=click.Path(path_type=Path, readable=False))
@config_option
@click.option(
    "--out",
    required=True,
    metavar="DIR",
    type=click.Path(path_type=Path),
    help="The folder for the output.",
)
@click.option("--seconds", type=float, help="How long to run.  [default: until all is sent]")
@click.option("--seed", default=0, show_default=True, help="The same seed gives the same bytes.")
@click.option("--iq", is_flag=True, help="Also write both links as SigMF, 9 MB a second.")
@click.option(
    "--fault",
    "faults",
    multiple=True,
    metavar="NAME@FROM..TO",
    help="Inject one of the faults below, between these times in seconds. Repeatable.",
)
@iq_options
def replay(
    source: Path,
    config_path: Path,
    out: Path,
    seconds: float | None,
    seed: int,
    iq: bool,
    faults: tuple[str, ...],
    **raw: Any,
) -> None:
    """Run the station on a simulated clock.

    INPUT is central messages, as a CBOR sequence or JSON Lines; a log or I/Q of UAT
    uplinks; or what a station's recorder wrote.
    """
    if seconds is not None and not 0.001 <= seconds <= _MAX_SECONDS:
        raise InputError(f"--seconds {seconds:g}: expected 0.001 to {_MAX_SECONDS:,}")
    timed_faults = [TimedFault.parse(fault) for fault in faults]
    config = load_config(config_path)
    refuse_to_overwrite([source, config_path], out)
    warnings, signal = FileWarnings(), find_signal(source, **raw)
    if signal:
        refuse_to_overwrite([signal.source.path], out)
    if is_recording(source):
        messages = read_inputs(source, warnings.unreadable)
    else:
        per_second = len(config.uat.channels)
        messages = read_messages(
            source,
            warnings.unreadable,
            uplinks_per_second=per_second,
            signal=signal,
            warn=warnings.warn,
        )
    script = Script(messages, warnings.unreadable)
    first = script.first
    if first is None or first.time_ns is None:
        warnings.finish()
        advice = f"; {signal.reading()}" if signal else ""
        raise InputError(f"{source}: holds no uplink, and no central message with a time{advice}")
    if first.time_ns // SECOND not in _DATES_S:
        raise InputError(f"{source}: {first.place}: time: expected POSIX seconds, after 2001")
    if first.source is InputFormat.LOG:  # it carries its own report lists
        config = replace(config, fisb=replace(config.fisb, report_lists=()))

    start_ns = first.time_ns - first.time_ns % SECOND
    try:
        with ReplayFolder(out, start_ns, iq=iq) as recording:
            player = ReplayPlayer(
                config,
                script,
                recording,
                start_ns=start_ns,
                seed=seed,
                faults=timed_faults,
                on_rejected=lambda place, why: warnings.warn(f"{source}: {place}: {why}"),
            )
            played_s = with_progress(player.play(to_ns(seconds) if seconds else None), seconds)
    except OSError as error:
        raise InputError(f"{error.filename or out}: {error.strerror}") from None
    click.echo(f"Replayed {seconds or played_s:g} s into {printable(str(out))}\n")
    click.echo("\n".join(count_lines(player.status().counts)))
    warnings.finish()
