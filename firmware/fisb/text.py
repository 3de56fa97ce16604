"""Generic text: METAR, SPECI, TAF, PIREP and winds aloft (E250; SRT-047 §B.2.1, §D.3)."""

from typing import Self

from msgspec import Struct

from firmware.bits import FieldError
from firmware.fisb import dlac
from firmware.fisb.header import Header, Time
from firmware.uat.uplink import MAX_FRAME_DATA_BYTES

TEXT_PRODUCT_ID = 413
_KEPT_CHARACTERS = 544  # 408 bytes


class TextProduct(Struct, frozen=True, kw_only=True, gc=False):
    """A report reads `TYPE LOCATION ddhhmmZ ...`, and fielded stations end it with a newline.

    It is never segmented: a lone report that is too long for a frame is cut and marked.
    """

    time: Time
    reports: tuple[str, ...]

    @property
    def product_id(self) -> int:
        return TEXT_PRODUCT_ID

    def payload(self) -> bytes:
        if not self.reports or not all(self.reports):
            raise FieldError("a text product needs text")
        if {dlac.END_OF_TEXT, dlac.RECORD_SEPARATOR} & set("".join(self.reports)):
            raise FieldError("a report cannot hold a record separator or an end-of-text")
        header = Header(product_id=TEXT_PRODUCT_ID, time=self.time)
        room = (MAX_FRAME_DATA_BYTES - len(header.to_bytes())) * 8 // 6
        codes = dlac.to_codes(dlac.RECORD_SEPARATOR.join(self.reports))
        if len(codes) >= room:
            if len(self.reports) > 1:
                raise FieldError(f"{len(self.reports)} reports of this length need a frame each")
            codes = dlac.cut(codes, _KEPT_CHARACTERS)
        return dlac.pack(codes + dlac.RECORD_SEPARATOR)

    @classmethod
    def read(cls, header: Header, payload: bytes) -> Self:
        reports = tuple(filter(None, dlac.decode(payload).split(dlac.RECORD_SEPARATOR)))
        if not reports:
            raise FieldError("a text product holds no text")
        return cls(time=header.time, reports=reports)
