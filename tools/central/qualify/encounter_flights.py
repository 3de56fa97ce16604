"""The flights of the encounters: recorded or generated paths, and the patterns flown on them."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from firmware.geodesy.arrays import Array
from station.common.errors import InputError
from station.common.text import decode_text
from tools.central.qualify.flights import NM, flown, toward

SECONDS = 420
_COLUMNS = ("flight", "time_s", "north_m", "east_m", "altitude_ft")
_LARGEST_BYTES, _FARTHEST_M, _HIGHEST_FT = 16 << 20, 500_000, 60_000
_CEILING_FT = 23_000  # so that a client is under the service's default ceiling
_TIME_S = np.arange(SECONDS + 1)


class Flight(NamedTuple):
    """A place (see `flights`) and a pressure altitude for each second."""

    path: Array
    altitude_ft: Array


Pattern = Callable[[np.random.Generator, Flight, float], list[Flight]]
"""From a flight and a separation in metres, the flights of a client and then of its neighbours."""


def read_flights(path: Path) -> list[Flight]:
    """The first seven minutes of each flight in a CSV file."""
    points = defaultdict(list)
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_BYTES + 1)
        if len(data) > _LARGEST_BYTES:
            raise InputError(f"{path}: larger than 16 MiB")
        text = decode_text(data)
        if heading_row := re.search(r"(?im)^.*\bnorth[ _]m\b.*$", text):  # titles may come first
            text = "\n" * text.count("\n", 0, heading_row.start()) + text[heading_row.start() :]
        heading = text.lstrip().partition("\n")[0]
        delimiter = max(",;\t", key=heading.count)
        # With semicolons the decimal mark is a comma. The other mark may be grouping thousands.
        marks = str.maketrans(",.", ".," if delimiter == ";" else ",.")
        reader = csv.reader(io.StringIO(text, None), delimiter=delimiter)
        rows = ([cell.strip() for cell in row] for row in reader if "".join(row).strip())
        names = [name.lower().replace(" ", "_") for name in next(rows, [])]
        if missing := [name for name in _COLUMNS if name not in names]:
            raise InputError(f"{path}: no column is named {missing[0]}")
        for row in rows:
            flight, *numbers = (row[names.index(name)] for name in _COLUMNS)
            values = [float(each.translate(marks)) for each in numbers]
            if not (flight and np.isfinite(values).all()):
                raise ValueError
            points[flight].append(values)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (ValueError, IndexError, csv.Error):
        mark = "comma" if delimiter == ";" else "point"
        raise InputError(
            f"{path}: line {reader.line_num}: expected a flight's name and four numbers, "
            f"with a decimal {mark} and no grouping of thousands"
        ) from None
    if not points:
        raise InputError(f"{path}: has no flights")
    return [_resampled(path, name, np.array(sorted(each))) for name, each in points.items()]


def _resampled(path: Path, name: str, points: Array) -> Flight:
    time_s, north_m, east_m, altitude_ft = points.T
    if not (np.abs(points) < (np.inf, _FARTHEST_M, _FARTHEST_M, _HIGHEST_FT)).all():
        raise InputError(f"{path}: flight {name!r} goes beyond 500 km or 60,000 ft")
    if time_s[-1] - time_s[0] < SECONDS:
        raise InputError(f"{path}: flight {name!r} is shorter than {SECONDS} s")
    place = np.interp(time_s[0] + _TIME_S, time_s, north_m + 1j * east_m)
    altitude_ft = np.interp(time_s[0] + _TIME_S, time_s, altitude_ft)
    return Flight(place - place.mean(), altitude_ft - max(0, altitude_ft.max() - _CEILING_FT))


def generated_flights(rng: np.random.Generator) -> list[Flight]:
    """Gliders, light aircraft and airliners, which turn for a third of the time."""
    flights = []
    for speed_kt, turn_deg_s, climb_fpm in [(50, 12, 400), (110, 4, 700), (300, 2, 2000)] * 6:
        turn, climb = (
            (rng.uniform(-1, 1, 15) * (rng.random(15) < 1 / 3)).repeat(30)[:SECONDS]
            for _ in range(2)
        )
        path = flown(speed_kt, np.cumsum(turn_deg_s * turn)[None], 0, SECONDS // 2)[0]
        flights.append(Flight(path, 9000 + np.cumsum(np.pad(climb_fpm / 60 * climb, (1, 0)))))
    return flights


def alone(_rng: np.random.Generator, flight: Flight, _apart_m: float) -> list[Flight]:
    return [flight]


def beside(rng: np.random.Generator, flight: Flight, apart_m: float) -> list[Flight]:
    """On a parallel path at the same altitude, in any direction from the client."""
    return [flight, flight._replace(path=flight.path + apart_m * toward(rng.uniform(0, 360)))]


def above(_rng: np.random.Generator, flight: Flight, _apart_m: float) -> list[Flight]:
    return [flight, flight._replace(altitude_ft=flight.altitude_ft + 200)]


def crossing(rng: np.random.Generator, flight: Flight, _apart_m: float) -> list[Flight]:
    """At the same altitude, closing at 5 to 50 m/s, and through the client's own place halfway."""
    drift = rng.uniform(5, 50) * toward(rng.uniform(0, 360))
    return [flight, flight._replace(path=flight.path + drift * (_TIME_S - SECONDS / 2))]


