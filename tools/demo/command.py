"""`skymast demo`."""

import asyncio
import shlex
import tempfile
import threading
import time
from collections.abc import Sequence
from pathlib import Path

import click
from rich.console import Console

from firmware.loop import Transmission
from station.errors import InputError
from station.protocol.notices import Status
from station.replay.recording import BURSTS, Recording
from station.service import running_station
from station.status_text import count_lines
from tools.demo import central, sample
from tools.demo.screen import Screen

_CONFIG = f"""\
[station]
name = "MEM01"
latitude = {sample.LATITUDE}
longitude = {sample.LONGITUDE}
site_id = 12
state_dir = "state"

[uat]
channels = [4, 12, 20]

[central]
listen = "127.0.0.1:0"  # any free port
"""
_LAST_TRACKS_S = 1.0


@click.command()
@click.option("--seconds", default=10, show_default=True, type=click.IntRange(2, 3600))
@click.option(
    "--out",
    metavar="DIR",
    type=click.Path(path_type=Path),
    help="An empty folder for the recording.  [default: a temporary one]",
)
def demo(seconds: int, out: Path | None) -> None:
    """Run a station and a sample central on the simulated radio. Nothing is transmitted."""
    folder = out or Path(tempfile.mkdtemp(prefix="skymast-demo-"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise InputError(f"{folder}: is not empty, and the demo overwrites nothing")
        (folder / "station.toml").write_text(_CONFIG)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None

    console = Console(highlight=False, markup=False, emoji=False, soft_wrap=True)
    status = asyncio.run(_run(folder, seconds, console))
    traffic = status.traffic
    console.print("", *count_lines(status.counts), sep="\n")
    console.print(
        f"\nLatency from central to air: median {traffic.latency_median_ms} ms, "
        f"99 % within {traffic.latency_p99_ms} ms (limit 1,500 ms)\n"
        f"Recording: {folder / BURSTS}\n\n"
        f"To play the same input again, with I/Q for any receiver:\n"
        f"  cd {shlex.quote(str(folder))}\n"
        f"  skymast replay central.cbor --config station.toml --out again --iq"
    )


async def _run(folder: Path, seconds: int, console: Console) -> Status:
    screen, stop = Screen(console), threading.Event()
    with Recording(folder, time.time_ns(), iq=False) as recording:

        def on_sent(transmissions: Sequence[Transmission]) -> None:
            recording.add_sent(transmissions)
            screen.add(transmissions)

        async with running_station(folder / "station.toml", on_sent) as service:
            link = service.status().central
            assert link
            assert link.listening
            console.print(f"Station MEM01, on a simulated radio, is fed at {link.listening}.")
            screen.heading()
            try:
                feed_s, log_path = seconds - _LAST_TRACKS_S, folder / "central.cbor"
                await asyncio.to_thread(central.feed, link.listening, feed_s, log_path, stop)
            finally:
                stop.set()
            await asyncio.sleep(_LAST_TRACKS_S)
        status = service.status()
        recording.finish(time.time_ns(), status)
    return status
