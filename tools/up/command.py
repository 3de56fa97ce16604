"""`skymast up`."""

import asyncio
import os
import signal
import sys
import webbrowser
from contextlib import suppress
from pathlib import Path
from threading import Thread
from typing import TYPE_CHECKING

import click

from station.common.address import Address
from station.common.config_file import state_dir_of
from station.common.config_option import CENTRAL_FILE, STATION_FILE, folders_with
from station.common.errors import InputError
from station.common.log import logging_to_stderr
from tools.monitor.command import gdl90_option, listen_option, open_option, own_option

if TYPE_CHECKING:
    from tools.monitor.live import Monitor
    from tools.monitor.session import Connections


@click.command()
@click.argument("folder", metavar="[DIR]", default=".", type=click.Path(path_type=Path))
@open_option
@listen_option
@own_option
@gdl90_option
def up(
    folder: Path, open_page: bool, listen: Address, own: int | None, gdl90: tuple[Address, ...]
) -> None:
    """Run a station and its central, and show what the station sends.

    DIR, by default the current folder, holds station.toml and central.toml, as `skymast init`
    writes them. Ctrl-C or SIGTERM stops both. If either stops by itself, so does the other.
    """
    from station.formats.sent_stream import SOCKET
    from tools.monitor.live import Monitor
    from tools.monitor.picture import Viewpoint
    from tools.monitor.session import Connections

    if sys.platform != "linux":
        raise InputError("a station needs Linux")
    for name in (STATION_FILE, CENTRAL_FILE):
        try:
            (folder / name).stat()
        except OSError as error:
            advice = "name a folder that `skymast init` has set up"
            if os.access(name, os.F_OK):
                advice = "to run this folder's station, name no folder"
            elif folders := folders_with(name):
                advice += f": {folders}"
            raise InputError(f"{folder / name}: {error.strerror}; {advice}") from None
    sent = state_dir_of(folder / STATION_FILE) / SOCKET
    monitor = Monitor(Viewpoint(own_address=own))
    connections = Connections(listen=listen, station=sent, gdl90=gdl90)
    with logging_to_stderr(), suppress(asyncio.CancelledError):
        asyncio.run(_until_stopped(folder, monitor, connections, open_page))


async def _until_stopped(
    folder: Path, monitor: "Monitor", connections: "Connections", open_page: bool
) -> None:
    running = asyncio.create_task(_run(folder, monitor, connections, open_page))

    def stop() -> None:
        if not running.cancelling():  # a second signal must not interrupt the tidying
            running.cancel()

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number is not signal.SIGHUP or signal.getsignal(number) is not signal.SIG_IGN:  # nohup
            asyncio.get_running_loop().add_signal_handler(number, stop)
    await running


async def _run(
    folder: Path, monitor: "Monitor", connections: "Connections", open_page: bool
) -> None:
    from tools.monitor.session import connected
    from tools.up.children import started

    async with (
        started("station", ["run"], folder / STATION_FILE, "started on the") as station,
        connected(monitor, connections) as monitor_tasks,
        started("central", ["central", "run"], folder / CENTRAL_FILE, "started for") as central,
    ):
        click.echo(f"What the station sends is at {monitor.url} (Ctrl-C stops everything)")
        if open_page:  # a browser that runs in the terminal does not return
            Thread(target=webbrowser.open, args=[monitor.url], daemon=True).start()
        tasks = [station, central, *monitor_tasks]
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()
