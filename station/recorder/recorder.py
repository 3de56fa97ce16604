"""The recorder as the station sees it: calls that encode and queue, and a thread for the disk."""

import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import cbor2

from firmware.adsb.report import Report
from firmware.loop import Transmission
from firmware.maintenance.records import Event
from firmware.units import to_ns
from station.backhaul.wire import MAX_MESSAGE_BYTES
from station.protocol.items import ProductItem
from station.protocol.notices import Status
from station.recorder import framing
from station.recorder.records import FOLDER, Cause, Loss, Output, Record, RecordType
from station.recorder.settings import RecorderSettings
from station.recorder.writer import EncodedRecord, Job, NewFile, ProductSnapshot, Writer

BATCH_S = 5.0
MAX_QUEUED_BYTES = 4_000_000

_ENTRY_OVERHEAD_BYTES = 150  # what Python adds to each, so that the bound is one of memory
_WAKE_AT_BYTES = 500_000
_CLOSE_S = 10


class Recorder:
    """Record from one thread, which is also the one that calls `snapshot`.

    No call but `close` waits for the disk, and none raises. `header` goes into each file.
    """

    def __init__(
        self,
        settings: RecorderSettings,
        state_dir: Path,
        *,
        header: Mapping[str, Any],
        snapshot: Callable[[], Iterable[ProductItem]] = tuple,
    ) -> None:
        self._settings = settings
        self._snapshot = snapshot
        version = {"settings": settings, "header": dict(header)}
        if framing.encode(version, framing.FRAME_BYTES) is None:
            raise ValueError("the header cannot be recorded")
        self._writer = Writer(state_dir / FOLDER, settings.max_mb * 1_000_000, version)
        self._thread = threading.Thread(target=self._write, name="recorder", daemon=True)
        self._wake = threading.Event()
        self._lock = threading.Lock()  # never held while the disk is touched
        self._jobs: list[Job] = []
        self._queued_bytes = 0
        self._loss = Loss()
        self._needs_snapshot = False
        self._utc_ns: int | None = None
        self._closing = False

    @property
    def problem(self) -> str | None:
        behind = Cause.OVERFLOW in self._loss.causes
        return self._writer.problem or (
            "the disk is too slow for the recording" if behind else None
        )

    def start(self) -> None:
        if self._settings.enabled:
            self._thread.start()

    def close(self) -> None:
        """Write what is queued, giving up on a disk that has hung."""
        self._closing = True
        self._wake.set()
        if self._thread.is_alive():
            self._thread.join(_CLOSE_S)

    def input(self, utc_ns: int | None, message: dict[str, Any]) -> None:
        if self._settings.inputs:
            self._put([Record(RecordType.INPUT, utc_ns, _as_cbor(message))])

    def output(self, transmissions: Sequence[Transmission]) -> None:
        if self._settings.outputs:
            self._put(
                [Record(RecordType.OUTPUT, sent.utc_ns, _output(sent)) for sent in transmissions]
            )

    def received(self, reports: Sequence[Report]) -> None:
        if self._settings.received:
            self._put([Record(RecordType.RECEIVED, report.heard_ns, report) for report in reports])

    def event(self, event: Event) -> None:
        if self._settings.events:
            self._put([Record(RecordType.EVENT, to_ns(event.time), event)])
            self._wake_writer()

    def status(self, status: Status) -> None:
        if self._settings.status:
            utc_ns = None if status.time is None else to_ns(status.time)
            self._put([Record(RecordType.STATUS, utc_ns, status)])

    def _put(self, records: Sequence[Record]) -> None:
        if self._closing or not records:
            return
        items = [None if record.data is None else framing.encode(record) for record in records]
        self._utc_ns = records[-1].utc_ns or self._utc_ns
        with self._lock:
            # A file begins here, not in the writer, so that its products fit the inputs after them.
            if self._writer.wants_new_file:
                self._jobs.append(self._new_file())
                self._wake_writer()
            for record, item in zip(records, items, strict=True):
                if item is None:
                    self._loss.add(Cause.UNENCODABLE, record.kind, record.utc_ns)
                elif self._queued_bytes + len(item) > MAX_QUEUED_BYTES:
                    self._loss.add(Cause.OVERFLOW, record.kind, record.utc_ns)
                else:
                    self._queue(EncodedRecord(record.kind, record.utc_ns, item))
        if self._queued_bytes >= _WAKE_AT_BYTES:
            self._wake.set()

    def _new_file(self) -> NewFile:
        self._writer.wants_new_file = False
        self._needs_snapshot = self._settings.inputs
        return NewFile(self._utc_ns)

    def _queue(self, entry: EncodedRecord) -> None:
        self._queue_loss()
        # A replay starts at the time of the products, and an event's may be the system's guess.
        if self._needs_snapshot and entry.utc_ns is not None and entry.kind is not RecordType.EVENT:
            self._needs_snapshot = False
            self._jobs.append(ProductSnapshot(entry.utc_ns, list(self._snapshot())))
        self._jobs.append(entry)
        self._queued_bytes += len(entry.item) + _ENTRY_OVERHEAD_BYTES

    def _queue_loss(self) -> None:
        if self._loss.causes:
            self._jobs.append(self._loss)
            self._loss = Loss()

    def _wake_writer(self) -> None:
        """A disk that is failing is tried only once a batch."""
        if not self._writer.problem:
            self._wake.set()

    def _write(self) -> None:
        closing = False
        while not closing:
            self._wake.wait(BATCH_S)
            self._wake.clear()
            closing = self._closing
            with self._lock:
                if self._writer.problem and self._writer.wants_new_file:
                    self._jobs.insert(0, self._new_file())
                self._queue_loss()
                jobs, self._jobs, self._queued_bytes = self._jobs, [], 0
            self._writer.write(jobs)
        self._writer.close(self._utc_ns)


def _as_cbor(message: dict[str, Any]) -> dict[str, bytes] | None:
    """MessagePack cannot hold all that a central can send, and an odd one may explain a fault."""
    try:
        data = cbor2.dumps(message)
        if len(data) > MAX_MESSAGE_BYTES:  # it came with short floats
            data = cbor2.dumps(message, canonical=True)
    except (cbor2.CBORError, ValueError, TypeError):
        return None
    return {"message": data}


def _output(sent: Transmission) -> Output:
    burst = sent.burst
    address = burst.completes.track.address if burst.completes else None
    return Output(burst.link, burst.service, burst.payload, address, burst.products)
