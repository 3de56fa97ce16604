"""The progress of a replay, on standard error."""

import sys
import time
from collections.abc import Iterator

import click


def with_progress(seconds: Iterator[int], total_s: float | None) -> int:
    """One line that is rewritten on a terminal; a new one now and then in a log."""
    terminal = sys.stderr.isatty()
    every_s = 0.25 if terminal else 3
    shown_s = time.monotonic()
    played_s = 0
    for played_s in seconds:
        if time.monotonic() - shown_s >= every_s:
            shown_s = time.monotonic()
            share = f" of {total_s:,.0f} ({played_s / total_s:.0%})" if total_s else ""
            line = f"replaying: {played_s:,} s{share}"
            click.echo(f"{line}\r" if terminal else line, err=True, nl=not terminal)
    if terminal:
        click.echo("\x1b[K", err=True, nl=False)
    return played_s
