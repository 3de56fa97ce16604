"""What a file's name says about its I/Q, as gqrx, SDR#, SDR++, rtl_433 and people write it."""

import re
from pathlib import Path

from msgspec import Struct

from firmware.link import Link

LEAST_RATE_HZ, MOST_RATE_HZ = 2e6, 20e6

# SigMF's name for each sample format, and the names that files use.
_DATATYPES = {
    "cu8": "cu8 u8 uc8 complex16u",
    "ci8": "cs8 s8 sc8 ci8 c8 complex16s",
    "ci16_le": "cs16 s16 sc16 ci16 c16 sc16q11 complex32s",
    "cf32_le": "cf32 f32 fc32 cfile complex",
}
_BY_WORD = {word: datatype for datatype, words in _DATATYPES.items() for word in words.split()}
_RAW_SUFFIXES = ("bin", "dat", "iq", "raw")
_LINKS = {"uat": Link.UAT, "978": Link.UAT, "1090": Link.ES}
_GQRX = re.compile(r"_(\d+)_(\d+)_fc\.raw$")
_QUANTITY = re.compile(
    r"(?<![\d.])(\d{1,12}(?:[.p]\d{1,9})?(?:e\d)?)([kmg]?)(sps|ss|s|hz)?(?![a-z\d])", re.ASCII
)
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
_NEAR_THE_LINKS_HZ = (900e6, 1200e6)
_UAT_RATES_HZ = (2_083_333, 2_083_334)


class Named(Struct, frozen=True):
    datatype: str | None = None
    rate_hz: float | None = None
    frequency_hz: float | None = None
    link: Link | None = None


def read_name(path: Path) -> Named:
    name = path.name.lower().removesuffix(".gz")
    if found := _GQRX.search(name):
        return Named("cf32_le", float(found[2]) or None, float(found[1]))
    *words, suffix = re.split(r"[^a-z\d]+", name)
    says_format = [suffix] if "." in name else []
    # A log may be named after its samples, and a word such as "s8" says something only as a suffix.
    if suffix in _RAW_SUFFIXES:
        says_format += [word for word in words if re.fullmatch(r"[a-z]{2}\d+", word)]
    datatype = next(filter(None, map(_BY_WORD.get, says_format)), None)
    links = {_LINKS[word] for word in words if word in _LINKS}
    rate_hz = frequency_hz = None
    for digits, prefix, unit in _QUANTITY.findall(name):
        value = round(float(digits.replace("p", ".")) * _PREFIXES[prefix], 3)
        if unit in ("sps", "ss") or (unit == "s" and prefix == "m" and "MS" in path.name):
            rate_hz = value
        elif unit == "s":
            continue
        elif _NEAR_THE_LINKS_HZ[0] <= value <= _NEAR_THE_LINKS_HZ[1] and (prefix or unit):
            frequency_hz = value
        elif LEAST_RATE_HZ <= value <= MOST_RATE_HZ and rate_hz is None:
            # "5m" alone may be metres or minutes, and eight digits may be a date.
            is_plain = prefix == "m" and digits.isdigit() and not (unit or frequency_hz)
            is_round = prefix or value % 1000 == 0 or value in _UAT_RATES_HZ
            rate_hz = value if is_round and not is_plain else None
    return Named(datatype, rate_hz, frequency_hz, links.pop() if len(links) == 1 else None)
