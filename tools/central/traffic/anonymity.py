"""E013: radar must not give away an aircraft that has chosen its own address."""

import itertools
import random

from firmware.track import AddressType
from tools.central.surveillance.rows import SPARE_TRACK_IDS
from tools.central.traffic.aircraft import Aircraft
from tools.central.traffic.items import Item

_FORGET_S = 120


class Anonymity:
    """A track that has once been veiled stays so for its life, whatever its ADS-B does later."""

    def __init__(self) -> None:
        self._anonymity: dict[int, tuple[Item, float]] = {}
        self._numbers = itertools.count(random.randrange(len(SPARE_TRACK_IDS)))

    def notice(self, name: int, sender: Aircraft | None, now_s: float, *, suspect: bool) -> None:
        """A `suspect` may be an anonymous aircraft, so it goes by a track id."""
        if sender and sender.latest.address_type is AddressType.ANONYMOUS:
            veil = {"address": sender.latest.address, "address_type": AddressType.ANONYMOUS.value}
        elif name in self._anonymity:
            veil = self._anonymity[name][0]
        elif suspect:
            track_id = SPARE_TRACK_IDS[next(self._numbers) % len(SPARE_TRACK_IDS)]
            veil = {"address": track_id, "address_type": AddressType.TRACK.value}
        else:
            return
        self._anonymity[name] = (veil, now_s)

    def cover(self, name: int, item: Item) -> None:
        if name in self._anonymity:
            item.pop("callsign", None)
            if item["address_type"] == AddressType.ICAO:
                item |= self._anonymity[name][0]

    def forget(self, now_s: float) -> None:
        self._anonymity = {
            n: each for n, each in self._anonymity.items() if now_s - each[1] < _FORGET_S
        }

    def __contains__(self, name: int) -> bool:
        return name in self._anonymity
