"""The running central's fetcher, as a child process, so that no download delays a track.

The child reads its settings from standard input, and ends when that is closed. It writes a line
for each change in a feed's outcome.
"""

import asyncio
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import msgspec

from tools.central.weather.fetch.credentials import read_credentials
from tools.central.weather.settings import WeatherSettings
from tools.extras import needing

_log = logging.getLogger("tools.central.weather.fetch")

RESTART_S = 10
_CHECK_S = 1.0


def check_fetching(settings: WeatherSettings | None) -> None:
    """Raises InputError if the feeds that are turned on could not be fetched."""
    if settings and settings.fetch.chosen():
        with needing("central", "weather.fetch"):
            import httpx  # noqa: F401
        for path in filter(
            None, (settings.fetch.notam_credentials, settings.fetch.sua_credentials)
        ):
            read_credentials(path)
            if path.stat().st_mode & 0o004:
                _log.warning("%s: anyone can read it; run chmod o-r on it", path)


async def keep_fetching(current: Callable[[], WeatherSettings | None]) -> None:
    """Until cancelled. The child is started afresh if it ends, or if the settings change."""
    while True:
        if (settings := current()) and settings.fetch.chosen():
            running = asyncio.create_task(_run_child(settings))
            try:
                while current() == settings and not running.done():
                    await asyncio.wait([running], timeout=_CHECK_S)
            finally:
                running.cancel()
                await asyncio.wait([running])
        await asyncio.sleep(_CHECK_S)


async def _run_child(settings: WeatherSettings) -> None:
    try:
        child = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", __name__),
            cwd=Path(__file__).parents[4],
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
        )
    except OSError as error:
        _log.error("the fetcher cannot be started: %s", error.strerror)
    else:
        assert child.stdin
        assert child.stdout
        try:
            text = msgspec.json.encode(settings, enc_hook=lambda path: str(path.absolute()))
            child.stdin.write(text + b"\n")
            async for line in child.stdout:
                level, _, message = line.decode(errors="replace").rstrip().partition(" ")
                _log.log(logging.INFO if level == "good" else logging.WARNING, "%s", message)
        finally:
            with suppress(ProcessLookupError):
                child.kill()
            await child.wait()
        _log.error("the fetcher has stopped, and is started again in %d s", RESTART_S)
    await asyncio.sleep(RESTART_S)


def _main() -> None:
    from tools.central.weather.fetch.fetcher import ServiceFetcher, fetchers

    def run(fetcher: ServiceFetcher) -> None:
        try:
            while True:
                for each in fetcher.fetch(only_due=True):
                    if each.news:
                        line = f"{'good' if each.good else 'bad'} feed {each.feed}: {each.text}\n"
                        os.write(sys.stdout.fileno(), line.encode(errors="replace"))
                time.sleep(_CHECK_S)
        finally:
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the central ends it
    os.nice(5)
    line = sys.stdin.buffer.readline()
    settings = msgspec.json.decode(line, type=WeatherSettings, dec_hook=lambda _, raw: Path(raw))
    for fetcher in fetchers(settings):
        threading.Thread(target=run, args=[fetcher], daemon=True).start()
    sys.stdin.buffer.read()
    os._exit(0)


if __name__ == "__main__":
    _main()
