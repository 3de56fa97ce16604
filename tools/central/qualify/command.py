"""`skymast central qualify`."""

import click


@click.command()
def qualify() -> None:
    """Measure the tracker against the limits of FAA-E-3006B §3.3.2.10."""
    raise click.ClickException("the scenarios are not written yet")
