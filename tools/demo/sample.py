"""Made-up traffic and weather around Memphis, as central messages."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime
from random import Random
from typing import Annotated, Any

from firmware import geo
from firmware.bits import Record, Unsigned
from firmware.fisb import apdu, dlac
from firmware.units import METRES_PER_NM, METRES_PER_SECOND_PER_KT

LATITUDE, LONGITUDE = 35.0424, -89.9767
SWEEP_S = 4.8  # a terminal radar's
SECTORS = 24

_TEXT_PRODUCT_ID = 413
_AIRMET_PRODUCT_ID = 11
_AIRCRAFT = 48
_OBSERVATIONS = {
    "KMEM": "19012G18KT 10SM FEW045 BKN250 24/16 A2998",
    "KOLV": "18009KT 10SM SCT040 23/16 A2999",
    "KNQA": "20011KT 7SM -RA OVC028 21/18 A2997",
    "KAWM": "21014G22KT 4SM TSRA BKN018CB 20/18 A2995",
}

Item = dict[str, Any]


class _TextHeader(Record, frozen=True, kw_only=True):
    """An APDU header in the form that holds only the time of day."""

    options: Annotated[int, Unsigned(3)] = 0
    product_id: Annotated[int, Unsigned(11)] = _TEXT_PRODUCT_ID
    form: Annotated[int, Unsigned(3)] = 0
    hour: Annotated[int, Unsigned(5)]
    minute: Annotated[int, Unsigned(6)]
    fill: Annotated[int, Unsigned(4)] = 0


def weather(now_s: float) -> list[Item]:
    now = datetime.fromtimestamp(now_s, UTC)
    header = _TextHeader(hour=now.hour, minute=now.minute).to_bytes()
    products: list[Item] = [
        {
            "id": f"METAR {airport}",
            "frames": [header + dlac.encode(f"METAR {airport} {now:%d%H%M}Z {text}=\n\x1e")],
            "repeat_s": 5,
        }
        for airport, text in _OBSERVATIONS.items()
    ]
    airmet = f"AIRMET KKCI {now:%d%H%M} SAMPLE ONLY. TN AR MOD TURB BLW 080.\x1e"
    return [
        *products,
        {
            "id": "AIRMET TANGO",
            "frames": [apdu.text_report(_AIRMET_PRODUCT_ID, 1, now, airmet)],
            "repeat_s": 5,
            "priority": 1,
            "report": {"product_id": _AIRMET_PRODUCT_ID, "number": 1, "year": now.year % 100},
        },
    ]


def clients() -> list[Item]:
    return [
        {"address": 0xA00100 + n, "qualifier": 0, "link": link, "in_service": True}
        for n, link in enumerate(["uat", "uat", "1090", "1090", "1090"])
    ]


def sector(number: int, now_s: float) -> Iterator[Item]:
    """The aircraft that the radar's beam has just passed. Each flies round the airport."""
    for index in range(number % SECTORS, _AIRCRAFT, SECTORS):
        chance = Random(index)
        radius_m = chance.uniform(4, 35) * METRES_PER_NM
        speed_kt = chance.uniform(90, 320)
        angle = chance.uniform(0, math.tau) + now_s * speed_kt * METRES_PER_SECOND_PER_KT / radius_m
        lat, lon = geo.displace(
            LATITUDE, LONGITUDE, radius_m * math.cos(angle), radius_m * math.sin(angle)
        )
        relayed = index % 4 == 0
        yield {
            "address": 0xA00000 + index if index % 2 == 0 else 0x2B0000 + index,
            "address_type": "icao" if index % 2 == 0 else "track",
            "service": "adsr" if relayed else "tisb",
            "time": now_s,
            "lat": lat,
            "lon": lon,
            "altitude_ft": 100 * chance.randrange(15, 180),
            "north_kt": -speed_kt * math.sin(angle),
            "east_kt": speed_kt * math.cos(angle),
            "vertical_fpm": 0,
            **({"nic": 8, "nacp": 9, "sil": 3} if relayed else {"nic": 6, "nacp": 7, "sil": 2}),
            **({"callsign": f"DEMO{index:02}", "category": 1} if relayed else {}),
        }
