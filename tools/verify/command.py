"""`skymast verify`."""

from pathlib import Path

import click


@click.command()
@click.argument("path", metavar="INPUT", type=click.Path(path_type=Path, readable=False))
def verify(path: Path) -> None:
    """Judge a ground station from its signal or its log."""
    raise click.ClickException("the checks are not built yet")
