"""Every ADS-B target that the station hears, on both links."""

from collections import OrderedDict
from typing import TypeVar, cast

from msgspec import Struct

from firmware.adsb.es_target import EsTarget
from firmware.adsb.position_validation import ReceiverSite
from firmware.adsb.report import Report
from firmware.adsb.target import Target
from firmware.adsb.uat_target import UatTarget
from firmware.bits import FieldError
from firmware.es import df18, squitter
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

T = TypeVar("T", bound=Target)


class Counts(Struct):
    """What became of the messages heard. Each is counted once."""

    reported: int = 0
    not_adsb: int = 0  # TIS-B, ADS-R, uplinks and replies to radar
    unreadable: int = 0
    unused: int = (
        0  # a position or velocity that failed validation, or a format with nothing to report
    )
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
        # With the time that each was last heard, the longest silent first.
        self._targets: OrderedDict[tuple[Link, int, int], tuple[int, Target]] = OrderedDict()

    def __len__(self) -> int:
        return len(self._targets)

    def hear(self, reception: Reception, time_ns: int, *, precise: bool) -> Report | None:
        """Return the sender's report if the message is ADS-B and passed validation.

        `precise` says that `time_ns` is the arrival in UTC to under a microsecond.
        """
        self.expire(time_ns)
        try:
            if reception.link is Link.ES:
                return self._hear_es(reception, time_ns)
            return self._hear_uat(reception, time_ns, precise)
        except FieldError:
            self.counts.unreadable += 1
            return None

    def expire(self, time_ns: int) -> None:
        """Forget the targets that are silent, or that a step back in time has left far ahead."""
        while self._targets:
            heard_ns, _ = next(iter(self._targets.values()))
            if abs(time_ns - heard_ns) <= LIFE_NS:
                return
            self._targets.popitem(last=False)

    def _hear_es(self, reception: Reception, time_ns: int) -> Report | None:
        payload = reception.payload
        is_reply = payload and payload[0] >> 3 not in _SQUITTER_FORMATS
        message = None if is_reply else squitter.decode(payload)
        if not isinstance(message, squitter.Squitter) or message.source is not squitter.Source.ADSB:
            self.counts.not_adsb += 1
            return None
        qualifier = int(message.address_type is not AddressType.ICAO)
        target = self._find(EsTarget, Link.ES, message.address, qualifier, time_ns)
        if target is None:
            return None
        return self._counted(target.hear(message.content, time_ns, reception.level_dbfs))

    def _hear_uat(self, reception: Reception, time_ns: int, precise: bool) -> Report | None:
        payload = reception.payload
        message = None if len(payload) == UPLINK_BYTES else TrafficMessage.from_bytes(payload)
        if message is None or message.header.qualifier not in ADSB_QUALIFIERS:
            self.counts.not_adsb += 1
            return None
        header = message.header
        target = self._find(UatTarget, Link.UAT, header.address, int(header.qualifier), time_ns)
        if target is None:
            return None
        return self._counted(target.hear(message, time_ns, reception.level_dbfs, precise=precise))

    def _find(
        self, kind: type[T], link: Link, address: int, qualifier: int, time_ns: int
    ) -> T | None:
        key = (link, address, qualifier)
        if known := self._targets.pop(key, None):
            target = cast(T, known[1])
        elif len(self._targets) < self._max_targets:
            address_type = AddressType.ANONYMOUS if qualifier else AddressType.ICAO
            blank = Report(
                link=link, address=address, address_type=address_type, qualifier=qualifier
            )
            target = kind(blank, self.site)
        else:
            self.counts.over_limit += 1
            return None
        self._targets[key] = (time_ns, target)
        return target

    def _counted(self, report: Report | None) -> Report | None:
        if report is None:
            self.counts.unused += 1
        else:
            self.counts.reported += 1
        return report
