"""What maintenance processing reports."""

from enum import StrEnum

from msgspec import Struct

from firmware.link import Link


class Function(StrEnum):
    """What a mode applies to: the three services, and the reception of ADS-B."""

    TISB = "tisb"
    ADSR = "adsr"
    FISB = "fisb"
    ADSB = "adsb"


class Mode(StrEnum):
    """E119. A maintainer can choose any but `DEGRADED`."""

    ONLINE = "online"
    DEGRADED = "degraded"
    OFFLINE = "offline"
    TEST = "test"
    NOT_OFFERED = "not_offered"


class Level(StrEnum):
    """E125: an alert asks for maintenance; an alarm means that something is offline."""

    NORMAL = "normal"
    ALERT = "alert"
    ALARM = "alarm"


class ModeReport(Struct, frozen=True, kw_only=True):
    """`chosen` is the maintainer's setting; `because` says why `mode` is not simply online."""

    function: Function
    link: Link
    mode: Mode
    chosen: Mode = Mode.ONLINE
    because: str | None = None


class Parameter(Struct, frozen=True, kw_only=True):
    """A monitored parameter. `reading` is its state in words; `remedy` says how to fix a fault."""

    name: str
    level: Level
    reading: str
    value: float | None = None
    unit: str = ""
    remedy: str | None = None


class Event(Struct, frozen=True, kw_only=True):
    """One change. `subject` is a parameter's name, or "mode", "configuration" or "station".

    `time` is POSIX seconds: GNSS time if the station had it, and otherwise the system's.
    """

    time: float
    subject: str
    level: Level
    text: str
    who: str | None = None


class SelfTestReport(Struct, frozen=True, kw_only=True):
    """An ADS-B test report (§3.2.3.1.4), from a test message that the receiver has decoded.

    `time` is when the report was issued (E5242), and `heard` when its message arrived.
    """

    time: float
    heard: float
    link: Link
    address: int
    lat: float | None
    lon: float | None
    nic: int
    nacp: int
    level_dbfs: float
    utc_coupled: bool
    test_mode: bool = False
    duplicate: bool = False
