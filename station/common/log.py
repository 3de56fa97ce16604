"""The service's log: one line an event, written by a thread so that nothing waits for it."""

import logging
import os
import queue
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from station.common.text import printable

_MOST_UNWRITTEN = 1000
_FLUSH_TIMEOUT_S = 1.0
_STDERR = 2


class _Handler(logging.Handler):
    """Lines are lost, and nothing waits, if standard error is closed or nobody reads it."""

    def __init__(self) -> None:
        super().__init__()
        self._lines: queue.Queue[str | None] = queue.Queue(_MOST_UNWRITTEN)
        self._writer = threading.Thread(target=self._write, name="log", daemon=True)
        self._writer.start()

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(queue.Full):
            self._lines.put_nowait(self.format(record) + "\n")

    def finish(self) -> None:
        with suppress(queue.Full):
            self._lines.put_nowait(None)
        self._writer.join(_FLUSH_TIMEOUT_S)

    def _write(self) -> None:
        for line in iter(self._lines.get, None):
            with suppress(OSError):
                os.write(_STDERR, line.encode(errors="backslashreplace"))


class _Formatter(logging.Formatter):
    """Escapes each message, since untrusted text could hold line breaks or terminal controls."""

    def format(self, record: logging.LogRecord) -> str:
        stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))
        line = f"{stamp} {record.levelname.lower()}: {printable(record.getMessage(), 1000)}"
        return f"{line}\n{self.formatException(record.exc_info)}" if record.exc_info else line


@contextmanager
def logging_to_stderr() -> Iterator[None]:
    handler = _Handler()
    handler.setFormatter(_Formatter())
    # If standard error is closed, its descriptor may have been reused for another file.
    handlers = [handler if sys.stderr else logging.NullHandler()]
    logging.basicConfig(level=logging.INFO, handlers=handlers, force=True)
    try:
        yield
    finally:
        handler.finish()
