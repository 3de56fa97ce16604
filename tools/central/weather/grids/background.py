"""Grids are read in the background, so that no report waits for one (E216)."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, TypeVar

T = TypeVar("T")


class BackgroundReader(Generic[T]):
    """Reads one file at a time, in the order given. Only that one can hold up the process's end."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "grids")
        self._waiting: dict[str, Callable[[], T]] = {}
        self._reading: Future[T] | None = None
        self._name: str | None = None  # of the file being read, if it is still wanted

    def add(self, name: str, read: Callable[[], T]) -> None:
        self._waiting[name] = read

    def forget(self, name: str) -> None:
        self._waiting.pop(name, None)
        if name == self._name:
            self._name = None

    def finished(self, *, wait: bool) -> Iterator[tuple[str, Future[T]]]:
        while self._reading or self._waiting:
            if not self._reading:
                self._name = next(iter(self._waiting))
                self._reading = self._thread.submit(self._waiting.pop(self._name))
            if not (wait or self._reading.done()):
                return
            reading, self._reading = self._reading, None
            reading.exception()  # waits
            if self._name:
                yield self._name, reading
