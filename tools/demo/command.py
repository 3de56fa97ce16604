"""`skymast demo`."""

import asyncio
import logging
import shlex
import signal
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import click
from rich.console import Console

from station.common.errors import InputError
from station.operator.status_text import count_lines
from station.protocol.notices import Status
from station.replay.recording import BURSTS

if TYPE_CHECKING:
    from tools.demo.chain import Chain

_SECONDS, _LONGEST_S = 10, 3600


@click.command()
@click.option(
    "--seconds",
    type=click.IntRange(2, _LONGEST_S),
    help=f"How long traffic flows.  [default: {_SECONDS}; with --open, an hour]",
)
@click.option(
    "--out",
    metavar="DIR",
    type=click.Path(path_type=Path),
    help="An empty folder for the recording.  [default: a temporary one]",
)
@click.option("--open", "open_page", is_flag=True, help="Open the cockpit's page in a browser.")
@click.option(
    "--kill-central-after",
    metavar="SECONDS",
    type=click.IntRange(0, _LONGEST_S),
    help="See what pilots are told in an outage. It takes up to a minute to show.",
)
def demo(
    seconds: int | None, out: Path | None, open_page: bool, kill_central_after: int | None
) -> None:
    """Run radar and weather, a central, a station and a cockpit. Nothing is transmitted."""
    from tools.demo.chain import CENTRAL_MESSAGES, Chain, Plan
    from tools.demo.files import STATION

    folder = out or Path(tempfile.mkdtemp(prefix="skymast-demo-"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise InputError(f"{folder}: is not empty, and the demo overwrites nothing")
        logging.basicConfig(filename=folder / "station.log", level=logging.INFO)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None

    plan = Plan(
        folder=folder,
        seconds=seconds or (_LONGEST_S if open_page else _SECONDS),
        open_page=open_page,
        kill_central_after=kill_central_after,
    )
    console = Console(highlight=False, markup=False, emoji=False, soft_wrap=True)
    status = asyncio.run(_until_stopped(Chain(plan, console)))
    traffic = status.traffic
    console.print("", *count_lines(status.counts), sep="\n")
    if traffic.latency_median_ms is not None:
        console.print(
            f"\nLatency from central to air: median {traffic.latency_median_ms} ms, "
            f"99 % within {traffic.latency_p99_ms} ms (limit 1,500 ms)"
        )
    console.print(
        f"Recording: {folder / BURSTS}\n\n"
        f"To judge it, and to play the same input again with I/Q for any receiver:\n"
        f"  cd {shlex.quote(str(folder))}\n"
        f"  skymast verify .\n"
        f"  skymast replay {CENTRAL_MESSAGES} --config {STATION} --out again --iq"
    )


async def _until_stopped(chain: "Chain") -> Status:
    running = asyncio.create_task(chain.run())
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, running.cancel)
    return await running
