"""Decides which words are messages, in order of time.

Most replies lay the address over the parity, so any word at all checks as some address. Those
count only if that address was lately heard in a message whose parity checks by itself.
"""

from collections.abc import Iterable
from operator import itemgetter

import numpy as np

from firmware.es.parity import LONG_BYTES, SHORT_BYTES
from firmware.es.receiver.correction import Readings, Words, is_squitter
from firmware.es.receiver.pulses import (
    LONG_TICKS,
    SAME_BURST_TICKS,
    SHORT_TICKS,
    TICKS_PER_BIT,
    Mask,
)
from firmware.link import Link
from firmware.reception import Reception

# Tick, payload, dBFS, address, bits corrected, probability, and whether it checks by itself.
# A plain tuple, as there are thousands a second.
_Word = tuple[int, bytes, float, int, int, float, bool]

_SECOND_TICKS = 1_000_000 * TICKS_PER_BIT
_LIFETIME_TICKS = 60 * _SECOND_TICKS
_MAX_ADDRESSES = 4096

_ALL_CALL_REPLY = 11
_IS_ADDRESS_PARITY = np.isin(np.arange(32), (0, 4, 5, 16, 20, 21))
_INTERROGATOR_CODES = 80  # DF 11 lays one of these over its parity

_LEAST_REPLY_PROBABILITY = 0.1
_MAX_REPLY_RISK = 1e-5
_MAX_CODE_DOUBT = 3e-5
_MAX_ZERO_CODE_DOUBT = 0.05  # most have none, so that reading needs less proof
_LIKELY = 0.97
_SURE = 0.999
# Fleets have addresses in sequence, so one slip in the parity can turn a reply into another's.
_SLIPS = [run << bit for run in (0b1, 0b11) for bit in range(24)]
_STRONGER_DB = 3


class MessageFilter:
    def __init__(self, ticks_per_sample: int, full_scale: float) -> None:
        self._ticks_per_sample = ticks_per_sample
        self._full_scale = full_scale
        self._heard_at: dict[int, int] = {}
        self._confusable: set[int] = set()
        self._next_purge = 0
        self._last: _Word = -LONG_TICKS, b"", 0, 0, 0, 0, False

    def is_settled(self, words: Words) -> Mask:
        """Whether each word is so likely to be right that a second reading would add nothing."""
        is_confusable = [address in self._confusable for address in words.syndrome.tolist()]
        settled = words.probability > np.where(is_confusable, _SURE, _LIKELY)
        has_code = (words.octets[:, 0] >> 3 == _ALL_CALL_REPLY) & (words.syndrome != 0)
        settled &= ~has_code | (words.code_doubt < _MAX_CODE_DOUBT)
        return np.where(is_squitter(words.octets), words.syndrome == 0, settled)

    def admit(self, readings: list[Readings], origin_tick: int) -> list[Reception]:
        receptions = []
        heard_at, link, ticks_per_sample = self._heard_at, Link.ES, self._ticks_per_sample
        last = self._last
        for word in self._plausible(readings, origin_tick):
            tick, payload, dbfs, address, corrected, _, checked = word
            if tick - last[0] < SAME_BURST_TICKS:
                continue
            # An echo may be read once the burst itself has been subtracted.
            if payload == last[1] and tick - last[0] < SHORT_TICKS - SAME_BURST_TICKS:
                continue
            if tick > self._next_purge:
                heard_at = self._purge(tick)
            if checked:
                if address not in heard_at:
                    self._note_neighbours(address)
                heard_at[address] = tick
            elif not self._is_reply(word, last):
                continue
            last = word
            receptions.append(Reception(link, payload, tick / ticks_per_sample, dbfs, corrected))
        self._last = last
        return receptions

    def _plausible(self, readings: list[Readings], origin_tick: int) -> Iterable[_Word]:
        """Those that could be messages, whatever addresses are known."""
        columns = zip(*((*each[:-1], *each.words) for each in readings), strict=True)
        tick, height, _, *words = map(np.concatenate, columns)
        octets, syndrome, corrected, probability, doubt = words
        formats = octets[:, 0] >> 3
        all_call = formats == _ALL_CALL_REPLY
        reply = all_call & (syndrome < _INTERROGATOR_CODES) & (doubt < _MAX_CODE_DOUBT)
        reply = (reply | _IS_ADDRESS_PARITY[formats]) & (probability > _LEAST_REPLY_PROBABILITY)
        self_checking = all_call | is_squitter(octets)
        checked = self_checking & (syndrome == 0) & ~(all_call & (doubt > _MAX_ZERO_CODE_DOUBT))
        address = np.where(self_checking, octets[:, :4].view(">u4")[:, 0] & 0xFFFFFF, syndrome)
        kept = np.flatnonzero(reply | checked)
        kept = kept[tick[kept].argsort(kind="stable")]
        payloads = octets[kept].view(f"V{LONG_BYTES}").ravel().tolist()
        for short in np.flatnonzero(formats[kept] < 16).tolist():
            payloads[short] = payloads[short][:SHORT_BYTES]
        return zip(
            (tick[kept] + origin_tick).tolist(),
            payloads,
            (20 * np.log10(height[kept] / self._full_scale)).tolist(),
            address[kept].tolist(),
            corrected[kept].tolist(),
            probability[kept].tolist(),
            checked[kept].tolist(),
            strict=True,
        )

    def _is_reply(self, word: _Word, last: _Word) -> bool:
        tick, payload, dbfs, address, _, probability, _ = word
        last_tick, last_payload, last_dbfs = last[:3]
        last_ticks = LONG_TICKS if len(last_payload) == LONG_BYTES else SHORT_TICKS
        if tick < last_tick + last_ticks - SAME_BURST_TICKS and dbfs < last_dbfs + _STRONGER_DB:
            return False
        risk = len(self._heard_at) / 2**24 * (1 - probability) / probability
        if address not in self._heard_at or risk > _MAX_REPLY_RISK:
            return False
        is_all_call = payload[0] >> 3 == _ALL_CALL_REPLY
        return is_all_call or probability > _SURE or address not in self._confusable

    def _note_neighbours(self, address: int) -> None:
        if neighbours := self._heard_at.keys() & {address ^ slip for slip in _SLIPS}:
            self._confusable.update(neighbours, [address])

    def _purge(self, tick: int) -> dict[int, int]:
        """Forget the addresses that have expired, and the oldest if there are too many."""
        self._next_purge = tick + _SECOND_TICKS
        newest = sorted(self._heard_at.items(), key=itemgetter(1))[-_MAX_ADDRESSES:]
        self._heard_at = {address: at for address, at in newest if tick - at < _LIFETIME_TICKS}
        self._confusable &= self._heard_at.keys()
        return self._heard_at
