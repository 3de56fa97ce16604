"""A child process that is kept running, and the pipes to it.

Both ends are this same program, so messages are pickles, each after a 4-byte length.
"""

import asyncio
import ctypes
import gc
import logging
import os
import pickle
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

RESTART_AFTER_S = 2.0
M_MMAP_THRESHOLD = -3

_LENGTH_BYTES = 4
_SILENCE_S = 60.0  # a USRP loads its FPGA when it is opened
_MOST_UNREAD_BYTES = 1 << 16
_M_TRIM_THRESHOLD = -1
_KEPT_BYTES = 32 << 20
_OBJECTS_A_COLLECTION = 20_000

_log = logging.getLogger(__name__)


def set_malloc(option: int, size_bytes: int) -> None:
    """Only glibc has these options."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(option, size_bytes)


def prepare_for_batches() -> None:
    """Call in a child once it has started. Each batch then reuses the memory of the one before.

    Left to itself, malloc returns every large block to the kernel, which has to clear it again.
    """
    set_malloc(M_MMAP_THRESHOLD, _KEPT_BYTES)
    set_malloc(_M_TRIM_THRESHOLD, _KEPT_BYTES)
    gc.freeze()
    gc.set_threshold(_OBJECTS_A_COLLECTION)


def _framed(message: object) -> bytes:
    body = pickle.dumps(message)
    return len(body).to_bytes(_LENGTH_BYTES) + body


class Child:
    """Runs `python -m module`, which gets `job` first. `problem` is set while it is down.

    A child that ends, or says nothing for `silence_s`, is started again.
    """

    def __init__(
        self,
        module: str,
        name: str,
        job: object,
        on_message: Callable[[Any], None],
        silence_s: float = _SILENCE_S,
    ) -> None:
        self.problem: str | None = None
        self._module = module
        self._name = name
        self._job = job
        self._on_message = on_message
        self._silence_s = silence_s
        self._pipe: asyncio.StreamWriter | None = None

    def send(self, message: object) -> None:
        """Lost if the child is down or not reading."""
        pipe = self._pipe
        if not pipe or pipe.is_closing():
            return
        if pipe.transport.get_write_buffer_size() < _MOST_UNREAD_BYTES:
            pipe.write(_framed(message))

    async def run(self) -> None:
        """Until cancelled."""
        while True:
            try:
                cause = await self._run_once()
            except OSError as error:
                cause = f"cannot start: {error.strerror}"
            problem = f"{self._name} {cause}"
            if problem != self.problem:
                _log.error("%s; starting it again", problem)
            self.problem = problem
            await asyncio.sleep(RESTART_AFTER_S)

    async def _run_once(self) -> str:
        process = await asyncio.create_subprocess_exec(
            sys.executable,
            "-P",  # nothing in the working folder may stand in for our modules
            "-m",
            self._module,
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # more only spin, on every core
            start_new_session=True,  # Ctrl-C is for the station, which then stops its children
        )
        assert process.stdout
        self._pipe = process.stdin
        self.send(self._job)
        try:
            async with asyncio.timeout(None) as silence:
                with suppress(asyncio.IncompleteReadError):
                    await self._follow(process.stdout, silence)
                status = await process.wait()
        except TimeoutError:
            return f"has hung for {self._silence_s:g} s"
        finally:
            self._pipe = None
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate()
        return f"was ended by signal {-status}" if status < 0 else f"ended with status {status}"

    async def _follow(self, pipe: asyncio.StreamReader, silence: asyncio.Timeout) -> NoReturn:
        while True:
            silence.reschedule(asyncio.get_running_loop().time() + self._silence_s)
            length = int.from_bytes(await pipe.readexactly(_LENGTH_BYTES))
            message = pickle.loads(await pipe.readexactly(length))
            self.problem = None
            try:
                self._on_message(message)
            except Exception:
                _log.exception("a message from %s could not be handled", self._name)


class Parent:
    """The child's end of the pipes. The process exits when its parent is gone.

    `on_message` is called in another thread.
    """

    def __init__(self) -> None:
        # Device libraries print to standard output, so the pipe moves out of their way.
        self._pipe = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        self.job: Any = self._receive()
        self.on_message: Callable[[Any], object] = lambda _: None
        threading.Thread(target=self._listen, daemon=True).start()

    def send(self, message: object) -> None:
        try:
            self._pipe.write(_framed(message))
            self._pipe.flush()
        except BrokenPipeError:
            os._exit(0)

    def _listen(self) -> NoReturn:
        while True:
            message = self._receive()
            self.on_message(message)

    @staticmethod
    def _receive() -> Any:
        def read(count: int) -> bytes:
            data = b""
            while len(data) < count:
                data += os.read(sys.stdin.fileno(), count - len(data)) or os._exit(0)
            return data

        return pickle.loads(read(int.from_bytes(read(_LENGTH_BYTES))))
