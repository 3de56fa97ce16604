"""UAT's Reed-Solomon codes, over GF(256) with polynomial 0x187 and first root α^120.

A word's first byte is the coefficient of its highest power.
"""

import functools

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

Octets = NDArray[np.uint8]

FIRST_ROOT = 120
ORDER = 255
_POLYNOMIAL = 0x187


def _powers_of_alpha() -> Octets:
    powers = [1]
    while len(powers) < ORDER:
        doubled = powers[-1] << 1
        powers.append(doubled ^ _POLYNOMIAL if doubled > 0xFF else doubled)
    return np.array(powers, np.uint8)


POWERS = _powers_of_alpha()
_LOGS = np.argsort(POWERS)
PRODUCTS: Octets = np.pad(POWERS[np.add.outer(_LOGS, _LOGS) % ORDER], (1, 0))
INVERSES: Octets = np.pad(POWERS[-_LOGS % ORDER], (1, 0))


class FieldMatrix:
    """A constant matrix over the field, with every multiple of each row worked out ahead."""

    def __init__(self, matrix: Octets) -> None:
        rows, self._columns = matrix.shape
        padded = np.pad(matrix, ((0, 0), (0, -self._columns % 16)))  # which `take` copies fastest
        multiples = np.ascontiguousarray(PRODUCTS[padded].transpose(0, 2, 1))
        self._multiples = multiples.view(np.uint64).reshape(rows * 256, -1)
        self._row_starts = 256 * np.arange(rows)[:, None]

    def apply(self, vectors: Octets) -> Octets:
        """Return `vectors @ matrix`. Short vectors are taken to begin with zeros."""
        indices = vectors.T + self._row_starts[-vectors.shape[1] :]
        sums: NDArray[np.uint64] = np.bitwise_xor.reduce(self._multiples.take(indices, axis=0))
        return sums.view(np.uint8)[:, : self._columns]


class Code(Struct, frozen=True):
    word_bytes: int
    data_bytes: int

    @property
    def parity_bytes(self) -> int:
        return self.word_bytes - self.data_bytes

    def encode(self, data: Octets) -> Octets:
        """Return the codeword of each row: its data, then its parity."""
        return np.concatenate((data, _parity_matrix(self).apply(data)), axis=1)


BASIC = Code(30, 18)
LONG = Code(48, 34)
UPLINK_BLOCK = Code(92, 72)


@functools.cache
def _parity_matrix(code: Code) -> FieldMatrix:
    """Each row is the remainder, by the generator polynomial, of one data byte's power of x."""
    generator = np.ones(1, np.uint8)
    for root in POWERS[FIRST_ROOT : FIRST_ROOT + code.parity_bytes]:
        generator = np.pad(generator, (0, 1)) ^ np.pad(PRODUCTS[root, generator], (1, 0))
    remainders = [generator[1:]]
    while len(remainders) < code.data_bytes:
        last = remainders[-1]
        remainders.append(np.pad(last[1:], (0, 1)) ^ PRODUCTS[last[0], generator[1:]])
    return FieldMatrix(np.array(remainders[::-1]))
