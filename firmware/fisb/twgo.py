"""Text with graphic overlay, TWGO (E253). A report's text and overlays are separate messages."""

from typing import Self

from msgspec import Struct

from firmware.bits import FieldError
from firmware.fisb.cursor import Cursor
from firmware.fisb.header import Header, Time
from firmware.fisb.overlay import CANCELLED, Overlay, OverlayHeader
from firmware.fisb.product import ReportId
from firmware.fisb.text_record import (
    AT_LOCATION,
    NO_REFERENCE,
    OVERLAY_FORMAT,
    PRODUCT_VERSION,
    TEXT_FORMAT,
    PayloadHeader,
    TextHeader,
    TextRecord,
)

NOTAM, AIRMET, SIGMET, SUA, G_AIRMET, CWA, TRA, TMOA = 8, 11, 12, 13, 14, 15, 16, 17
TWGO_NAMES = {
    NOTAM: "NOTAM",
    AIRMET: "AIRMET",
    SIGMET: "SIGMET",
    SUA: "SUA",
    G_AIRMET: "G-AIRMET",
    CWA: "CWA",
    TRA: "TRA",
    TMOA: "TMOA",
}
MAX_RECORDS = 15


class TwgoProduct(Struct, frozen=True, kw_only=True, gc=False):
    """Holds either `texts` or `overlays`."""

    product_id: int
    time: Time
    location: str = ""
    reference_point: int | None = None  # a runway end (§4.1.5), if not the location itself
    version: int = PRODUCT_VERSION
    texts: tuple[TextRecord, ...] = ()
    overlays: tuple[Overlay, ...] = ()

    @property
    def report_ids(self) -> tuple[ReportId, ...]:
        ids = (_report_id(self.product_id, record) for record in self._records)
        return tuple(dict.fromkeys(ids))

    @property
    def only_cancels(self) -> bool:
        in_force = [text.active for text in self.texts]
        return not any(in_force + [overlay.status != CANCELLED for overlay in self.overlays])

    @property
    def _records(self) -> tuple[TextRecord | Overlay, ...]:
        return self.texts + self.overlays

    def payload(self) -> bytes:
        if self.product_id not in TWGO_NAMES:
            raise FieldError(f"product {self.product_id} is not text with graphic overlay")
        if bool(self.texts) == bool(self.overlays):
            raise FieldError("a message holds either text records or overlay records")
        if len(self._records) > MAX_RECORDS:
            raise FieldError(f"a message holds {MAX_RECORDS} records, not {len(self._records)}")
        point = self.reference_point
        header = PayloadHeader(
            record_format=TEXT_FORMAT if self.texts else OVERLAY_FORMAT,
            version=self.version,
            record_count=len(self._records),
            location=self.location,
            reference_point=_usual_point(self.location) if point is None else point,
        )
        return header.to_bytes() + b"".join(record.to_bytes() for record in self._records)

    @classmethod
    def read(cls, header: Header, payload: bytes) -> Self:
        cursor, start = _open(payload)
        is_text = start.record_format == TEXT_FORMAT
        each, point = range(start.record_count), start.reference_point
        texts = tuple(TextRecord.read(cursor) for _ in each if is_text)
        overlays = tuple(Overlay.read(cursor) for _ in each if not is_text)
        cursor.finish()
        return cls(
            product_id=header.product_id,
            time=header.time,
            location=start.location,
            reference_point=None if point == _usual_point(start.location) else point,
            version=start.version,
            texts=texts,
            overlays=overlays,
        )


def first_report_id(product_id: int, payload: bytes) -> ReportId:
    """Needs only the start of the payload, so a first segment is enough."""
    cursor, start = _open(payload)
    if start.record_format == TEXT_FORMAT:
        return _report_id(product_id, cursor.take(TextHeader))
    return _report_id(product_id, cursor.take(OverlayHeader))


def _open(payload: bytes) -> tuple[Cursor, PayloadHeader]:
    cursor = Cursor(payload, "the payload")
    header = cursor.take(PayloadHeader)
    if header.record_format not in (TEXT_FORMAT, OVERLAY_FORMAT):
        raise FieldError(f"record format {header.record_format} is neither DLAC nor overlay")
    if not header.record_count:
        raise FieldError("the payload holds no records")
    return cursor, header


def _usual_point(location: str) -> int:
    return AT_LOCATION if location else NO_REFERENCE


def _report_id(
    product_id: int, record: TextRecord | TextHeader | Overlay | OverlayHeader
) -> ReportId:
    text = isinstance(record, TextRecord | TextHeader)
    return ReportId(
        product_id=product_id, number=record.number, year=record.year, text=text, graphic=not text
    )
