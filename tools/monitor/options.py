"""The command's values, as people type them."""

import math
import re

import click

from station.address import Address


def own_address(context: click.Context, option: click.Parameter, text: str | None) -> int | None:
    if text is None:
        return None
    if not re.fullmatch(r"(0x|~)?[0-9a-f]{6}", text.strip(), re.IGNORECASE):
        raise click.BadParameter("expected six hex digits, such as A66EF1")
    return int(text.strip()[-6:], 16)


def place(
    context: click.Context, option: click.Parameter, text: str | None
) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        lat, lon = map(float, text.replace("−", "-").replace(",", " ").split())
    except ValueError:
        lat = lon = math.nan
    if not (abs(lat) <= 90 and abs(lon) <= 180):
        raise click.BadParameter("expected latitude and longitude in degrees: 35.04,-89.98")
    return lat, lon


def airport(context: click.Context, option: click.Parameter, text: str | None) -> str | None:
    if text is not None and not re.fullmatch("[A-Za-z0-9]{3}", text):
        raise click.BadParameter("expected three characters, such as MEM")
    return text and text.upper()


def finite(context: click.Context, option: click.Parameter, value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise click.BadParameter("expected a number")
    return value


def address(text: str | Address) -> Address:
    """A type for click, which reports its `ValueError`."""
    return Address.parse(str(text))
