"""E013: TIS-B must not reveal the identity of an aircraft that uses a self-assigned address."""

import itertools
import random
from dataclasses import dataclass

import numpy as np

from firmware.geodesy.arrays import surface_ecef_m
from firmware.track import AddressType
from firmware.units import METRES_PER_NM
from tools.central.spatial_index import SpatialIndex
from tools.central.surveillance.rows import SPARE_TRACK_IDS, Rows, adsb_key, name_of
from tools.central.traffic.aircraft import Aircraft, AircraftTable
from tools.central.traffic.items import Item

_FORGET_S = 120
_SUSPECT_M = 2 * METRES_PER_NM
_CLOSE_M, _CLOSE_FT = 1000, 1000  # within which a neighbour's track may have been matched instead
_UNTRACKED_S = 15  # longer than a radar's scan
_PARTED_S = 3


@dataclass(slots=True)
class _Alias:
    item: Item
    seen_s: float
    lender: Aircraft | None = None  # whose self-assigned address it is
    matched_s: float = 0


class Anonymity:
    """A track that has once been anonymised stays so for life, whatever its ADS-B does later."""

    def __init__(self) -> None:
        self._aliases: dict[int, _Alias] = {}
        self._numbers = itertools.count(random.randrange(len(SPARE_TRACK_IDS)))
        self._anonymous: list[Aircraft] = []
        self._nearby = SpatialIndex(np.zeros((0, 3)), _SUSPECT_M)

    def review(self, aircraft_table: AircraftTable, now_s: float) -> None:
        self._aliases = {
            name: each for name, each in self._aliases.items() if now_s - each.seen_s < _FORGET_S
        }
        self._anonymous = [
            each for each in aircraft_table if _is_anonymous(each) and not each.latest.on_ground
        ]
        lat, lon = (
            [getattr(each.latest, name) for each in self._anonymous] for name in ("lat", "lon")
        )
        self._nearby = SpatialIndex(surface_ecef_m(lat, lon), _SUSPECT_M)

    def notice(self, tracks: Rows, senders: dict[int, Aircraft], now_s: float) -> None:
        """A track that may be an anonymous aircraft, and is not matched, goes by a track id."""
        suspects = self._suspects(tracks, now_s) - senders.keys()
        for row, name in enumerate(name_of(tracks["address"], tracks["icao"]).tolist()):
            if (sender := senders.get(row)) and _is_anonymous(sender):
                item = _item(sender.latest.address, AddressType.ANONYMOUS)
                self._aliases[name] = _Alias(item, now_s, sender, now_s)
            elif (alias := self._aliases.get(name)) and not _has_parted(alias):
                alias.seen_s = now_s
            elif alias or row in suspects:
                self._aliases[name] = _Alias(_item(self._new_track_id(), AddressType.TRACK), now_s)

    def anonymise(self, name: int, item: Item) -> None:
        if name in self._aliases:
            item.pop("callsign", None)
            if item["address_type"] == AddressType.ICAO:
                item |= self._aliases[name].item

    def tell_apart(self, aircraft: Aircraft, item: Item, aircraft_table: AircraftTable) -> None:
        """A relayed message cannot say which kind of non-ICAO address it has.

        So of two senders that share one, the higher qualifier goes by a track id from then on. That
        is the surface vehicle, and the aircraft still knows its own address.
        """
        address, qualifier = aircraft.latest.address, aircraft.latest.qualifier
        lower = (adsb_key(address, each) for each in range(1, qualifier))
        if aircraft.track_id is None and any(key in aircraft_table for key in lower):
            aircraft.track_id = self._new_track_id()
        if aircraft.track_id is not None:
            item |= _item(aircraft.track_id, AddressType.TRACK)

    def _new_track_id(self) -> int:
        return SPARE_TRACK_IDS[next(self._numbers) % len(SPARE_TRACK_IDS)]

    def _suspects(self, tracks: Rows, now_s: float) -> set[int]:
        """The rows with an ICAO address that may be an anonymous aircraft."""
        if not self._anonymous:
            return set()
        rows = np.flatnonzero(tracks["icao"])
        points = surface_ecef_m(tracks["lat"][rows], tracks["lon"][rows])
        row, other, aside_m = self._nearby.pairs(points)
        near = [self._anonymous[each] for each in other.tolist()]
        untracked = now_s - np.array([each.tracked_s for each in near]) > _UNTRACKED_S
        theirs_ft = np.array([each.latest.altitude_ft for each in near], float)
        far_above = np.abs(tracks["altitude_ft"][rows[row]] - theirs_ft) > _CLOSE_FT
        return set(rows[row[untracked | ((aside_m < _CLOSE_M) & ~far_above)]].tolist())


def _is_anonymous(aircraft: Aircraft) -> bool:
    return aircraft.latest.address_type is AddressType.ANONYMOUS


def _has_parted(alias: _Alias) -> bool:
    """Whether the address is still in use by an aircraft that the track no longer matches.

    That aircraft's avionics would take the track for itself, and hide it.
    """
    return alias.lender is not None and alias.lender.latest.time > alias.matched_s + _PARTED_S


def _item(address: int, kind: AddressType) -> Item:
    return {"address": address, "address_type": kind.value}
