"""`python -m tools.imagetest`"""

import os
import shutil
from pathlib import Path
from random import Random, randrange

import click

from board.deb.host import run
from board.image import disk, host
from board.image.build import OUT, Build
from tools.imagetest import cuts, first_boot, pi_card, updates
from tools.imagetest.findings import Findings
from tools.imagetest.machine import Machine
from tools.imagetest.site import PORTS, Site

_TOOLS = {"qemu-system-aarch64": "qemu-system-arm", "ssh": "openssh-client", "openssl": "openssl"}
_STAGES = ("pi", "cuts", "updates", "ruin")
_CARD_BYTES = 4 << 30


@click.command()
@click.option("--source", type=click.Path(exists=True, path_type=Path), default=".")
@click.option("--cuts", "count", type=click.IntRange(1), default=10, show_default=True)
@click.option("--seed", type=int, help="For the moments of the cuts.  [default: random]")
@click.option("--skip", type=click.Choice(_STAGES), multiple=True, help="A stage to leave out.")
def main(source: Path, count: int, seed: int | None, skip: tuple[str, ...]) -> None:
    """Build the images, check the Pi's, and boot the qemu board's."""
    build = Build(source)
    host.install(host.BUNDLE_TOOLS | _TOOLS)
    shutil.rmtree(folder := OUT.absolute() / "test", ignore_errors=True)
    folder.mkdir(parents=True)
    seed = randrange(1000) if seed is None else seed
    chance, findings = Random(seed), Findings(f"Skymast {build.version}, seed {seed}")

    if "pi" not in skip:
        click.echo("The Pi 4's image")
        pi_card.check(disk.compress(build.card("rpi4")), folder, findings)

    run("cp", "--sparse=always", build.card("qemu"), card := folder / "card.img")
    os.truncate(card, _CARD_BYTES)
    u_boot = build.base / "loaders/usr/lib/u-boot/qemu_arm64/u-boot.bin"
    site = Site(Machine(card, u_boot, folder / "console.log", PORTS), folder)
    try:
        click.echo(f"The first boots, with seed {seed}. The console is in {folder}/console.log")
        first_boot.check(site, chance, findings)
        if "cuts" not in skip:
            click.echo("Power cuts")
            cuts.check(site, count, chance, findings)
        if "updates" not in skip:
            click.echo("Updates")
            updates.check(site, build.root, findings)
        if "ruin" not in skip:
            click.echo("A ruined data partition")
            cuts.check_ruin(site, chance, findings)
    finally:
        site.machine.pull_plug()
    findings.finish()


if __name__ == "__main__":
    main()