def circuit(rng: np.random.Generator, _flight: Flight, _apart_m: float) -> list[Flight]:
    """Three aircraft at 80 kt, 30 to 50 s apart, in a circuit of four minutes up to 1,000 ft."""
    legs_s = np.cumsum([0, 70, 15, 20, 15, 70, 15, 20, 15])
    lap_s = np.arange(3 * legs_s[-1]) % legs_s[-1]
    heading_deg = np.interp(lap_s + 0.5, legs_s, -90 * (np.arange(9) // 2))
    path = flown(80, heading_deg[None], 0, 0)[0]
    altitude_ft = np.interp(lap_s, (0, 25, 35, 110, 180, 240), (1300, 1000, 1000, 2000, 2000, 1300))
    starts_s = rng.permutation(np.cumsum(rng.integers(30, 51, 3)))
    return [Flight(path[start + _TIME_S], altitude_ft[start + _TIME_S]) for start in starts_s]


def parallel_approach(rng: np.random.Generator, _flight: Flight, apart_m: float) -> list[Flight]:
    """On 3° glide paths, at speeds that differ, so that one overtakes the other halfway."""
    flights = []
    for aside_m in (0, apart_m):
        along_m = rng.uniform(130, 150) * NM / 3600 * (_TIME_S - SECONDS / 2)
        flights.append(Flight(along_m + 1j * aside_m, 4000 - along_m * 318 / NM))
    return flights


def thermal(rng: np.random.Generator, _flight: Flight, _apart_m: float) -> list[Flight]:
    """Four gliders circle in a thermal that drifts: two opposite, one above and one below."""
    turn = 2j * np.pi * _TIME_S / rng.uniform(30, 40)
    phases = 2j * np.pi * np.array([0, 0.5, *rng.random(2)])
    return [
        Flight(155 * np.exp(turn + phase) + 4 * _TIME_S, 5000 + above_ft + 5.0 * _TIME_S)
        for phase, above_ft in zip(phases, (0, 0, 300, -300), strict=True)
    ]


def tow(rng: np.random.Generator, _flight: Flight, _apart_m: float) -> list[Flight]:
    """A glider climbs 60 m behind its tug. They turn apart at the release, and the tug descends."""
    release_s = int(rng.integers(120, 180))
    after_s = np.maximum(_TIME_S - release_s, 0)
    tow_ft = 1500 + 8.0 * np.minimum(_TIME_S, release_s)
    flights = []
    for ahead_m, speed_kt, turn_deg_s, sink_fpm in ((0, 50, 6, 150), (60, 90, -6, 300)):
        heading_deg = turn_deg_s * np.minimum(after_s[None, 1:], 15)
        path = flown(np.where(after_s[1:] > 0, speed_kt, 65), heading_deg, ahead_m, release_s)[0]
        flights.append(Flight(path, tow_ft - sink_fpm / 60 * after_s))
    return flights[:: rng.choice([-1, 1])]
