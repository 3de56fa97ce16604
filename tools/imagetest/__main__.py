"""`python -m tools.imagetest`"""

import os
import shutil
from contextlib import ExitStack
from pathlib import Path
from random import Random, randrange

import click

from board.deb.package import build as build_package
from board.image import disk, host
from board.image.build import OUT, Build
from tools.imagetest import cuts, first_boot, package, pi_card, updates
from tools.imagetest.findings import Findings
from tools.imagetest.site import EmulatedSite

_TOOLS = {"qemu-system-aarch64": "qemu-system-arm", "ssh": "openssh-client", "openssl": "openssl"}
_SPARE_CORES = 1.5  # with fewer, two emulators spend their time on guest timers


@click.command()
@click.option("--source", type=click.Path(exists=True, path_type=Path), default=".")
@click.option(
    "--cuts",
    "count",
    type=click.IntRange(0),
    default=10,
    show_default=True,
    help="With 0, that stage is just the first boot.",
)
@click.option("--seed", type=int, help="For the moments of the cuts.  [default: random]")
@click.option(
    "--only", type=click.Choice(["pi", "package", "cuts", "updates"]), help="Run just one stage."
)
def main(source: Path, count: int, seed: int | None, only: str | None) -> None:
    """Build the images and the package. Read the Pi's image, and boot the rest."""
    spare_cores = (os.cpu_count() or 1) - os.getloadavg()[0]
    build = Build(source)
    host.install(host.BUNDLE_TOOLS | _TOOLS)
    shutil.rmtree(folder := OUT.absolute() / "test", ignore_errors=True)
    folder.mkdir(parents=True)
    seed = randrange(1000) if seed is None else seed
    findings = Findings(f"Skymast, seed {seed}")
    u_boot = {"-bios": str(build.base / "loaders/usr/lib/u-boot/qemu_arm64/u-boot.bin")}
    image = build.card("qemu") if only in (None, "cuts", "updates") else None
    sites = ExitStack()

    def flashed_site(name: str) -> EmulatedSite:
        assert image
        (site := sites.enter_context(EmulatedSite(u_boot, folder / name))).flash(image)
        return site

    def check_pi() -> None:
        pi_card.check(disk.compress(build.card("rpi4")), folder, findings)

    def check_package() -> None:
        deb = build_package(source, OUT.parent / "deb")
        with sites.enter_context(EmulatedSite({}, folder / "package")) as site:
            package.check(site, build.base / "root", deb, findings)

    def check_cuts() -> None:
        with flashed_site("cuts") as site:
            first_boot.check(site, rng := Random(seed), findings)
            if count:
                cuts.check(site, count, rng, findings)

    def check_updates() -> None:
        with flashed_site("updates") as site:
            site.provision()
            site.boot()
            updates.check(site, build.root, findings)
            cuts.check_corrupt_data(site, Random(seed), findings)

    stages = {
        "pi": check_pi,
        "package": check_package,
        "cuts": check_cuts,
        "updates": check_updates,
    }
    groups = (
        [("pi",), ("package",), ("cuts", "updates")] if spare_cores >= _SPARE_CORES else zip(stages)
    )
    click.echo(f"Testing with seed {seed}. The consoles' logs are in {folder}")
    with sites:  # so that an interrupt leaves no emulator running
        for names in groups:
            findings.run_in_parallel(*(stages[name] for name in names if only in (None, name)))
    findings.finish()


if __name__ == "__main__":
    main()
