"""DLAC, the six-bit text of FIS-B (Aerodrome and Airspace Product Definitions, Appendix A)."""

import binascii
import re
import string
import unicodedata
from typing import NamedTuple

from firmware.bits import FieldError

END_OF_TEXT = "\x03"
RECORD_SEPARATOR = "\x1e"
NULL = "\ufffd"  # stands for a character that DLAC lacks
INCOMPLETE = "(INCMPL)"

_TAB = "\t"
_MAX_TAB = 63
_ALPHABET = (
    f"{END_OF_TEXT}{string.ascii_uppercase}{NULL}{_TAB}{RECORD_SEPARATOR}\n|"
    + bytes(range(32, 64)).decode()
)
_PLAIN = frozenset(_ALPHABET) - {END_OF_TEXT, NULL, _TAB, RECORD_SEPARATOR}
_UNCODED = re.compile(f"[^{re.escape(_ALPHABET.replace(_TAB, ''))}]")
_SPACES = re.compile(f" {{3,{_MAX_TAB}}}")
_TABS = re.compile(f"{_TAB}(.?)", re.DOTALL)

# Base 64 packs six-bit codes just as DLAC does, and at the speed of C.
_BASE_64 = string.ascii_uppercase + string.ascii_lowercase + string.digits + "+/"
_TO_BASE_64 = str.maketrans(_ALPHABET, _BASE_64)
_FROM_BASE_64 = str.maketrans(_BASE_64, _ALPHABET)

_LOOKALIKES = {
    lacking: plain
    for plain, group in {
        "(": "[{",
        ")": "]}",
        "'": "`\u00b4\u2018\u2019\u2032",
        '"': "\u201c\u201d\u2033",
        "-": "\u2010\u2011\u2012\u2013\u2014\u2212",
        "/": "\u2044",
        "": "\u00ad\u200b\ufeff",
    }.items()
    for lacking in group
}


class Cleaned(NamedTuple):
    text: str
    replaced: dict[str, str]  # each character that DLAC lacks, and what stands for it


def clean(text: str, replacement: str = NULL) -> Cleaned:
    """Outside text as DLAC can hold it. Case, tabs and line endings change without remark."""
    text = re.sub("\r\n?", "\n", unicodedata.normalize("NFC", text)).expandtabs()
    lacking = [each for each in dict.fromkeys(text) if each not in _PLAIN]
    table = {each: _stand_in(each, replacement) for each in lacking}
    replaced = {old: new for old, new in table.items() if old not in string.ascii_lowercase}
    return Cleaned(text.translate({ord(old): new for old, new in table.items()}), replaced)


def _stand_in(character: str, replacement: str) -> str:
    if character in _LOOKALIKES:
        return _LOOKALIKES[character]
    parts = unicodedata.normalize("NFKD", character).upper()
    plain = "".join(_LOOKALIKES.get(p, p) for p in parts if not unicodedata.combining(p))
    if "/" in plain and character.isnumeric():
        plain = f" {plain}"  # or one and a half would read as eleven halves
    elif character.isnumeric() and not character.isdecimal():
        return replacement  # a power is not one more digit
    return plain if _PLAIN.issuperset(plain) else replacement


def encode(text: str, *, tabs: bool = False) -> bytes:
    """Four characters to three bytes, with the last byte filled with zeros.

    With `tabs`, three or more spaces go as a tab and a count, as fielded stations send them.
    """
    return pack(to_codes(text, tabs=tabs))


def decode(data: bytes) -> str:
    """The text before the first end-of-text, with tabs as spaces."""
    digits = binascii.b2a_base64(data, newline=False)[: len(data) * 8 // 6]
    codes = digits.decode().translate(_FROM_BASE_64)
    return _TABS.sub(lambda tab: " " * _ALPHABET.index(tab[1]), codes).partition(END_OF_TEXT)[0]


def encode_field(text: str, size: int) -> bytes:
    """A name in a field of `size` bytes."""
    data = encode(text)
    if len(data) > size:
        raise FieldError(f"{text!r} is longer than {size * 8 // 6} characters")
    return data.ljust(size, b"\0")


def to_codes(text: str, *, tabs: bool = True) -> str:
    """One character for each six bits that will be sent."""
    if lacking := _UNCODED.search(text):
        raise FieldError(f"DLAC has no {lacking[0]!r}")
    return _SPACES.sub(lambda run: _TAB + _ALPHABET[len(run[0])], text) if tabs else text


def cut(codes: str, keep: int) -> str:
    """The first `keep` codes, marked as incomplete."""
    kept = codes[:keep]
    # A tab that lost its count would take the mark's bracket for one.
    if any(not tab[1] for tab in _TABS.finditer(kept)):
        kept = kept[:-1] + " "
    return kept + INCOMPLETE


def pack(codes: str) -> bytes:
    digits = codes.translate(_TO_BASE_64) + "A" * (-len(codes) % 4)
    return binascii.a2b_base64(digits)[: (6 * len(codes) + 7) // 8]
