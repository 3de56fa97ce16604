"""`skymast run`."""

import asyncio
import signal
from contextlib import suppress
from pathlib import Path

import click

from station.commands._options import config_option
from station.common.errors import InputError
from station.common.log import logging_to_stderr
from station.runtime.service import StationService, running_station


@click.command()
@config_option
def run(config_path: Path) -> None:
    """Run the station. SIGHUP reloads its configuration; SIGTERM and Ctrl-C stop it."""
    with logging_to_stderr():
        asyncio.run(_serve(config_path))


async def _serve(config_path: Path) -> None:
    signals: asyncio.Queue[signal.Signals] = asyncio.Queue()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, signals.put_nowait, number)
    async with running_station(config_path) as service:
        listener = asyncio.create_task(_handle_signals(signals, service))
        try:
            await service.ended()
        finally:
            listener.cancel()


async def _handle_signals(signals: asyncio.Queue[signal.Signals], service: StationService) -> None:
    while await signals.get() is signal.SIGHUP:
        with suppress(InputError):  # it is in the log, and the old settings stay
            await service.reload("SIGHUP")
    service.stop()
