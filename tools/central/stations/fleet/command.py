"""`skymast fleet`."""

import asyncio
import json
import math
import shlex
import signal
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import click
import msgspec

from station.common.address import Address
from station.common.config_option import central_option
from station.common.errors import InputError
from station.common.files import write_whole
from station.common.text import printable
from tools.extras import needing

_NO_BROKER = 3
_WATCH_EVERY_S = 0.2
_PATH = click.Path(path_type=Path, readable=False)

_config_option = central_option("path")


@click.group()
def fleet() -> None:
    """Run and watch stations and workers that meet at NATS brokers."""


@fleet.command()
@click.option(
    "--stations",
    default=4,
    show_default=True,
    type=click.IntRange(1, 32),
    help="How many stations to run.",
)
@click.option(
    "--workers",
    default=2,
    show_default=True,
    type=click.IntRange(1, 32),
    help="How many workers to run.",
)
@click.option("--seconds", type=click.IntRange(1), help="Stop after this long.")
@click.option(
    "--dir",
    "folder",
    metavar="DIR",
    type=_PATH,
    help="An empty folder, which is kept.  [default: a temporary one]",
)
def local(stations: int, workers: int, seconds: int | None, folder: Path | None) -> None:
    """Run a broker, workers and simulated stations on loopback, until Ctrl-C."""
    with needing("central", "a local fleet"):
        import nats  # noqa: F401 (or else each of its programs would fail in turn)
    from tools.central.stations.fleet import sample
    from tools.central.stations.fleet.local import BROKER, LocalFleet

    names = [f"worker{index + 1}" for index in range(min(workers, stations))]
    sites = sample.sites(stations, names)
    stops: list[int] = []
    with ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            before = signal.signal(number, lambda number, _: stops.append(number))
            stack.callback(signal.signal, number, before)
        folder = folder or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="skymast-")))
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if any(folder.iterdir()):
                raise InputError(f"{folder}: is not empty, and a local fleet overwrites nothing")
            running = LocalFleet(folder, sites, names, sample.TABLES, stack)
            sample.write_scenario(folder, sites)
            sample.write_weather(folder)
        except OSError as error:
            raise InputError(f"{folder}: {error.strerror}") from None
        for name in (BROKER, *names, *(site.name for site in sites)):
            click.echo(f"{name} is process {running.start(name).process.pid}")
        click.echo(
            f"\nThe broker is at {running.address}. Nothing is transmitted. Files and logs are "
            f"in {folder},\nwhere weather/ takes reports. In another terminal:\n"
            f"  skymast fleet status --config {shlex.quote(str(running.config(names[0])))}\n"
            f"  skymast status --config {shlex.quote(str(running.config(sites[0].name)))}"
        )
        end_s = time.monotonic() + (seconds or math.inf)
        while not stops and time.monotonic() < end_s:
            for notice in running.revive():
                click.echo(notice)
            time.sleep(_WATCH_EVERY_S)


@fleet.command("broker-config")
@click.argument("name")
@_config_option
@click.option(
    "--pki", default="pki", show_default=True, type=_PATH, help="The folder of certificates."
)
@click.option(
    "--listen",
    default="127.0.0.1:4222",
    show_default=True,
    type=Address.parse,
    metavar="ADDRESS",
    help="Where the broker listens for stations and workers.",
)
@click.option(
    "--cluster",
    type=Address.parse,
    metavar="ADDRESS",
    help="Where to listen for the other brokers.",
)
@click.option(
    "--peer",
    "peers",
    multiple=True,
    metavar="NAME=ADDRESS",
    help="Another broker's name and its --cluster address.",
)
@click.option(
    "--store",
    metavar="DIR",
    type=_PATH,
    help="Where nats-server may keep the leases.  [default: jetstream/NAME, beside the pki folder]",
)
@click.option(
    "--out", metavar="FILE", type=_PATH, help="Where to write it.  [default: standard output]"
)
def broker_config(
    name: str,
    path: Path,
    pki: Path,
    listen: Address,
    cluster: Address | None,
    peers: tuple[str, ...],
    store: Path | None,
    out: Path | None,
) -> None:
    """Write nats-server's configuration, for the broker whose certificate is NAME."""
    from tools.central.config import load_config
    from tools.central.stations.fleet import broker_config as writer

    if bool(cluster) != bool(peers):
        raise InputError("--cluster and --peer need each other")
    routes = writer.Cluster(cluster, dict(map(_peer, peers))) if cluster else None
    config = load_config(path)
    if not config.heals:
        store = None
    elif len(peers) == 1:
        store = None
        click.echo(
            "skymast: two brokers have no majority once one fails, so they get no leases, and no "
            "worker takes over from another; use one broker, or three",
            err=True,
        )
    else:
        store = store or pki.absolute().parent / "jetstream" / name
    text = writer.broker_config(config.stations_by_worker, pki, name, listen, routes, store)
    if out is None:
        click.echo(text, nl=False)
        return
    try:
        write_whole(out, text.encode())
    except OSError as error:
        raise InputError(f"{out}: {error.strerror}") from None


@fleet.command()
@_config_option
@click.option("--json", "as_json", is_flag=True, help="As JSON, for a program.")
@click.option(
    "--wait",
    "wait_s",
    default=7,
    show_default=True,
    type=click.IntRange(1, 600),
    help="The most seconds to listen. Stations report every 5.",
)
def status(path: Path, as_json: bool, wait_s: int) -> None:
    """List the health of stations and workers.

    Exits with 1 if any is out of service, and with 3 if no broker answers. Alerts leave it at 0.
    """
    with needing("fleet", "the fleet's status"):
        from tools.central.stations.fleet.access import BrokerAccess
        from tools.central.stations.fleet.survey import survey
    from station.backhaul.refusals import RefusedError
    from station.common.validation import blame
    from tools.central.config import load_config

    config = load_config(path)
    with blame(path):
        if config.fleet is None:
            raise InputError("fleet: is missing")
        access = BrokerAccess(config.fleet, config.tls)
    try:
        health = asyncio.run(survey(access, config.stations_by_worker, wait_s))
    except RefusedError as refusal:
        click.echo(f"skymast: {printable(str(refusal), 1000)}", err=True)
        raise click.exceptions.Exit(_NO_BROKER) from None
    click.echo(json.dumps(msgspec.to_builtins(health)) if as_json else "\n".join(health.lines()))
    raise click.exceptions.Exit(0 if health.in_service else 1)


def _peer(text: str) -> tuple[str, Address]:
    name, _, address = text.partition("=")
    try:
        return name, Address.parse(address)
    except ValueError:
        raise InputError(f"--peer: {text!r} is not NAME=HOST:PORT") from None
