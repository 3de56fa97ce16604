"""Decides which words are messages, in order of time.

Most replies lay the address over the parity, so any word at all checks as some address. Those
count only if that address was lately heard in a message that needed no mending.
"""

from collections import OrderedDict
from collections.abc import Iterable

import numpy as np

from firmware.es.parity import LONG_BYTES, SHORT_BYTES
from firmware.es.receiver.correction import LEAST_STRANGER_PROBABILITY, is_squitter
from firmware.es.receiver.detector import Readings
from firmware.es.receiver.pulses import LONG_TICKS, SHORT_TICKS, TICKS_PER_BIT
from firmware.link import Link
from firmware.reception import Reception

_LIFETIME_TICKS = 60 * 1_000_000 * TICKS_PER_BIT
_MAX_ADDRESSES = 4096

_ALL_CALL_REPLY = 11
_SELF_CHECKING = _ALL_CALL_REPLY, 17, 18
_IS_ADDRESS_PARITY = np.isin(np.arange(32), (0, 4, 5, 16, 20, 21))
_INTERROGATOR_CODES = 80  # DF 11 lays one of these over its parity

_LEAST_REPLY_PROBABILITY = 0.5
_MAX_REPLY_RISK = 1e-6
# One wrong parity bit would turn a reply into its neighbour's, or change its interrogator code.
_MAX_PARITY_DOUBT = 0.001
_SAME_BURST_TICKS = 2 * TICKS_PER_BIT
_STRONGER_DB = 3


class Screen:
    def __init__(self, ticks_per_sample: int, full_scale: float) -> None:
        self._ticks_per_sample = ticks_per_sample
        self._full_scale = full_scale
        self._heard_at: OrderedDict[bytes, int] = OrderedDict()
        self._last = -LONG_TICKS, b"", 0.0

    def admit(self, readings: list[Readings], origin_tick: int) -> list[Reception]:
        receptions = []
        heard_at, link = self._heard_at, Link.ES
        for tick, payload, dbfs, syndrome, corrected, probability in self._plausible(readings):
            tick += origin_tick
            if tick - self._last[0] < _SAME_BURST_TICKS:
                continue
            address = payload[1:4]
            if corrected:
                if probability < LEAST_STRANGER_PROBABILITY and not self._knows(address, tick):
                    continue
            elif syndrome == 0 and payload[0] >> 3 in _SELF_CHECKING:
                heard_at[address] = tick
                heard_at.move_to_end(address)
            elif not self._is_reply(tick, payload, dbfs, syndrome, probability):
                continue
            self._last = tick, payload, dbfs
            sample = tick / self._ticks_per_sample
            receptions.append(Reception(link, payload, sample, dbfs, corrected))
        while heard_at and (
            len(heard_at) > _MAX_ADDRESSES or not self._knows(next(iter(heard_at)), origin_tick)
        ):
            heard_at.popitem(last=False)
        return receptions

    def _plausible(
        self, readings: list[Readings]
    ) -> Iterable[tuple[int, bytes, float, int, int, float]]:
        """Those that could be messages, whatever addresses are known."""
        if not readings:
            return ()
        columns = zip(*((each.tick, each.height, *each.words) for each in readings), strict=True)
        tick, height, octets, syndrome, corrected, probability, doubt = map(np.concatenate, columns)
        formats = octets[:, 0] >> 3
        all_call = formats == _ALL_CALL_REPLY
        reply = _IS_ADDRESS_PARITY[formats] | all_call & (syndrome < _INTERROGATOR_CODES)
        reply &= (probability > _LEAST_REPLY_PROBABILITY) & (doubt < _MAX_PARITY_DOUBT)
        kept = np.flatnonzero(reply | (syndrome == 0) & (all_call | is_squitter(octets)))
        kept = kept[np.argsort(tick[kept], kind="stable")]
        words = octets[kept].view(f"V{LONG_BYTES}").ravel().tolist()
        return zip(
            tick[kept].tolist(),
            [word if word[0] >> 7 else word[:SHORT_BYTES] for word in words],
            (20 * np.log10(height[kept] / self._full_scale)).tolist(),
            syndrome[kept].tolist(),
            corrected[kept].tolist(),
            probability[kept].tolist(),
            strict=True,
        )

    def _is_reply(
        self, tick: int, payload: bytes, dbfs: float, syndrome: int, probability: float
    ) -> bool:
        last_tick, last_payload, last_dbfs = self._last
        last_ticks = LONG_TICKS if len(last_payload) == LONG_BYTES else SHORT_TICKS
        if tick < last_tick + last_ticks - _SAME_BURST_TICKS and dbfs < last_dbfs + _STRONGER_DB:
            return False
        address = payload[1:4] if payload[0] >> 3 == _ALL_CALL_REPLY else syndrome.to_bytes(3)
        chance_of_match = len(self._heard_at) / 2**24
        risk = chance_of_match * (1 - probability) / probability
        return risk < _MAX_REPLY_RISK and self._knows(address, tick)

    def _knows(self, address: bytes, tick: int) -> bool:
        return address in self._heard_at and tick - self._heard_at[address] <= _LIFETIME_TICKS
