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
import time
from asyncio.subprocess import Process
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

RESTART_AFTER_S = 2.0
M_MMAP_THRESHOLD = -3

_LENGTH_BYTES = 4
_SILENCE_S = 60.0  # a USRP loads its FPGA when it is opened
_MOST_UNREAD_BYTES = 1 << 16
_READ_BYTES = 1 << 16  # what a pipe holds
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
        self._heard_s = 0.0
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
        # The child's output is read without a stream, which takes three turns of the loop.
        loop, (ours, theirs) = asyncio.get_running_loop(), os.pipe()
        try:
            try:
                process = await self._start(theirs)
            finally:
                os.close(theirs)
            loop.add_reader(ours, self._read, ours, bytearray())
            return await self._watch(process)
        finally:
            loop.remove_reader(ours)
            os.close(ours)

    async def _start(self, output: int) -> Process:
        return await asyncio.create_subprocess_exec(
            sys.executable,
            "-P",  # nothing in the working folder may stand in for our modules
            "-m",
            self._module,
            stdin=asyncio.subprocess.PIPE,
            stdout=output,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # more only spin, on every core
            start_new_session=True,  # Ctrl-C is for the station, which then stops its children
        )

    async def _watch(self, process: Process) -> str:
        """Return why the process is no more."""
        self._pipe, self._heard_s = process.stdin, time.monotonic()
        self.send(self._job)
        try:
            while (left_s := self._heard_s + self._silence_s - time.monotonic()) > 0:
                with suppress(TimeoutError):
                    async with asyncio.timeout(left_s):
                        status = await process.wait()
                    if status < 0:
                        return f"was ended by signal {-status}"
                    return f"ended with status {status}"
            return f"has hung for {self._silence_s:g} s"
        finally:
            self._pipe = None
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate()

    def _read(self, pipe: int, unread: bytearray) -> None:
        if not (data := os.read(pipe, _READ_BYTES)):
            asyncio.get_running_loop().remove_reader(pipe)
        unread += data
        while len(unread) >= (end := _LENGTH_BYTES + int.from_bytes(unread[:_LENGTH_BYTES])):
            body = unread[_LENGTH_BYTES:end]
            del unread[:end]
            self.problem, self._heard_s = None, time.monotonic()
            try:
                self._on_message(pickle.loads(body))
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
