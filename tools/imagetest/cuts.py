"""Tests recovery from power cuts and from a corrupt data partition."""

import threading
import time
from contextlib import suppress
from random import Random

import click

from board.image.layout import DATA, MIB
from station.client import Client, LinkError
from station.protocol.items import digest
from tools.imagetest.findings import Findings
from tools.imagetest.first_boot import boot_partition
from tools.imagetest.machine import ImageTestError
from tools.imagetest.site import EmulatedSite

_NAMES = [f"product {number}" for number in range(200)]
_AGAIN_WHILE_BOOTING_EVERY = 3

ProductDigests = dict[str, bytes | None]
"""By id, the digest of a product, or `None` for its absence."""


def product_digests(site: EmulatedSite) -> ProductDigests:
    with site.central() as central:
        return {each.id: each.digest for each in central.inventory()}


def settings_and_keys(site: EmulatedSite) -> str:
    return site.output_of("cd /data/config && sha256sum station.toml authorized_keys *.pem tls/*")


def check(site: EmulatedSite, cuts: int, rng: Random, findings: Findings) -> None:
    """A boot that fails ends the test. One cut in three has another in the boot that follows."""
    settings, fat, held = settings_and_keys(site), boot_partition(site), product_digests(site)
    changes = wrong = whole = early = 0
    boot_s = 0.0  # measured before it is first used
    for cut in range(1, cuts + 1):
        with site.central() as central:
            power_cut = threading.Timer(rng.uniform(1, 12), site.machine.cut_power)
            power_cut.start()
            acknowledged, unanswered = _feed(central, Random(rng.random()))
            power_cut.join()
        if cut % _AGAIN_WHILE_BOOTING_EVERY == 0:
            site.machine.power_on()
            time.sleep(rng.uniform(0, boot_s))
            site.machine.cut_power()
            early += 1
        boot_s = site.boot()
        for change in acknowledged:
            held |= change
            changes += len(change)
        found = product_digests(site)
        for name in {*held, *found}:  # what was not answered may or may not have happened
            wrong += found.get(name) not in (held.get(name), unanswered.get(name, held.get(name)))
        held = found
        whole += settings_and_keys(site) == settings
        click.echo(f"  Cut {cut}: back in {boot_s:.0f} s, with {len(held)} products")
    findings.check("Cuts under load, after which it had its settings", whole, "==", cuts)
    findings.note("Further cuts, while booting", early)
    findings.check("Products and cancellations acknowledged", changes, ">=", cuts)
    findings.check("Of those, lost", wrong, "==", 0)
    findings.holds("Those boots wrote nothing to FAT", boot_partition(site) == fat)


def check_corrupt_data(site: EmulatedSite, rng: Random, findings: Findings) -> None:
    settings = settings_and_keys(site)
    site.machine.cut_power()
    with site.machine.card.open("r+b") as card:
        for at_mib in range(DATA.start_mib, site.machine.card.stat().st_size // MIB, 16):
            card.seek(at_mib * MIB)
            card.write(rng.randbytes(MIB))
    site.boot()
    findings.holds(
        "A ruined data partition is made anew", "making it anew" in site.machine.console_output()
    )
    back = settings_and_keys(site) == settings and product_digests(site) == {}
    findings.holds("The settings and keys are back, and serve a central", back)


def _feed(central: Client, rng: Random) -> tuple[list[ProductDigests], ProductDigests]:
    """Until the link fails. Returns the acknowledged changes, and the one that was not."""
    acknowledged: list[ProductDigests] = []
    change: ProductDigests = {}
    with suppress(LinkError):
        while True:
            names = rng.sample(_NAMES, rng.randint(1, 20))
            if rng.random() < 0.25:
                change = dict.fromkeys(names)
                ack = central.cancel(names)
            else:
                frames = {name: [rng.randbytes(rng.randint(1, 422))] for name in names}
                change = {name: digest(frames[name]) for name in names}
                products = ({"id": name, "frames": frames[name], "repeat_s": 600} for name in names)
                if (ack := central.send_products(products)).rejected:
                    raise ImageTestError(f"the station answered {ack}")
            if not ack.durable:
                raise ImageTestError(f"the station answered {ack}")
            acknowledged.append(change)
    return acknowledged, change
