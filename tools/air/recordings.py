"""The bursts in a station's own recording (docs/recorder.md)."""

from collections.abc import Iterator
from pathlib import Path

from station.errors import InputError
from station.recorder.reader import read_records
from station.recorder.records import Kind
from tools.air.heard import Gaps, Heard, OnError
from tools.air.logs import stated_burst


def read_outputs(path: Path, on_error: OnError) -> Iterator[Heard]:
    """A loss, damage, a restart or a missing file is a gap."""
    gaps, next_part, outputs = Gaps(on_error), None, 0
    for record in read_records(path, gaps.on_error):
        if record.kind is Kind.VERSION:
            part = record.data.get("part")
            if outputs and part != next_part:
                gaps.mark()
            next_part = part + 1 if isinstance(part, int) else None
        elif record.kind is Kind.LOSS:
            gaps.mark()
        elif record.kind is Kind.OUTPUT:
            outputs += 1
            place, payload = f"output {outputs}", record.data.get("payload")
            text = payload.hex() if isinstance(payload, bytes) else None
            try:
                fields = record.data | {"utc_ns": record.utc_ns, "payload": text}
                heard = stated_burst(fields, place, gaps.take())
            except ValueError as error:
                gaps.on_error(InputError(f"{path}: {place}: {error}"))
            else:
                yield heard
    if not outputs:
        raise InputError(f"{path}: holds no bursts; record them with outputs = true in [recorder]")
