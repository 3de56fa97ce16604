"""`skymast receive`."""

import gc
import sys
from pathlib import Path

import click

from firmware.link import Link
from station.common.file_warnings import FileWarnings
from station.formats.message_log import format_line
from station.formats.reader import iq_options
from station.formats.signal import open_signal

_INTERRUPTED = 130


@click.command()
@iq_options
@click.argument("path", metavar="FILE", type=click.Path(path_type=Path, readable=False))
def receive(
    link: Link | None, sample_format: str | None, rate_hz: float | None, path: Path
) -> None:
    """Print the messages in I/Q as dump978 or AVR lines.

    FILE is raw samples, WAV, SigMF, or `-` for standard input.
    """
    signal, warnings = open_signal(path, link, sample_format, rate_hz), FileWarnings()
    gc.freeze()  # the collector need not walk the modules again, now or at exit
    try:
        for batch in signal.batches(warnings.unreadable, on_quiet=warnings.warn):
            lines = [
                format_line(r.link, r.payload, corrected=r.corrected, level_dbfs=r.level_dbfs)
                for r in batch
            ]
            sys.stdout.write("\n".join(lines) + "\n")
            sys.stdout.flush()
    except KeyboardInterrupt:
        raise SystemExit(_INTERRUPTED) from None
    warnings.finish()
