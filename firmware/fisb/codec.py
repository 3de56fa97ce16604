"""Any FIS-B message to its frames, and back."""

from msgspec import Struct

from firmware.fisb import blocks, segments, twgo
from firmware.fisb.blocks import EmptyBlocks, RunBlock
from firmware.fisb.header import Header, Time
from firmware.fisb.layers import LAYERS
from firmware.fisb.product import ReportId
from firmware.fisb.segments import Fragment
from firmware.fisb.text import TEXT_PRODUCT_ID, TextProduct
from firmware.fisb.twgo import TWGO_NAMES, TwgoProduct

PRODUCT_NAMES = {
    **TWGO_NAMES,
    **{product_id: layer.name for product_id, layer in LAYERS.items()},
    TEXT_PRODUCT_ID: "Text",
}


class UnknownProduct(Struct, frozen=True, kw_only=True, gc=False):
    product_id: int
    time: Time
    data: bytes

    def payload(self) -> bytes:
        return self.data


Message = TextProduct | TwgoProduct | RunBlock | EmptyBlocks | UnknownProduct


def encode(message: Message, file_id: int | None = None) -> tuple[bytes, ...]:
    """Several frames need a `file_id`, 0 to 1023, that no other message of the product has."""
    return segments.split(message.product_id, message.time, message.payload(), file_id)


def decode(frame: bytes) -> Message | Fragment:
    header, payload = Header.split(frame)
    if header.segment:
        return Fragment(
            product_id=header.product_id, time=header.time, segment=header.segment, data=payload
        )
    return read(header, payload)


def read(header: Header, payload: bytes) -> Message:
    """A whole payload."""
    if header.product_id == TEXT_PRODUCT_ID:
        return TextProduct.read(header, payload)
    if header.product_id in TWGO_NAMES:
        return TwgoProduct.read(header, payload)
    if header.product_id in LAYERS:
        return blocks.read(header, payload)
    return UnknownProduct(product_id=header.product_id, time=header.time, data=payload)


def report_ids(frame: bytes) -> tuple[ReportId, ...]:
    """The reports whose text or graphic a frame carries. Of segments, only the first says."""
    header, payload = Header.split(frame)
    if header.product_id not in TWGO_NAMES:
        return ()
    if header.segment is None:
        return TwgoProduct.read(header, payload).report_ids
    is_first = header.segment.number == 1
    return (twgo.first_report_id(header.product_id, payload),) if is_first else ()
