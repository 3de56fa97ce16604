"""`skymast receive`."""

import gc
import sys
from pathlib import Path

import click

from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.receivers import new_receiver
from firmware.reception import Reception
from station.common.errors import InputError
from station.formats.iq_files import find_source
from station.formats.message_log import format_line

_INTERRUPTED = 130


@click.command()
@click.option("--link", required=True, type=click.Choice([link.value for link in Link]))
@click.option(
    "--format",
    "format_name",
    type=click.Choice(["cu8", "cs16", "cf32"], case_sensitive=False),
    help="The sample format.  [default: cu8]",
)
@click.option(
    "--rate",
    "rate_hz",
    type=float,
    metavar="HZ",
    help="Samples a second: 2083334 for UAT; 2400000 (the default) or 2000000 for 1090.",
)
@click.argument("path", metavar="FILE", type=click.Path(path_type=Path, readable=False))
def receive(link: str, format_name: str | None, rate_hz: float | None, path: Path) -> None:
    """Print the messages in I/Q as dump978 or AVR lines.

    FILE is raw samples, `-` for standard input, or either file of a SigMF recording.
    """
    source = find_source(path, SampleFormat(format_name) if format_name else None, rate_hz)
    try:
        receiver = new_receiver(Link(link), source.sample_format, source.rate_hz)
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None
    gc.freeze()  # the collector need not walk the modules again, now or at exit
    try:
        for data in source.blocks():
            _print(receiver.feed(data))
    except KeyboardInterrupt:
        raise SystemExit(_INTERRUPTED) from None
    except InputError:
        _print(receiver.finish())
        raise
    _print(receiver.finish())


def _print(receptions: list[Reception]) -> None:
    if receptions:
        lines = [
            format_line(r.link, r.payload, corrected=r.corrected, level_dbfs=r.level_dbfs)
            for r in receptions
        ]
        sys.stdout.write("\n".join(lines) + "\n")
        sys.stdout.flush()
