"""`skymast central plots`."""

from pathlib import Path

import click


@click.command()
@click.argument("path", metavar="FILE", type=click.Path(path_type=Path, readable=False))
def plots(path: Path) -> None:
    """Print the ASTERIX records of a pcap, pcapng or raw file as JSON lines. FILE may be `-`."""
    from tools.central.sensors.listing import print_records

    print_records(path)
