"""Encounters: whether a client is sent every neighbour, and never itself.

Each trial has a site of its own, with one radar, one station and one client.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from firmware.geodesy.arrays import Array
from tools.central.qualify import encounter_flights as patterns
from tools.central.qualify.encounter_flights import SECONDS, Flight, Pattern
from tools.central.qualify.encounter_trial import Picture, picture
from tools.central.qualify.flights import LONG, NM, SHORT, VFR, Fleet, RadarModel, toward
from tools.central.qualify.results import Result, judged
from tools.central.qualify.world import Detections, World
from tools.central.surveillance.rows import NONE, adsb_key

DETECTION = 0.9
_GLIDER, _ASSIGNED = 0o1202, 0o4321
_CHANGE_S = 100  # between changes of address or code, and between dropouts
_DROPOUT_S = 30
_ADSB_SIGMA_M, _LATENCY_S = 10, 0.3
TRANSPONDER_DELAY_M = 45  # the most that the reply delay adds to a range, or takes from it


class Scan(NamedTuple):
    radar: RadarModel
    ranges_nm: tuple[float, float]  # of the middle of a flight
    apart_m: float  # from which a neighbour at the client's altitude must be shown


SCANS = (
    Scan(SHORT._replace(scan_s=(4.8, 4.8)), (10, 40), 300),
    Scan(LONG._replace(scan_s=(12, 12)), (20, 80), 1000),
)


class Encounter(NamedTuple):
    name: str
    pattern: Pattern = patterns.beside
    apart: float = 1  # times the scan's `apart_m`
    codes: tuple[int, int] = (VFR, VFR)  # the client's, and its neighbours'
    later_code: int | None = None  # the client changes to this and back
    anonymous: tuple[bool, bool] = (False, False)  # at first, and after each odd change
    mode_s: bool = False
    adsb_from_s: float = 0
    dropouts: bool = False
    mode_c_error_ft: float = 0
    client_seen_s: float = np.inf  # until when
    garble: bool = False
    primary: bool = True
    aligned: bool = True  # as the radar's settings say
    biased: bool = False  # by Table A-1's largest biases


_SOLO, _ANONYMOUS, _CHANGING = Encounter("", patterns.alone), (True, True), (True, False)
ENCOUNTERS = (
    _SOLO._replace(name="solo"),
    _SOLO._replace(name="solo, biased radar", aligned=False, biased=True),
    _SOLO._replace(name="solo, changes of address", anonymous=_CHANGING),
    _SOLO._replace(name="solo, changes of address, Mode S", anonymous=_CHANGING, mode_s=True),
    _SOLO._replace(name="solo, changes of code", later_code=_ASSIGNED),
    _SOLO._replace(name="solo, ADS-B starts late", adsb_from_s=60),
    _SOLO._replace(name="solo, anonymous, dropouts", anonymous=_ANONYMOUS, dropouts=True),
    _SOLO._replace(name="solo, Mode C 500 ft out", mode_c_error_ft=500),
    Encounter("pair on 1200"),
    Encounter("pair on 1202", codes=(_GLIDER, _GLIDER)),
    Encounter("pair on two codes", codes=(_ASSIGNED, VFR)),
    Encounter("pair, Mode S, anonymous client", anonymous=_ANONYMOUS, mode_s=True),
    Encounter("pair, one 200 ft above", patterns.above, codes=(_GLIDER, _GLIDER)),
    Encounter("pair, changes of address", anonymous=_CHANGING),
    Encounter("pair, changes of code", codes=(VFR, _GLIDER), later_code=_GLIDER),
    Encounter("pair, late ADS-B with dropouts", adsb_from_s=60, dropouts=True),
    Encounter("pair, garble", codes=(_ASSIGNED, VFR), garble=True),
    Encounter("pair, beacon-only radar", apart=3, primary=False),
    Encounter("pair, radar not set as aligned", aligned=False),
    Encounter("wide pair, biased radar", apart=3, aligned=False, biased=True),
    Encounter("radar misses the client", client_seen_s=0),
    Encounter(
        "radar misses the client, not set as aligned", apart=2, client_seen_s=0, aligned=False
    ),
    Encounter("radar misses the client, crossing", patterns.crossing, client_seen_s=0),
    Encounter("radar loses the client, one 200 ft above", patterns.above, client_seen_s=150),
    Encounter("crossing", patterns.crossing),
    Encounter("circuit", patterns.circuit),
    Encounter("parallel approach", patterns.parallel_approach),
    Encounter("thermal", patterns.thermal, codes=(_GLIDER, _GLIDER)),
    Encounter("tow and release", patterns.tow, codes=(_GLIDER, _GLIDER)),
)


def encounter_results(
    rng: np.random.Generator,
    scan: Scan,
    flights: Sequence[Flight],
    trials: int,
    step_s: float,
    encounters: Sequence[Encounter] = ENCOUNTERS,
) -> Iterator[Result]:
    seen = fly(rng, scan, flights, trials, step_s, encounters)
    totals = (column.reshape(len(encounters), trials).sum(axis=1) for column in seen)
    for encounter, due, shown, own, ghosts in zip(encounters, *totals, strict=True):
        name = f"Encounters at {scan.radar.mean_scan_s:g} s: {encounter.name}"
        solo = encounter.pattern is patterns.alone
        if not solo:
            yield judged(f"{name}; neighbour shown", _percent(shown, due), ">=", 95, "%")
        if encounter.client_seen_s:
            yield judged(f"{name}; ghosts", _percent(ghosts, own), "<", 0.1 if solo else 1, "%")


def fly(
    rng: np.random.Generator,
    scan: Scan,
    flights: Sequence[Flight],
    trials: int,
    step_s: float,
    encounters: Sequence[Encounter],
) -> Picture:
    """Every trial of the first encounter, then of the second, and so on, all side by side."""
    plans = [encounter for encounter in encounters for _ in range(trials)]
    world = _world(rng, scan, flights, plans)
    clients = np.unique(world.fleet.site, return_index=True)[1]
    plots, adsb = _plots(world, plans, clients), _adsb(world, plans, clients)
    return picture(world, plots, adsb, scan.apart_m, step_s)


def _world(
    rng: np.random.Generator, scan: Scan, flights: Sequence[Flight], plans: Sequence[Encounter]
) -> World:
    rows: list[tuple[int, Array, Array, int, int]] = []
    for site, plan in enumerate(plans):
        group = plan.pattern(rng, flights[site % len(flights)], plan.apart * scan.apart_m)
        turn, radial = toward(rng.uniform(0, 360, 2))
        middle = rng.uniform(*scan.ranges_nm) * NM * radial
        for number, (path, altitude_ft) in enumerate(group):
            address = 0xA00000 + len(rows) if plan.mode_s else NONE
            rows.append((site, middle + path * turn, altitude_ft, plan.codes[number > 0], address))
    fleet = Fleet(*map(np.array, zip(*rows, strict=True)))
    world = World(rng, [(scan.radar, 0)], fleet, aligned=~_column(plans, "biased"))
    world.radars = [
        replace(radar, primary=plan.primary, aligned=plan.aligned)
        for radar, plan in zip(world.radars, plans, strict=True)
    ]
    return world


def _plots(world: World, plans: Sequence[Encounter], clients: Array) -> Detections:
    """A missed reply leaves no primary plot, which is the harder case."""
    rows, aircraft = world.plots(DETECTION)
    site = world.fleet.site[aircraft]
    is_client = aircraft == clients[site]
    rows["range_m"] += world.rng.uniform(-1, 1, len(world.fleet.site))[aircraft] * (
        TRANSPONDER_DELAY_M
    )
    rows["altitude_ft"] += is_client * _column(plans, "mode_c_error_ft")[site]
    rows["code"][is_client] = _code(plans, site, rows["time_s"])[is_client]
    kept = rows["beacon"] & ((rows["time_s"] < _column(plans, "client_seen_s")[site]) | ~is_client)
    plots, site, is_client = Detections(rows[kept], aircraft[kept]), site[kept], is_client[kept]
    other = np.where(_column(plans, "garble")[site], clients[site] + is_client, plots.aircraft)
    world.garble(plots, other)
    return plots.plus(world.clutter_near(plots.rows[is_client & _column(plans, "primary")[site]]))


def _adsb(world: World, plans: Sequence[Encounter], clients: Array) -> Detections:
    rows, aircraft = world.fixes(clients, 1, _ADSB_SIGMA_M, adsb=True)
    site, time_s = world.fleet.site[aircraft], rows["time_s"]
    rows["altitude_ft"] = np.rint(world.altitude_ft(aircraft, time_s) / 25) * 25
    rows["code"] = _code(plans, site, time_s)
    changes = (time_s // _CHANGE_S).astype(int)
    anonymous = _column(plans, "anonymous")[site, changes % 2]
    rows["adsb"][anonymous] = adsb_key(0x100000, 1) + aircraft[anonymous]
    silent = time_s < _column(plans, "adsb_from_s")[site]
    silent |= _column(plans, "dropouts")[site] & (changes > 0) & (time_s % _CHANGE_S < _DROPOUT_S)
    time_s += world.rng.uniform(0, _LATENCY_S, len(plans))[site]
    heard = ~silent & (time_s < SECONDS)
    return Detections(rows[heard], aircraft[heard])


def _code(plans: Sequence[Encounter], site: Array, time_s: Array) -> Array:
    codes = np.array([(plan.codes[0], plan.later_code or plan.codes[0]) for plan in plans])
    return np.asarray(codes[site, (time_s // _CHANGE_S).astype(int) % 2])


def _column(plans: Sequence[Encounter], name: str) -> Array:
    return np.array([getattr(plan, name) for plan in plans])


def _percent(part: int, whole: int) -> float:
    return 100 * part / whole if whole else np.nan
