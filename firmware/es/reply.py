"""A transponder's replies to radar and TCAS: DF 0, 4, 5, 11, 16, 20 and 21."""

from msgspec import Struct

from firmware.es.codings import Altitude, Squawk
from firmware.es.parity import syndrome

_ALL_CALL = 11
_WITH_ALTITUDE = (0, 4, 16, 20)
_WITH_SQUAWK = (5, 21)
DOWNLINK_FORMATS = frozenset((_ALL_CALL, *_WITH_ALTITUDE, *_WITH_SQUAWK))

_METRIC_BIT = 0x40
_ALTITUDE = Altitude()
_SQUAWK = Squawk()


class Reply(Struct, frozen=True, kw_only=True, gc=False, omit_defaults=True):
    """Except in DF 11 the address is overlaid on the parity, so damage shows as another address.

    `status` is bits 6 to 8: flight status, vertical status or capability. `data` is the 56 bits
    that a long reply adds, in hex.
    """

    df: int
    address: int
    status: int
    altitude_ft: float | None = None
    squawk: str | None = None
    data: str | None = None


def decode(message: bytes) -> Reply:
    df, status = divmod(message[0], 8)
    if df == _ALL_CALL:
        return Reply(df=df, address=int.from_bytes(message[1:4]), status=status)
    code = int.from_bytes(message[2:4]) & 0x1FFF
    in_feet = df in _WITH_ALTITUDE and not code & _METRIC_BIT
    return Reply(
        df=df,
        address=syndrome(message),
        status=status,
        altitude_ft=_ALTITUDE.decode(code >> 7 << 6 | code & 0x3F) if in_feet else None,
        squawk=_SQUAWK.decode(code) if df in _WITH_SQUAWK else None,
        data=message[4:-3].hex() or None,
    )
