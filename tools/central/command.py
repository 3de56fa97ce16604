"""`skymast central`."""

import asyncio
import signal
from contextlib import ExitStack, suppress
from pathlib import Path

import click

from station.common.errors import InputError
from station.common.log import logging_to_stderr
from station.common.text import printable
from tools.central.options import config_option, worker_option
from tools.central.qualify.command import qualify
from tools.central.replay.command import replay
from tools.central.status.command import status
from tools.central.surveillance.sensors.command import plots
from tools.central.weather.fetch.command import fetch
from tools.central.weather.sample_command import sample_weather


@click.group(commands=[fetch, plots, qualify, replay, sample_weather, status])
def central() -> None:
    """The reference central, which feeds stations with traffic and weather."""


@central.command()
@config_option
@worker_option
def run(config_path: Path, worker: str | None) -> None:
    """Run the central. Changes to filters take effect when saved; Ctrl-C stops it."""
    with logging_to_stderr(), ExitStack() as stack:
        asyncio.run(_serve(config_path, worker, stack))


@central.command()
@config_option
@worker_option
@click.option("--at", metavar="TIME", help="Read the weather as at 2030-01-31T18:00Z, say.")
def check(config_path: Path, worker: str | None, at: str | None) -> None:
    """Check the configuration and account for the weather, without starting the central."""
    from tools.central.config import load_config
    from tools.central.doubts import misplaced, missing_weather_folder
    from tools.central.service import CentralService
    from tools.central.weather.check import check_weather

    with ExitStack() as stack:
        service = CentralService(config_path, worker, stack)
        stations = len(service.central.sessions)
    if missing := missing_weather_folder(config := load_config(config_path)):
        raise InputError(f"{config_path}: {missing}")
    warnings = [*service.tls_warnings, *misplaced(config)]
    for warning in warnings:
        click.echo(f"skymast: warning: {printable(warning, 1000)}", err=True)
    if config.weather:
        for line in check_weather(config.weather, config.stations, at):
            click.echo(line)
    doubts = f"; warnings: {len(warnings)}" * bool(warnings)
    click.echo(f"{config_path}: good; stations to feed: {stations}{doubts}")


async def _serve(config_path: Path, worker: str | None, stack: ExitStack) -> None:
    from tools.central.service import CentralService

    running = CentralService(config_path, worker, stack)
    loop, task = asyncio.get_running_loop(), asyncio.create_task(running.run())
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, task.cancel)
    loop.add_signal_handler(signal.SIGHUP, running.reload_soon)
    with suppress(asyncio.CancelledError):
        await task
