"""python -m board.deb --out build/deb"""

from pathlib import Path

import click

from board.deb.package import build


@click.command()
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), required=True)
@click.option(
    "--source",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    default=".",
    help="The project's folder.",
)
def main(out: Path, source: Path) -> None:
    """Build the arm64 package for Raspberry Pi OS and Jetson Linux."""
    package = build(source, out)
    click.echo(f"Wrote {package}, {package.stat().st_size / 1e6:.0f} MB.")


if __name__ == "__main__":
    main()
