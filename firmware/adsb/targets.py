"""Every ADS-B target that the station hears, on both links."""

import functools
import struct
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, TypeVar

from firmware.adsb.es_target import TARGET_STATE_FIELDS, EsTarget
from firmware.adsb.position_validation import ReceiverSite
from firmware.adsb.report import Report
from firmware.adsb.target import Target
from firmware.adsb.uat_target import UatTarget
from firmware.bits import FieldError, Record
from firmware.es import df18, squitter
from firmware.es.airborne_position import AirbornePosition
from firmware.es.surface_position import SurfacePosition
from firmware.es.target_state import TargetState
from firmware.es.velocity import Velocity
from firmware.link import Link
from firmware.reception import Reception
from firmware.track import AddressType
from firmware.uat.traffic import Qualifier, TrafficMessage
from firmware.uat.uplink import PAYLOAD_BYTES as UPLINK_BYTES
from firmware.units import SECOND

LIFE_NS = 60 * SECOND
MAX_TARGETS = 4000
MAX_RANGE_NM = 300

_SQUITTER_FORMATS = (squitter.TRANSPONDER_FORMAT, df18.DOWNLINK_FORMAT)
ADSB_QUALIFIERS = frozenset(
    (Qualifier.ICAO, Qualifier.SELF_ASSIGNED, Qualifier.VEHICLE, Qualifier.FIXED_BEACON)
)

# A target's key is one number: a bit for UAT, three bits of qualifier, and the address.
_QUALIFIER_SHIFT = 24
_UAT_KEY = 1 << 27
_ES_KEY_OF_FIRST_BYTE = {
    first: int(address_type is not AddressType.ICAO) << _QUALIFIER_SHIFT
    for first, address_type in squitter.ADSB_ADDRESS_TYPES.items()
}

_ADDRESS_MASK = 0xFFFFFF
_SQUITTER = struct.Struct(">IQ")  # the first byte and the address; the content and a byte of parity

T = TypeVar("T", bound=Target)


@functools.lru_cache(maxsize=MAX_TARGETS)
def _remembered_content(bits: int) -> object:
    layout = squitter.layout_of(bits, squitter.Source.ADSB)
    return layout and layout.unpack(bits)


def _content_reader(first_byte: int) -> Callable[[int], object]:
    """Positions and velocities are new each time. An aircraft's other squitters seldom change."""
    layout = squitter.layout_of(first_byte << 48, squitter.Source.ADSB)
    if layout in (AirbornePosition, SurfacePosition, Velocity):
        return layout.unpack
    if layout is TargetState:
        return lambda bits: _remembered_content(bits & _TARGET_STATE_MASK)
    return _remembered_content


def _mask(layout: type[Record], *names: str) -> int:
    """The bits that hold these fields."""
    values, bits = attrgetter(*names), (1 << place for place in range(layout.bit_width()))
    return sum(bit for bit in bits if values(layout.unpack(bit)) != values(layout.unpack(0)))


_TARGET_STATE_MASK = _mask(TargetState, "type_code", "subtype", *TARGET_STATE_FIELDS)
_CONTENT_READERS = [_content_reader(first_byte) for first_byte in range(256)]


@dataclass(slots=True)
class Counts:
    """What became of the messages heard. Each is counted once."""

    reported: int = 0
    not_adsb: int = 0  # TIS-B, ADS-R, uplinks and replies to radar
    unreadable: int = 0
    unused: int = 0  # failed validation, or of a format with nothing to report
    over_limit: int = 0


