"""Recognises which protocol a receiver speaks, to find its baud rate and to name what it lacks."""

import re

_UNCHECKED_NMEA = "NMEA without checksums"
# Enough of each protocol's framing that bytes read at the wrong baud rate hardly ever match.
# The first that matches counts: several binary protocols come with a little NMEA.
_FRAMING = {
    "UBX": rb"\xb5\x62[\x01\x02\x05\x0a\x0d]..[\x00-\x0f]",
    "SiRF binary": rb"\xa0\xa2[\x00-\x03].{2,1024}?\xb0\xb3",
    "SkyTraq binary": rb"\xa0\xa1[\x00-\x03].{2,1024}?\r\n\xa0\xa1",
    "CASIC binary": rb"\xba\xce.[\x00-\x07][\x01-\x0b].{5,1024}?\xba\xce",
    "Motorola Oncore binary": rb"@@[A-Z][a-z].{1,300}?\r\n",
    "GeoStar binary": rb"PSGG.\x00",
    "Javad GREIS": rb"~~005|RT005|PV02E",
    "NavCom binary": rb"\x03\x02\x99\x66",
    "iTalk binary": rb"><!.{8,600}?><!",
    "Zodiac binary": rb"\xff\x81[\xe8-\xeb]\x03.\x00",
    "SuperStar II binary": rb"\x01(?:\x14\xeb|\x15\xea|\x21\xde|\x71\x8e)[\x3b-\x55]",
    "Trimble TSIP or Garmin binary": rb"\x10\x03\x10[^\x10\x03].{0,300}?\x10\x03",
    "NMEA": rb"\$[A-Z]{4,8},[ -~]{0,120}\*[0-9A-Fa-f]{2}",
    _UNCHECKED_NMEA: rb"\$[A-Z]{5},[ -)+-~]{0,120}[\r\n]",
}
_PATTERNS = {name: re.compile(framing, re.DOTALL) for name, framing in _FRAMING.items()}
_MISSING = {
    "UBX": (
        "sends UBX but no NAV-PVT, nor a time with NAV-SOL or NAV-STATUS: "
        "wire its RX pin and leave gnss.configure on, or enable NAV-PVT in it"
    ),
    "NMEA": "sends NMEA but no usable RMC, nor ZDA with GGA or GNS: enable RMC in it",
    _UNCHECKED_NMEA: "sends NMEA without checksums, which is not trusted: enable them in it",
}


def protocol_of(sample: bytes) -> str | None:
    return next((name for name, pattern in _PATTERNS.items() if pattern.search(sample)), None)


def missing_from(protocol: str) -> str:
    """Why a receiver that speaks this gives no fixes, as the end of a sentence about its port."""
    return _MISSING.get(
        protocol,
        f"speaks {protocol}, which the serial driver does not read: "
        'switch it to NMEA, or set gnss.driver = "gpsd"',
    )
