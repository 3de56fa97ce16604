"""An APDU as the fields of a JSON object."""

from collections.abc import Hashable
from typing import Any

from msgspec.structs import asdict

from firmware.bits import FieldError
from firmware.fisb import codec
from firmware.fisb.apdu import product_id_of
from firmware.fisb.blocks import EmptyBlocks, RunBlock
from firmware.fisb.globe import BIN_COLUMNS, BINS, Block
from firmware.fisb.layers import HIGH_ICING, LOW_ICING, Icing
from firmware.fisb.overlay import AIRSPACE, Element, Overlay, Qualifier
from firmware.fisb.reassembly import Reassembler
from firmware.fisb.segments import Fragment
from firmware.fisb.text import TextProduct
from firmware.fisb.twgo import TwgoProduct

_HAZARDS = {int(element): element for element in Element}


def describe_apdu(
    frame: bytes, reassembler: Reassembler, now_s: float, source: Hashable
) -> dict[str, Any]:
    """The segment that completes a product shows all of it."""
    product_id = product_id_of(frame)
    fields: dict[str, Any] = {
        "product_id": product_id,
        "product": codec.PRODUCT_NAMES.get(product_id),
    }
    try:
        message = codec.decode(frame)
        fields["product_time"] = message.time
        if not isinstance(message, Fragment):
            return fields | _content(message)
        fields["segment"] = message.segment
        return fields | _content(reassembler.collect(message, now_s, source))
    except FieldError as error:
        return fields | {"error": str(error)}


def _content(message: codec.Message | None) -> dict[str, Any]:
    match message:
        case TextProduct():
            return {"reports": message.reports}
        case TwgoProduct():
            return {
                "location": message.location or None,
                "reference_point": message.reference_point,
                "texts": message.texts or None,
                "overlays": [_overlay(overlay) for overlay in message.overlays] or None,
            }
        case RunBlock():
            place = {"altitude_ft": message.altitude_ft, "block": _block(message.block)}
            return place | _levels(message)
        case EmptyBlocks():
            blocks = [_block(block) for block in message.blocks]
            return {"altitude_ft": message.altitude_ft, "empty_blocks": blocks}
    return {}


def _overlay(overlay: Overlay) -> dict[str, Any]:
    fields = asdict(overlay)
    if overlay.object_type == AIRSPACE and overlay.element is not None:
        fields["hazard"] = _HAZARDS.get(overlay.element)
    if overlay.object_type == AIRSPACE and overlay.qualifiers:
        causes = Qualifier.__members__.items()
        fields["causes"] = [name.lower() for name, bit in causes if bit & overlay.qualifiers]
    return fields


def _block(block: Block) -> dict[str, Any]:
    return {"number": block.number, "scale": block.scale, **block.bounds._asdict()}


def _levels(message: RunBlock) -> dict[str, Any]:
    if message.product_id not in (LOW_ICING, HIGH_ICING):
        return {"levels": _rows(message.levels)}
    meanings = {level: Icing.unpack(level) for level in set(message.levels)}
    return {
        name: _rows(bytes(getattr(meanings[level], name) for level in message.levels))
        for name in Icing.__struct_fields__
    }


def _rows(levels: bytes) -> list[str]:
    """A hex digit for each bin, so that the rows read as a small map."""
    digits = levels.hex()[1::2]
    return [digits[start : start + BIN_COLUMNS] for start in range(0, BINS, BIN_COLUMNS)]
