"""Runs the station or the central as a child process, and explains why it has stopped."""

import asyncio
import ctypes
import logging
import os
import re
import signal
import sys
from asyncio.subprocess import DEVNULL, PIPE, Process
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from functools import partial
from pathlib import Path

import click

from station.common.errors import InputError
from station.common.text import printable

STOP_S = 20

_BAD_INPUT = 2
_PR_SET_PDEATHSIG = 1  # prctl(2)
_LOG_LINE = re.compile(r"\S+Z (info|warning|error|critical): (.*)")
_PORT_ADVICE = (
    ". Another station may be running: stop it, or choose another port in this file "
    "(the port that the central dials is in central.toml too)"
)

_log = logging.getLogger(__name__)


class StoppedError(click.ClickException):
    def show(self, file: object = None) -> None:
        click.echo(f"skymast: {self.message}", err=True)


@asynccontextmanager
async def started(
    name: str, command: Sequence[str], config: Path, ready_text: str
) -> AsyncIterator[asyncio.Task[None]]:
    """Wait until its log has `ready_text`. Yield a task that raises the cause if it stops."""
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "station", *command, "--config", str(config)),
        stdin=DEVNULL,
        stderr=PIPE,
        start_new_session=True,  # Ctrl-C is for us, and we stop the central before the station
        preexec_fn=partial(_end_with_parent, ctypes.CDLL(None), os.getpid()),
    )
    ready = asyncio.get_running_loop().create_future()
    following = asyncio.create_task(_follow(name, process, ready_text, ready))
    try:
        await asyncio.wait([following, ready], return_when=asyncio.FIRST_COMPLETED)
        if following.done():
            following.result()
        yield following
    finally:
        await _stop(name, process, following)


def _end_with_parent(libc: ctypes.CDLL, parent_id: int) -> None:
    """Even if we are killed, no station is left transmitting out of sight."""
    libc.prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
    if os.getppid() != parent_id:
        os._exit(1)


async def _follow(
    name: str, process: Process, ready_text: str, ready: asyncio.Future[None]
) -> None:
    """Pass its log on under its name."""
    assert process.stderr
    refusal = ""
    async for raw in process.stderr:
        line = raw.decode(errors="replace").rstrip()
        if line.startswith("skymast: "):
            refusal = line.removeprefix("skymast: ")
        elif found := _LOG_LINE.fullmatch(line):
            level = logging.getLevelNamesMapping()[found[1].upper()]
            _log.log(level, "%s: %s", name, found[2].removeprefix(f"{name}: "))
            if ready_text in line and not ready.done():
                ready.set_result(None)
        else:
            _log.warning("%s: %s", name, line)
    code = await process.wait()
    if code == _BAD_INPUT and refusal:
        advice = _PORT_ADVICE * (name == "station" and "already in use" in refusal)
        raise InputError(f"the {name} cannot run: {refusal}{advice}")
    how = f"with exit status {code}" if code >= 0 else f"({signal.strsignal(-code)})"
    cause = printable(refusal, 1000) or "its log is above"
    raise StoppedError(f"the {name} has stopped {how}, so everything is stopped; {cause}")


async def _stop(name: str, process: Process, following: asyncio.Task[None]) -> None:
    with suppress(ProcessLookupError):
        process.terminate()
    await asyncio.wait([following], timeout=STOP_S)
    if process.returncode is None:
        _log.warning("the %s has not stopped in %d s, so it is killed", name, STOP_S)
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()
    following.cancel()
    await asyncio.gather(following, return_exceptions=True)
