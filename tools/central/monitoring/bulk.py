"""ASTERIX CAT 033 Type A reports, encoded many at a time with numpy.

The records are those of `cat033.tisb_report`, which would need a whole core at a national load.
"""

import functools
import re
from typing import Any, get_type_hints

import msgspec
import numpy as np
from numpy.typing import NDArray

from firmware.asterix import cat033
from firmware.asterix import cat033_items as items
from firmware.asterix.blocks import field_specification
from firmware.asterix.codings import Degrees, Scaled, TimeOfDay
from firmware.bits import Coding, IfValid, Record, SignedQuantity
from firmware.track import AddressType
from tools.central.surveillance.rows import Rows
from tools.central.surveillance.sensors.times import DAY_S

Array = NDArray[Any]

_SUBSONIC_KT = 1022
_CALLSIGN = re.compile(b"[A-Z0-9 ]+")


def type_a_records(tracks: Rows, service_volume: int, version_status: int) -> list[bytes]:
    t = tracks
    supersonic = np.fmax(abs(t["north_kt"]), abs(t["east_kt"])) > _SUBSONIC_KT
    scale = np.where(supersonic, items.SUPERSONIC_SCALE, 1)
    qualifiers = (cat033.TISB_QUALIFIERS[kind] for kind in (AddressType.ICAO, AddressType.TRACK))
    altitudes = _pack(items.Altitude, ft=np.nan_to_num(t["altitude_ft"]))
    altitudes[np.isnan(t["altitude_ft"])] = list(items.NoAltitude().to_bytes())
    qualities = (t[key].tolist() for key in ("nic", "sil", "nacp", "nacv"))
    particulars = _pack(
        items.SpecialPurpose,
        type=items.ReportType.A,
        on_ground=t["on_ground"],
        test_target=t["test"],
        heading_deg=t["heading_deg"],
    )
    parts: dict[int, bytes | Array] = {
        1: service_volume.to_bytes(2),
        2: items.Version(status=version_status).to_bytes(),
        3: items.LinkTechnology(technology=0).to_bytes(),
        4: _pack(items.Time, utc_ns=t["time_s"]),
        5: _pack(
            items.Address,
            duplicate=0,
            qualifier=np.where(t["icao"], *qualifiers),
            address=t["address"],
        ),
        6: b"".join(map(cat033.tisb_integrity, *qualities)),
        7: _pack(items.Position, lat=t["lat"], lon=t["lon"]),
        8: altitudes,
        9: _pack(
            items.Velocity,
            barometric=~np.isnan(t["vertical_fpm"]),
            supersonic=supersonic,
            north_kt=t["north_kt"] * scale,
            east_kt=t["east_kt"] * scale,
            vertical_fpm=t["vertical_fpm"],
        ),
        12: b"".join(map(_callsign, t["callsign"].tolist())),
        13: t["category"].tobytes(),
        18: _pack(items.Time, utc_ns=np.fmax(t["received_s"], 0)),
        21: cat033.TISB_QUALITY,
        22: np.insert(particulars, 0, particulars.shape[1] + 1, axis=1),
    }
    for frn in (1, 2, 3, 21):
        parts[frn] = parts[frn] * len(t)
    columns = [field_specification(tuple(parts)) * len(t), *parts.values()]
    octets = np.hstack([np.frombuffer(bytes(c), np.uint8).reshape(len(t), -1) for c in columns])
    records: list[bytes] = octets.view(f"V{octets.shape[1]}")[:, 0].tolist()
    return records


@functools.lru_cache(maxsize=1 << 15)
def _callsign(text: bytes) -> bytes:
    return cat033.callsign(text.decode() if _CALLSIGN.fullmatch(text) else None)


def _pack(layout: type[Record], **columns: Array | int) -> Array:
    """A row of octets for each row of the columns. Other fields keep their defaults."""
    bits: Any = 0
    for name, coding, default in _fields(layout):
        codes = _encode(coding, np.asarray(columns.get(name, default), float))
        bits = bits << coding.width | codes.astype(np.int64) % (1 << coding.width)
    shifts = np.arange(layout.bit_width() - 8, -1, -8)
    return np.asarray(bits[:, None] >> shifts).astype(np.uint8)


@functools.cache
def _fields(layout: type[Record]) -> list[tuple[str, Coding[Any], Any]]:
    hints = get_type_hints(layout, include_extras=True)
    fields = msgspec.structs.fields(layout)
    return [(each.name, hints[each.name].__metadata__[0], each.default) for each in fields]


def _encode(coding: Coding[Any], values: Array) -> Any:
    """NaN is "not available", and times are in seconds."""
    match coding:
        case Scaled():
            return np.clip(np.round(values / coding.step), coding.least, coding.most)
        case Degrees():
            return np.round(values * coding.half / 180)
        case TimeOfDay():
            return np.floor(values % DAY_S * coding.per_second + 0.5) % (DAY_S * coding.per_second)
        case SignedQuantity(magnitude=magnitude):
            codes = np.minimum(np.floor(abs(values) / magnitude.step + 1.5), magnitude.top)
            return np.nan_to_num(codes + coding.sign * np.signbit(values))
        case IfValid():  # a bearing
            return np.nan_to_num(
                np.round(values * coding.valid / 360) % coding.valid + coding.valid
            )
    return values
