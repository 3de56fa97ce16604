"""A spreadsheet's cell as the value that its setting takes."""

import re
import unicodedata
from typing import Any

from msgspec import inspect

from station.common.text import printable

_BOOLEANS = {
    **dict.fromkeys(("true", "yes", "y", "on", "1", "x"), True),
    **dict.fromkeys(("false", "no", "n", "off", "0"), False),
}
_HEMISPHERES = {"latitude": ("N", "S"), "longitude": ("E", "W")}
_DECIMAL = re.compile(r"[+-]?(\d{1,15}(\.\d*)?|\.\d+)(e[+-]?\d{1,2})?", re.ASCII | re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED_WITH_FRACTION = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?!\1)[.,]\d+")
_SEXAGESIMAL = re.compile(r"(\d{1,3})[°º ] ?(\d\d?(?:\.\d+)?)['′’]?(?: ?(\d\d?(?:\.\d+)?)[\"″”]?)?")


def tidy(cell: str) -> str:
    """Without spaces, invisible marks, or the guards that keep a spreadsheet from converting it."""
    cell = re.sub("[\u200b\u200e\u200f\ufeff]", "", cell).replace("\xa0", " ").strip()
    return guarded[1] if (guarded := re.fullmatch(r'="(.*)"', cell)) else cell.removeprefix("'")


def value_of(cell: str, key: str, kind: inspect.Type, decimal_comma: bool) -> Any:
    """Raise `ValueError`. With `decimal_comma`, the file is from a place that may write 1,5."""
    if "\ufffd" in cell:
        raise ValueError("has a character that is not UTF-8; save the file as CSV UTF-8")
    if isinstance(kind, inspect.UnionType):
        kind = kind.types[0]
    match kind:
        case inspect.VarTupleType(item_type=item) | inspect.FrozenSetType(item_type=item):
            parts = re.split(r"[\s,;|]+", re.sub(r"^\[(.*)\]$", r"\1", cell))
            return [value_of(part.strip("\"'"), key, item, False) for part in parts if part]
        case inspect.BoolType():
            return _BOOLEANS.get(cell.lower(), cell)
        case inspect.FloatType() if key in _HEMISPHERES:
            return _degrees(cell, *_HEMISPHERES[key])
        case inspect.FloatType():
            unit = key.rpartition("_")[2]
            return _number(re.sub(rf"(?i)(?<=\d) ?{unit}$", "", cell), decimal_comma)
        case inspect.IntType() | inspect.LiteralType(values=(int(), *_)):
            number = _number(cell, decimal_comma)
            return int(number) if number.is_integer() else number
    return cell


def _number(cell: str, decimal_comma: bool) -> float:
    if (found := _GROUPED.fullmatch(cell)) and (found[1] == "," or decimal_comma):
        plain = cell.replace(found[1], "")
        remedy = "leave out the separator, or give fewer decimals"
        raise ValueError(f"{cell} could be {plain} or a fraction; {remedy}")
    if found := _GROUPED_WITH_FRACTION.fullmatch(cell):
        cell = cell.replace(found[1], "")
    return _decimal(re.sub(r"(?<=\d)[ \u202f](?=\d{3}\b)", "", cell))


def _decimal(cell: str) -> float:
    text = re.sub("[−–]", "-", unicodedata.normalize("NFKC", cell)).replace(",", ".")
    text = re.sub(r"^\((.*)\)$", r"-\1", text)  # as accountants write it
    if not _DECIMAL.fullmatch(text):
        raise ValueError(f"expected a number, not '{printable(cell, 24)}'")
    return float(text)


def _degrees(cell: str, positive: str, negative: str) -> float:
    """Decimal degrees, or as a survey gives them: 35°02'32.6"N."""
    text = cell.upper()
    letters = [each for each in (text[:1], text[-1:]) if each in (positive, negative)]
    if len(letters) != 1 or not any(map(str.isdigit, text)):
        return _decimal(cell.rstrip("°º "))
    text = text.strip(f"{letters[0]} ").replace(",", ".")
    if found := _SEXAGESIMAL.fullmatch(text):
        degrees, minutes, seconds = (float(part or 0) for part in found.groups())
        if max(minutes, seconds) >= 60:
            raise ValueError(f"'{printable(cell, 24)}' has minutes or seconds of 60 or more")
        size = round(degrees + minutes / 60 + seconds / 3600, 8)
    elif (size := _decimal(text.rstrip("°º "))) < 0:
        raise ValueError(f"'{printable(cell, 24)}' has both a sign and a hemisphere")
    return size if letters[0] == positive else -size
