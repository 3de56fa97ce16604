"""APDU segmentation (Aerodrome and Airspace Product Definitions §3.1, §4.1)."""

from collections.abc import Sequence

from msgspec import Struct

from firmware.bits import FieldError
from firmware.fisb.header import Header, Segment, Time
from firmware.fisb.twgo import TWGO_NAMES
from firmware.uat.uplink import MAX_FRAME_DATA_BYTES

FILE_IDS = 1024
MAX_SEGMENTS = 511
_PAYLOAD_HEADER_BYTES = 6


class Fragment(Struct, frozen=True, kw_only=True, gc=False):
    """Means nothing until a `Reassembler` has the rest."""

    product_id: int
    time: Time
    segment: Segment
    data: bytes

    @property
    def shared(self) -> bytes:
        """What every segment of its file repeats."""
        return self.data[: _shared_size(self.product_id)]


def split(product_id: int, time: Time, payload: bytes, file_id: int | None) -> tuple[bytes, ...]:
    """The frames of a payload: just one, without segmentation, if that will hold it."""

    def header(segment: Segment | None) -> bytes:
        return Header(product_id=product_id, time=time, segment=segment).to_bytes()

    if len(whole := header(None) + payload) <= MAX_FRAME_DATA_BYTES:
        return (whole,)
    if file_id is None:
        raise FieldError(f"a payload of {len(payload)} bytes needs segments, and so a file id")
    shared = payload[: _shared_size(product_id)]
    room = MAX_FRAME_DATA_BYTES - len(header(Segment(file_id=0, count=1, number=1)) + shared)
    starts = range(len(shared), len(payload), room)
    if len(starts) > MAX_SEGMENTS:
        raise FieldError(f"a payload of {len(payload)} bytes needs over {MAX_SEGMENTS} segments")
    return tuple(
        header(Segment(file_id=file_id, count=len(starts), number=number))
        + shared
        + payload[start : start + room]
        for number, start in enumerate(starts, 1)
    )


def joined(fragments: Sequence[Fragment]) -> bytes:
    """The payload of a whole file, given in order."""
    shared = fragments[0].shared
    return shared + b"".join(fragment.data[len(shared) :] for fragment in fragments)


def _shared_size(product_id: int) -> int:
    return _PAYLOAD_HEADER_BYTES if product_id in TWGO_NAMES else 0