class Targets:
    """Targets are kept by link, address and qualifier.

    While `max_targets` are held, new ones are refused, so that a flood cannot displace the rest.
    """

    def __init__(
        self,
        latitude: float,
        longitude: float,
        height_m: float,
        *,
        max_range_nm: float = MAX_RANGE_NM,
        max_targets: int = MAX_TARGETS,
    ) -> None:
        self.counts = Counts()
        self.site = ReceiverSite(latitude, longitude, height_m, max_range_nm)
        self._max_targets = max_targets
        self._targets: OrderedDict[int, Any] = OrderedDict()  # the longest silent first

    def __len__(self) -> int:
        return len(self._targets)

    def hear(self, reception: Reception, time_ns: int, *, precise: bool) -> Report | None:
        """Return the sender's report if the message is ADS-B and passed validation.

        `precise` says that `time_ns` is the arrival in UTC to under a microsecond.
        """
        self.expire(time_ns)
        payload, level_dbfs = reception.payload, reception.level_dbfs
        if reception.link is Link.ES:
            target = self.take_unchecked_es(payload, time_ns, level_dbfs, precise)
        else:
            target = self.take_uat(payload, time_ns, level_dbfs, precise)
        return None if target is None else target.fields.frozen()

    def expire(self, time_ns: int) -> None:
        """Forget the targets that are silent, or that a step back in time has left far ahead."""
        while self._targets:
            if abs(time_ns - next(iter(self._targets.values())).last_message_ns) <= LIFE_NS:
                return
            self._targets.popitem(last=False)

    def take_uat(
        self, payload: bytes, time_ns: int, level_dbfs: float, precise: bool
    ) -> Target | None:
        """Like `hear`, but return the target, whose `fields` hold the report until its next."""
        try:
            message = None if len(payload) == UPLINK_BYTES else TrafficMessage.from_bytes(payload)
        except FieldError:
            self.counts.unreadable += 1
            return None
        if message is None or (header := message.header).qualifier not in ADSB_QUALIFIERS:
            self.counts.not_adsb += 1
            return None
        key = _UAT_KEY | header.qualifier << _QUALIFIER_SHIFT | header.address
        if (target := self._find(UatTarget, key, time_ns)) is None:
            return None
        if target.take(message, time_ns, level_dbfs, precise):
            self.counts.reported += 1
            return target
        self.counts.unused += 1
        return None

    def take_es(self, payload: bytes, time_ns: int, level_dbfs: float, _: bool) -> Target | None:
        """Like `take_uat`, for a message whose length and parity a demodulator has checked."""
        key = _ES_KEY_OF_FIRST_BYTE.get(payload[0])
        if key is None:
            self.counts.not_adsb += 1
            return None
        head, rest = _SQUITTER.unpack_from(payload)
        if (target := self._find(EsTarget, key | head & _ADDRESS_MASK, time_ns)) is None:
            return None
        if target.take(_CONTENT_READERS[payload[4]](rest >> 8), time_ns, level_dbfs):
            self.counts.reported += 1
            return target
        self.counts.unused += 1
        return None

    def take_unchecked_es(
        self, payload: bytes, time_ns: int, level_dbfs: float, precise: bool
    ) -> Target | None:
        """Like `take_es`, for any bytes."""
        if not payload or payload[0] >> 3 in _SQUITTER_FORMATS:
            try:
                squitter.check(payload)
            except FieldError:
                self.counts.unreadable += 1
                return None
        return self.take_es(payload, time_ns, level_dbfs, precise)

    def _find(self, kind: type[T], key: int, time_ns: int) -> T | None:
        target: T | None = self._targets.get(key)
        if target is None or abs(time_ns - target.last_message_ns) > LIFE_NS:
            self._targets.pop(key, None)
            self.expire(time_ns)
            if len(self._targets) >= self._max_targets:
                self.counts.over_limit += 1
                return None
            target = self._targets[key] = kind(_blank_report(key), self.site)
        else:
            self._targets.move_to_end(key)
        target.last_message_ns = time_ns
        return target


def _blank_report(key: int) -> Report:
    qualifier, address = divmod(key & ~_UAT_KEY, 1 << _QUALIFIER_SHIFT)
    return Report(
        link=Link.UAT if key & _UAT_KEY else Link.ES,
        address=address,
        address_type=AddressType.ANONYMOUS if qualifier else AddressType.ICAO,
        qualifier=qualifier,
    )
