"""Made-up aircraft round a place, as the text of a scenario file."""

import json
from random import Random

import numpy as np

from firmware.geodesy.arrays import circle
from firmware.units import METRES_PER_NM

OWN_ADDRESS = 0xA00000

# In turn: the own aircraft's kind, two that only radar sees, and two on the other link.
_EQUIPMENT: tuple[dict[str, object], ...] = (
    {"adsb_out": ["uat"], "adsb_in": ["uat"]},
    {"transponder": "mode_c"},
    {"adsb_out": ["1090"], "adsb_in": ["1090"]},
    {"transponder": "mode_s"},
    {"adsb_out": ["1090"]},
)


def sample_flights(place: tuple[float, float], aircraft: int, corners: int) -> str:
    """Each flies a circle of so many corners. The first one's is small, and round the place."""
    return "\n".join(_flight(place, number, corners) for number in range(aircraft))


def _flight(place: tuple[float, float], number: int, corners: int) -> str:
    chance = Random(number)
    lat, lon = circle(*place, chance.uniform(2, 12) * METRES_PER_NM * bool(number), 8)
    centre = chance.randrange(8)
    radius_m = (chance.uniform(4, 9) if number else 3) * METRES_PER_NM
    lat, lon = circle(lat[centre], lon[centre], radius_m, corners)
    route = np.column_stack((lat, (lon + 180) % 360 - 180)).round(4)
    route = np.roll(route, chance.randrange(corners), axis=0)[:: chance.choice([1, -1])]
    altitude_ft = 500 * chance.randrange(4, 15) if number else 4500
    keys = {
        "address": f"{OWN_ADDRESS + number:06X}",
        "callsign": f"DEMO{number:02}" if number else "OWN",
        "code": f"{0o4000 + number:o}",
        "speed_kt": chance.randrange(90, 240),
        **_EQUIPMENT[number % len(_EQUIPMENT)],
        "route": [[*corner, altitude_ft] for corner in route.tolist()],
    }
    return "[[aircraft]]\n" + "".join(f"{key} = {json.dumps(v)}\n" for key, v in keys.items())
