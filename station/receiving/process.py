"""A child process that is kept running, and the pipes to it.

Both ends are this same program, so messages are pickles, each after a 4-byte length.
"""

import asyncio
import logging
import os
import pickle
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

_LENGTH_BYTES = 4
_RESTART_AFTER_S = 2.0
_MOST_UNREAD_BYTES = 1 << 16

_log = logging.getLogger(__name__)


def _framed(message: object) -> bytes:
    body = pickle.dumps(message)
    return len(body).to_bytes(_LENGTH_BYTES) + body


class Child:
    """Runs `python -m module`, which gets `job` first. `problem` is set while it is down."""

    def __init__(self, module: str, job: object, on_message: Callable[[Any], None]) -> None:
        self.problem: str | None = None
        self._module = module
        self._job = job
        self._on_message = on_message
        self._pipe: asyncio.StreamWriter | None = None

    def send(self, message: object) -> None:
        """Lost if the child is down or not reading."""
        pipe = self._pipe
        if pipe and pipe.transport.get_write_buffer_size() < _MOST_UNREAD_BYTES:
            pipe.write(_framed(message))

    async def run(self) -> None:
        """Until cancelled."""
        while True:
            try:
                self.problem = f"its process ended with status {await self._run_once()}"
            except OSError as error:
                self.problem = f"its process cannot start: {error.strerror}"
            _log.error("%s: %s; starting it again", self._module, self.problem)
            await asyncio.sleep(_RESTART_AFTER_S)

    async def _run_once(self) -> int:
        process = await asyncio.create_subprocess_exec(
            sys.executable,
            "-P",  # nothing in the working folder may stand in for our modules
            "-m",
            self._module,
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            start_new_session=True,  # Ctrl-C is for the station, which then stops its children
        )
        assert process.stdout
        self._pipe = process.stdin
        self.send(self._job)
        try:
            while True:
                length = int.from_bytes(await process.stdout.readexactly(_LENGTH_BYTES))
                self._on_message(pickle.loads(await process.stdout.readexactly(length)))
                self.problem = None
        except asyncio.IncompleteReadError:
            return await process.wait()
        finally:
            self._pipe = None
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate()


class Parent:
    """The child's end of the pipes. The process exits when its parent is gone."""

    def __init__(self) -> None:
        # Device libraries print to standard output, so the pipe moves out of their way.
        self._pipe = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        self.job: Any = self._receive()

    def listen(self, on_message: Callable[[Any], object] = lambda _: None) -> None:
        """`on_message` is called in another thread."""

        def forward() -> None:
            while True:
                on_message(self._receive())

        threading.Thread(target=forward, daemon=True).start()

    def send(self, message: object) -> None:
        try:
            self._pipe.write(_framed(message))
            self._pipe.flush()
        except BrokenPipeError:
            os._exit(0)

    @staticmethod
    def _receive() -> Any:
        def read(count: int) -> bytes:
            data = b""
            while len(data) < count:
                data += os.read(sys.stdin.fileno(), count - len(data)) or os._exit(0)
            return data

        return pickle.loads(read(int.from_bytes(read(_LENGTH_BYTES))))
