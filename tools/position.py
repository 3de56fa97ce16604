"""A latitude and longitude as people type them, and the `--at` option that takes one."""

import re
from itertools import takewhile

import click

from station.common.text import printable

Position = tuple[float, float]

_EXAMPLES = "such as 35.04,-89.98 or 35 02.5 N, 89 58.6 W"
_PLAIN = str.maketrans("−–‐º˚′’´″”\xa0\t", "---°°'''\"\"  ")
_NUMBER = r"\d+(?:\.\d*)?|\.\d+"
_ANGLE = re.compile(
    rf"([-+]?) ?({_NUMBER})(?:[ °:-]+({_NUMBER})(?:[ ':-]+({_NUMBER}) ?\"?| ?'?)| ?°?)", re.ASCII
)
_DECIMAL_COMMAS = re.compile(r"[^,.]*\d,\d+[^,.]*?(?:, |[ ;/])[^,.]*\d,\d+[^,.]*", re.ASCII)
_CHARACTERS = re.compile(r"[-+\d.,;/:°'\" NSEW]{1,100}", re.ASCII)
_WORD = re.compile(r"(?=.*\d)[-+\d.,;:°'\"() NSEW]+|[NSEW][,;]?|[,;]", re.ASCII | re.IGNORECASE)
_MAX_WORDS = 10


def parse_position(text: str) -> Position:
    """Raises `ValueError`, and never guesses which number is which."""
    try:
        lat, lon = _degrees(text)
        if abs(lat) > 90:
            swapped = "; the latitude comes first" * (abs(lat) <= 180 and abs(lon) <= 90)
            raise ValueError(f"a latitude is at most 90 degrees{swapped}")
        if abs(lon) > 180:
            raise ValueError("a longitude is at most 180 degrees east or west")
    except ValueError as error:
        shown = printable(text, 60)
        raise ValueError(f"{shown}: {error}. Give latitude and longitude, {_EXAMPLES}") from None
    return lat, lon


def in_words(position: Position) -> str:
    lat, lon = position
    return f"{abs(lat):.4f} {'NS'[lat < 0]}, {abs(lon):.4f} {'EW'[lon < 0]}"


class PositionType(click.ParamType[Position]):
    name = "LAT,LON"

    def convert(
        self, value: str | Position, param: click.Parameter | None, ctx: click.Context | None
    ) -> Position:
        try:
            return parse_position(value) if isinstance(value, str) else value
        except ValueError as error:
            self.fail(str(error), param, ctx)


class CommandWithPosition(click.Command):
    """Its `--at` may be typed without quotes, as several words: `--at 35.04, -89.98`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        for index, word in enumerate(args):
            if word == "--at" or word.startswith("--at="):
                after = [*word.split("=", 1)[1:], *args[index + 1 :]]
                return super().parse_args(ctx, [*args[:index], "--at", *_joined(after)])
        return super().parse_args(ctx, args)


def _joined(words: list[str]) -> list[str]:
    """Join the words that could be part of a position. A file's name may look like one: 1090."""
    run = list(takewhile(lambda word: _WORD.fullmatch(word.translate(_PLAIN)), words[:_MAX_WORDS]))
    if len(run) < 2 or (len(run) == 2 and _is_position(run[:1]) and not _is_position(run)):
        return words
    return [" ".join(run), *words[len(run) :]]


def _is_position(words: list[str]) -> bool:
    try:
        parse_position(" ".join(words))
    except ValueError:
        return False
    return True


def _degrees(text: str) -> Position:
    text = text.translate(_PLAIN).replace("''", '"').upper().strip(" ()[]")
    if not _CHARACTERS.fullmatch(text):
        raise ValueError("this is not a position")
    if _DECIMAL_COMMAS.fullmatch(text):
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    letters = re.findall("[NSEW]", text)
    if not letters:
        lat, lon = map(_angle, _halves(text))
        return lat, lon
    if sorted(letter in "NS" for letter in letters) != [False, True]:
        raise ValueError("it needs one of N and S and one of E and W, or else no letters")
    before, between, after = (part.strip(" ,;/") for part in re.split("[NSEW]", text))
    if before and after:
        raise ValueError("put both letters before their numbers, or both after")
    parts = dict(zip(letters, (before, between) if before else (between, after), strict=True))
    lat, lon = (_in_hemisphere(parts[each], each) for each in sorted(parts, key="NSEW".index))
    return lat, lon


def _halves(text: str) -> list[str]:
    for separator in ("[,;/]", r" +(?=[-+]?[\d.]+°)", " +"):
        halves = [half.strip() for half in re.split(separator, text)]
        if len(halves) == 2:
            return halves
        if len(halves) > 2:
            raise ValueError("it is not clear where the latitude ends; use one comma, after it")
    raise ValueError("this is only one number")


def _in_hemisphere(text: str, letter: str) -> float:
    if text.startswith(("-", "+")):
        raise ValueError("it has both a sign and a hemisphere")
    # As in a NOTAM or NMEA: DDMM or DDMMSS, with three digits of degrees for a longitude.
    digits = 2 if letter in "NS" else 3
    if found := re.fullmatch(rf"(\d{{{digits}}})(\d\d(?=\d\d))?(\d\d(?:\.\d+)?)", text):
        text = " ".join(filter(None, found.groups()))
    return _angle(text) * (-1 if letter in "SW" else 1)


def _angle(text: str) -> float:
    if not (found := _ANGLE.fullmatch(text)):
        raise ValueError(f"'{text}' is not an angle")
    sign, *parts = filter(lambda part: part is not None, found.groups())
    if any("." in part for part in parts[:-1]):
        raise ValueError(f"in '{text}', only the last number may have a fraction")
    if any(float(part) >= 60 for part in parts[1:]):
        raise ValueError("minutes and seconds are less than 60")
    size: float = round(sum(float(part) / 60.0**power for power, part in enumerate(parts)), 8)
    return -size if sign == "-" else size
