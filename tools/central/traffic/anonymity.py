"""E013: TIS-B must not reveal the identity of an aircraft that uses a self-assigned address."""

import itertools
import random

from firmware.track import AddressType
from tools.central.surveillance.rows import SPARE_TRACK_IDS
from tools.central.traffic.aircraft import Aircraft
from tools.central.traffic.items import Item

_FORGET_S = 120


class Anonymity:
    """A track that has once been anonymised stays so for life, whatever its ADS-B does later."""

    def __init__(self) -> None:
        self._aliases: dict[int, tuple[Item, float]] = {}
        self._numbers = itertools.count(random.randrange(len(SPARE_TRACK_IDS)))

    def notice(self, name: int, sender: Aircraft | None, now_s: float, *, suspect: bool) -> None:
        """A `suspect` may be an anonymous aircraft, so it is sent under a track id."""
        if sender and sender.latest.address_type is AddressType.ANONYMOUS:
            alias = {"address": sender.latest.address, "address_type": AddressType.ANONYMOUS.value}
        elif name in self._aliases:
            alias = self._aliases[name][0]
        elif suspect:
            track_id = SPARE_TRACK_IDS[next(self._numbers) % len(SPARE_TRACK_IDS)]
            alias = {"address": track_id, "address_type": AddressType.TRACK.value}
        else:
            return
        self._aliases[name] = (alias, now_s)

    def anonymise(self, name: int, item: Item) -> None:
        if name in self._aliases:
            item.pop("callsign", None)
            if item["address_type"] == AddressType.ICAO:
                item |= self._aliases[name][0]

    def forget(self, now_s: float) -> None:
        self._aliases = {
            n: each for n, each in self._aliases.items() if now_s - each[1] < _FORGET_S
        }

    def __contains__(self, name: int) -> bool:
        return name in self._aliases
