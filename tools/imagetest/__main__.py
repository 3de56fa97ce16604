"""`python -m tools.imagetest`"""

import shutil
from pathlib import Path
from random import Random, randrange

import click

from board.image import disk, host
from board.image.build import OUT, Build
from tools.imagetest import cuts, first_boot, pi_card, updates
from tools.imagetest.findings import Findings
from tools.imagetest.site import Site

_TOOLS = {"qemu-system-aarch64": "qemu-system-arm", "ssh": "openssh-client", "openssl": "openssl"}
_STAGES = ("pi", "cuts", "updates")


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
    findings = Findings(f"Skymast {build.version}, seed {seed}")
    image, u_boot = build.card("qemu"), build.base / "loaders/usr/lib/u-boot/qemu_arm64/u-boot.bin"
    one, other = (Site(image, u_boot, folder / name) for name in ("cuts", "updates"))

    def first_site() -> None:
        chance = Random(seed)
        first_boot.check(one, chance, findings)
        if "cuts" not in skip:
            cuts.check(one, count, chance, findings)
        one.machine.pull_plug()

    def second_site() -> None:
        if "updates" not in skip:
            updates.check(other, build.root, findings)
            cuts.check_ruin(other, Random(seed), findings)
            other.machine.pull_plug()

    def pi() -> None:
        if "pi" not in skip:
            pi_card.check(disk.compress(build.card("rpi4")), folder, findings)

    click.echo(f"Testing with seed {seed}. The consoles' logs are in {folder}")
    try:
        findings.side_by_side(first_site, second_site, pi)
    finally:
        for site in (one, other):
            site.machine.pull_plug()
    findings.finish()


if __name__ == "__main__":
    main()
