"""A FIS-B product: frames that the central has encoded, and when to send them."""

from msgspec import Struct

from firmware.uat.uplink import FRAME_HEADER_BYTES, FrameType

MAX_PRIORITY = 255


class ReportId(Struct, frozen=True, kw_only=True, gc=False):
    """How a Current Report List names a product."""

    product_id: int
    number: int
    year: int
    text: bool = True
    graphic: bool = False


class Product(Struct, frozen=True, kw_only=True, gc=False):
    """Sent once if it has no `repeat_ns`. A higher `priority` goes first and stretches last."""

    id: str
    frames: tuple[bytes, ...]
    frame_type: int = FrameType.APDU
    repeat_ns: int | None = None
    expires_ns: int | None = None  # UTC
    priority: int = 0
    report: ReportId | None = None

    @property
    def size(self) -> int:
        """The room that it takes in uplinks."""
        return sum(map(len, self.frames)) + FRAME_HEADER_BYTES * len(self.frames)
