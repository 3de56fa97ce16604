"""The first four bytes of recent squitters, which are the same in most that an aircraft sends.

A weak burst that is very near one of these headers is taken to have it. Fewer bits are then in
doubt, and the parity still has to hold.
"""

import math

import numpy as np

from firmware.es.receiver.correction import Words, is_squitter
from firmware.es.receiver.equaliser import CERTAIN, Evidence, SoftBits
from firmware.es.receiver.pulses import Floats, Mask

_BITS = 32
_MOST_HEADERS = 1024
# The greatest chance that a new aircraft's weak squitter is lost to another's header.
_MISTAKEN_SHARE = 0.01


class KnownHeaders:
    def __init__(self) -> None:
        self._headers: dict[int, None] = {}  # a set, in order of age
        self._terms = np.empty((2 * _BITS - 1, 0), np.float32)

    def note(self, words: Words) -> None:
        """Learn from the squitters whose parity holds. The oldest headers make way."""
        checked = is_squitter(words.octets) & (words.syndrome == 0)
        headers = words.octets[:, :4].view(">u4")[checked, 0]
        if new := set(headers.tolist()).difference(self._headers):
            newest = [*self._headers, *sorted(new)][-_MOST_HEADERS:]
            self._headers = dict.fromkeys(newest)
            bits = np.unpackbits(np.array(newest, ">u4").view(np.uint8))
            self._terms = _terms(bits.reshape(-1, _BITS).T > 0)

    def assume(self, evidence: Evidence, soft: SoftBits) -> None:
        """Make `evidence` certain of each header that is nearly as likely as `soft`'s reading."""
        if not self._headers:
            return
        weights = np.concatenate((evidence.bits[:_BITS], evidence.coupling[1:_BITS]))
        weights[0] += soft.before[0]
        weights[_BITS - 1] += soft.after[_BITS - 1]
        scores = weights.T @ self._terms
        shortfall = np.einsum("ij,ij->j", weights, _terms(soft.bits[:_BITS] > 0)) - scores.max(1)
        near = shortfall < math.log(2**24 * _MISTAKEN_SHARE / len(self._headers))
        evidence.bits[:_BITS, near] = CERTAIN * self._terms[:_BITS, scores[near].argmax(axis=1)]


def _terms(ones: Mask) -> Floats:
    """For a column of bits, what the equaliser's sum multiplies: each, and each pair."""
    signs = ones * np.float32(2) - 1
    return np.concatenate((signs, signs[1:] * signs[:-1]))
