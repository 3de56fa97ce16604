"""Puts what the recorder has queued into files, and accounts for all that it cannot."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from msgspec import Struct

from station.protocol.items import ProductItem
from station.recorder import framing
from station.recorder.files import Files
from station.recorder.records import FORMAT_VERSION, Cause, Loss, Record, RecordType

_FILES_IN_BOUND = 8

_log = logging.getLogger(__name__)


class EncodedRecord(Struct, frozen=True, gc=False):
    """A record, encoded."""

    kind: RecordType
    utc_ns: int | None
    item: bytes


class NewFile(Struct, frozen=True):
    utc_ns: int | None


class ProductSnapshot(Struct, frozen=True):
    utc_ns: int
    products: Sequence[ProductItem]


Job = EncodedRecord | Loss | NewFile | ProductSnapshot


class Writer:
    """Belongs to one thread. Another may read `problem`, and clear `wants_new_file`."""

    def __init__(self, folder: Path, max_bytes: int, version: Mapping[str, Any]) -> None:
        self.problem: str | None = None
        self.wants_new_file = True
        self._files = Files(folder, max_bytes)
        self._file_bytes = max_bytes // _FILES_IN_BOUND
        self._version = version
        self._loss = Loss()
        self._files_begun = 0
        self._asked_for_file = True
        self._unwritten: list[EncodedRecord | Loss] = []
        self._unwritten_bytes = 0

    def write(self, jobs: Iterable[Job]) -> None:
        for job in jobs:
            if isinstance(job, EncodedRecord):
                self._unwritten.append(job)
                self._unwritten_bytes += len(job.item)
                if self._unwritten_bytes >= framing.FRAME_BYTES:
                    self._flush()
            elif isinstance(job, Loss):
                self._unwritten.append(job)
            else:
                self._flush()
                self._prepare_file(job)
        self._flush()
        if self._files.is_open and self.problem:
            _log.info("the recording can be written again")
            self.problem = None
        if self._files.size >= self._file_bytes:
            self._ask_for_file()

    def close(self, utc_ns: int | None) -> None:
        if self._files.is_open:
            try:
                self._files.append(framing.frame(_encoded(Record(RecordType.END, utc_ns, {}))))
            except OSError as error:
                self._fail(error)
        self._files.close()

    def _prepare_file(self, job: NewFile | ProductSnapshot) -> None:
        try:
            if isinstance(job, NewFile):
                self._begin(job.utc_ns)
            elif self._files.is_open:
                self._write_held(job)
        except OSError as error:
            self._fail(error)

    def _begin(self, utc_ns: int | None) -> None:
        self._asked_for_file = False
        if not self._files_begun and not self._files.ended_cleanly():
            self._loss.absorb(Loss([Cause.UNCLEAN_STOP]))
        self._files.begin()
        version = {"format": FORMAT_VERSION, "part": self._files_begun + 1, **self._version}
        records = [Record(RecordType.VERSION, utc_ns, version)]
        if self._loss:
            records.append(Record(RecordType.LOSS, utc_ns, self._loss))
        self._files.append(framing.frame(_encoded(*records)))
        self._files_begun += 1
        self._loss = Loss()

    def _write_held(self, held: ProductSnapshot) -> None:
        """Products get half a file at most, or a large store would crowd out all else."""
        room = self._file_bytes // 2
        left_out = Loss()

        def fitting() -> Iterator[bytes]:
            nonlocal room
            for product in sorted(held.products, key=lambda each: -(each.priority or 0)):
                item = framing.encode(Record(RecordType.HELD, held.utc_ns, product), room)
                if item:
                    room -= len(item)
                    yield item
                else:
                    left_out.add(Cause.TOO_MANY_PRODUCTS, RecordType.HELD, held.utc_ns)

        for frame in framing.frames(fitting()):
            self._files.append(frame)
        if left_out:
            self._unwritten.append(left_out)

    def _flush(self) -> None:
        jobs, self._unwritten, self._unwritten_bytes = self._unwritten, [], 0
        if not jobs:
            return
        if self._files.is_open:
            try:
                self._files.append(framing.frame(_items(jobs)))
            except OSError as error:
                self._fail(error)
            else:
                return
        for job in jobs:
            if isinstance(job, Loss):
                self._loss.absorb(job)
            else:
                self._loss.add(Cause.DISK, job.kind, job.utc_ns)

    def _fail(self, error: OSError) -> None:
        """After a failed write or sync the file cannot be trusted with more, so it is left."""
        problem = f"the recording cannot be written: {error.strerror}"
        if not self.problem:
            _log.error(problem)
        self.problem = problem
        self._files.close()
        self._ask_for_file()

    def _ask_for_file(self) -> None:
        if not self._asked_for_file:
            self._asked_for_file = self.wants_new_file = True


def _items(jobs: Iterable[EncodedRecord | Loss]) -> Iterator[bytes]:
    for job in jobs:
        if isinstance(job, EncodedRecord):
            yield job.item
        else:
            yield from _encoded(Record(RecordType.LOSS, job.to_ns, job))


def _encoded(*records: Record) -> list[bytes]:
    return [item for record in records if (item := framing.encode(record))]
