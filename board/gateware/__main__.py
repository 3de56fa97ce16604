"""`python -m board.gateware --out DIR`"""

from pathlib import Path

import click

from board.gateware.build import BuildError, build
from board.gateware.ulx3s import PLATFORMS
from drivers.radio.fpga.protocol import COUNTER_HZ


@click.command()
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    required=True,
    help="The folder for the bitstream and the tools' logs.",
)
@click.option(
    "--fpga",
    type=click.Choice(list(PLATFORMS), case_sensitive=False),
    default="12F",
    show_default=True,
    help="The size of the ECP5 on the board.",
)
def main(out: Path, fpga: str) -> None:
    """Build the radio's bitstream for the ULX3S. Fails if timing is missed."""
    try:
        result = build(fpga, out)
    except (BuildError, OSError) as error:
        raise click.ClickException(str(error)) from None
    click.echo(f"ULX3S {fpga}: {result.bitstream}")
    for cell, (used, available) in result.cells.items():
        click.echo(f"  {cell:<14}{used:>6,} of {available:,}")
    click.echo(f"Timing met: {result.max_clock_mhz:.1f} MHz, with {COUNTER_HZ / 1e6:.0f} needed")


if __name__ == "__main__":
    main()
