"""A UAT or 1090ES message as JSON, for `skymast decode`, with the FIS-B APDUs of an uplink."""

import enum
from collections.abc import Callable, Hashable
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict

from firmware.adsb.report import Report
from firmware.bits import FieldError
from firmware.es import squitter
from firmware.fisb import codec
from firmware.fisb.apdu import product_id_of
from firmware.fisb.blocks import EmptyBlocks, RunBlock
from firmware.fisb.globe import BIN_COLUMNS, BINS, Block
from firmware.fisb.layers import HIGH_ICING, LOW_ICING, Icing
from firmware.fisb.overlay import AIRSPACE, Element, Overlay, Qualifier
from firmware.fisb.reassembly import Reassembler
from firmware.fisb.report_list import ReportList
from firmware.fisb.segments import Fragment
from firmware.fisb.text import TextProduct
from firmware.fisb.twgo import TwgoProduct
from firmware.link import Link
from firmware.uat import service_status
from firmware.uat.traffic import TrafficMessage
from firmware.uat.uplink import FrameType, InfoFrame, Uplink
from firmware.units import MILLISECOND, SECOND
from station.formats.air_message import AirMessage, Clock

_Reader = Callable[[bytes], dict[str, object]]

_FRAME_CONTENT: dict[int, _Reader] = {
    FrameType.REPORT_LIST: lambda data: {"report_list": ReportList.from_bytes(data)},
    FrameType.SERVICE_STATUS: lambda data: {"clients": service_status.decode(data)},
}
_HAZARDS = {int(element): element for element in Element}


def describe_apdu(
    frame: bytes, reassembler: Reassembler, now_s: float, source: Hashable
) -> dict[str, Any]:
    """An APDU as the fields of a JSON object. A product's last segment shows the whole product."""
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


def describe(line: AirMessage | Report, reassembler: Reassembler | None = None) -> dict[str, Any]:
    """Raise `FieldError` if the payload is not a message.

    Give each line of a log the same `reassembler`, to see the products that come in segments.
    """
    if isinstance(line, Report):
        return {"kind": "report", **_plain(line), "address_hex": f"{line.address:06x}"}
    if line.link is Link.ES:
        fields = {"kind": "mode_s", **_plain(squitter.decode(line.payload))}
    elif line.is_uplink:
        fields = _uplink(line, reassembler or Reassembler())
    else:
        fields = _traffic(line.payload)
    if "address" in fields:
        fields["address_hex"] = f"{fields['address']:06x}"
    time_ns = line.time_ns
    if time_ns and line.clock is Clock.STATED:
        time_ns -= time_ns % MILLISECOND
    reception = {
        "time" if line.clock.is_utc else "elapsed_s": time_ns and time_ns / SECOND,
        "level_dbfs": line.level_dbfs,
        "corrected": line.corrected or None,
    }
    return {"link": line.link.value, **fields, **_plain(reception)}


def _uplink(line: AirMessage, reassembler: Reassembler) -> dict[str, Any]:
    uplink = Uplink.from_bytes(line.payload)
    now_s, station = (line.time_ns or 0) / SECOND, (uplink.header.lat, uplink.header.lon)
    readers: dict[int, _Reader] = {
        FrameType.APDU: lambda data: describe_apdu(data, reassembler, now_s, station),
        **_FRAME_CONTENT,
    }
    frames = [_frame(frame, readers.get(frame.frame_type)) for frame in uplink.frames]
    rest = {"frames": frames, "unparsed": uplink.unparsed}
    return {"kind": "uplink", **_plain(uplink.header), **_plain(rest)}


def _frame(frame: InfoFrame, read: _Reader | None) -> dict[str, object]:
    try:
        content = read(frame.data) if read else {}
    except FieldError as error:
        content = {"error": str(error)}
    return {"frame_type": frame.frame_type, "length": len(frame.data), **content, **asdict(frame)}


def _traffic(payload: bytes) -> dict[str, Any]:
    message = TrafficMessage.from_bytes(payload)
    fields = _plain(message)
    state = fields.pop("state", {})
    if message.state:
        state |= state.pop("motion")
        if not message.state.has_position:
            del state["lat"], state["lon"]
        if not message.header.qualifier.from_ground_station:
            state["uplink_feedback"] = state.pop("site_id") & 0b111
            state["utc_coupled"] = message.state.utc_coupled
    status = fields.pop("mode_status", {})
    identity = status.pop("identity", {})
    identity.pop("padding", None)
    return {"kind": "traffic", **fields.pop("header"), **state, **identity, **status, **fields}


def _plain(value: Any) -> Any:
    """Leaves out what is not available, and reserved bits that are zero."""
    if isinstance(value, Struct):
        config = value.__struct_config__
        tag = {config.tag_field: config.tag} if config.tag_field else {}
        value = tag | asdict(value)
    if isinstance(value, dict):
        return {
            key: _plain(item)
            for key, item in value.items()
            if item not in (None, b"") and (item or not key.startswith("reserved"))
        }
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, enum.IntEnum):
        return value.name.lower()
    if isinstance(value, float):
        return round(value, 7) + 0  # no minus zero
    return value.hex() if isinstance(value, bytes) else value
