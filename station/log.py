"""The service's log: one line an event, written by a thread so that nothing waits for it."""

import logging
import queue
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from logging.handlers import QueueHandler, QueueListener

from station.text import printable

_MOST_UNWRITTEN = 1000


class _Handler(QueueHandler):
    def enqueue(self, record: logging.LogRecord) -> None:
        with suppress(queue.Full):
            super().enqueue(record)


class _Formatter(logging.Formatter):
    """Outside text may be in any message, so none can break a line or steer a terminal."""

    def format(self, record: logging.LogRecord) -> str:
        stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))
        line = f"{stamp} {record.levelname.lower()}: {printable(record.getMessage(), 1000)}"
        return f"{line}\n{self.formatException(record.exc_info)}" if record.exc_info else line


@contextmanager
def logging_to_stderr() -> Iterator[None]:
    records: queue.Queue[logging.LogRecord] = queue.Queue(_MOST_UNWRITTEN)
    handler = _Handler(records)
    handler.setFormatter(_Formatter())
    writer = QueueListener(records, logging.StreamHandler())
    logging.basicConfig(level=logging.INFO, handlers=[handler], force=True)
    writer.start()
    try:
        yield
    finally:
        with suppress(queue.Full):  # nobody is reading it
            writer.stop()
