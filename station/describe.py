"""A message of either link as a JSON object."""

import enum
from collections.abc import Callable
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict

from firmware.bits import FieldError
from firmware.es import squitter
from firmware.fisb.reassembly import Reassembler
from firmware.fisb.report_list import ReportList
from firmware.link import Link
from firmware.uat import service_status
from firmware.uat.traffic import TrafficMessage
from firmware.uat.uplink import FrameType, InfoFrame, Uplink
from firmware.units import SECOND
from station.describe_fisb import describe_apdu
from station.lines import Line

_Reader = Callable[[bytes], dict[str, object]]

_FRAME_CONTENT: dict[int, _Reader] = {
    FrameType.REPORT_LIST: lambda data: {"report_list": ReportList.from_bytes(data)},
    FrameType.SERVICE_STATUS: lambda data: {"clients": service_status.decode(data)},
}


def describe(line: Line, reassembler: Reassembler | None = None) -> dict[str, Any]:
    """Raise `FieldError` if the payload is not a message.

    Give each line of a log the same `reassembler`, to see the products that come in segments.
    """
    if line.link is Link.ES:
        fields = {"kind": "mode_s", **_plain(squitter.decode(line.payload))}
    elif line.is_uplink:
        fields = _uplink(line, reassembler or Reassembler())
    else:
        fields = _traffic(line.payload)
    if "address" in fields:
        fields["address_hex"] = f"{fields['address']:06x}"
    reception = {
        "time": line.time_ns and line.time_ns / SECOND,
        "level_dbfs": line.level_dbfs,
        "corrected": line.corrected or None,
    }
    return {"link": line.link.value, **fields, **_plain(reception)}


def _uplink(line: Line, reassembler: Reassembler) -> dict[str, Any]:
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
