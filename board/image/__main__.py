"""`python -m board.image card --board rpi4`, and `python -m board.image bundle`."""

from pathlib import Path

import click

from board.image import disk, host
from board.image.build import OUT, Build
from board.image.bundle import make_bundle
from board.image.root import image_boards

_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


@click.group()
@click.option("--source", type=_FOLDER, default=".", help="The project to put in the image.")
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), default=OUT)
@click.option("--fpga", type=click.Choice(["12F", "25F", "45F", "85F"]), default="12F")
@click.pass_context
def main(context: click.Context, source: Path, out: Path, fpga: str) -> None:
    """Build a station's image, or an update for it."""
    context.obj = lambda: Build(source, out, fpga)


@main.command()
@click.option("--board", type=click.Choice(image_boards()), required=True)
@click.pass_context
def card(context: click.Context, board: str) -> None:
    """The image to flash, with its checksum and manifest. Other boards take `make deb`."""
    raw = context.obj().card(board)
    click.echo("Compressing")
    packed = disk.compress(raw)
    click.echo(f"{packed}: {packed.stat().st_size / 1e6:.0f} MB")


@main.command()
@click.option("--certificate", required=True, help="The signer's: a file, or a PKCS #11 URL.")
@click.option("--key", required=True, help="Its private key, likewise.")
@click.pass_context
def bundle(context: click.Context, certificate: str, key: str) -> None:
    """A signed update, for every board."""
    for given in (certificate, key):
        if not given.startswith("pkcs11:") and not Path(given).is_file():
            raise click.UsageError(f"{given!r} is no file; use make bundle CERT=FILE KEY=FILE")
    host.install(host.BUNDLE_TOOLS)
    build = context.obj()
    out = build.out / f"skymast-{build.version}.raucb"
    make_bundle(build.root, build.version, certificate, key, out)
    click.echo(f"{out}: {out.stat().st_size / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
