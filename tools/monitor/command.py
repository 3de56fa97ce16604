"""`skymast monitor`."""

import click


@click.command()
def monitor() -> None:
    """Show what a pilot would see."""
    raise click.ClickException("the monitor has no inputs yet")
