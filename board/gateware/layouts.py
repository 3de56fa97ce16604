"""The protocol's records, as the gateware sees them."""

from typing import get_type_hints

from amaranth import Mux, Value
from amaranth.lib import data

from drivers.radio.fpga import protocol
from drivers.radio.fpga.protocol import BURST_HEADER_BYTES, DATA_BYTES
from firmware.bits import Nested, Record


def _layout(record: type[Record]) -> data.StructLayout:
    hints = get_type_hints(record, include_extras=True)
    # A record lists its most significant field first; Amaranth lists it last.
    codings = {name: hints[name].__metadata__[0] for name in reversed(record.__struct_fields__)}
    return data.StructLayout(
        {
            name: _layout(coding.kind) if isinstance(coding, Nested) else coding.width
            for name, coding in codings.items()
        }
    )


REQUEST = _layout(protocol.SpiRequest)
STATUS = _layout(protocol.Status)
QUEUE_STATUS = _layout(protocol.QueueStatus)


def burst_bytes(kind: Value) -> Value:
    """The size of a burst with its header, or 0 if `kind` is no burst's."""
    size = Value.cast(0)
    for known, data_bytes in DATA_BYTES.items():
        size = Mux(kind == known, BURST_HEADER_BYTES + data_bytes, size)
    return size
