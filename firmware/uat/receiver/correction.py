"""Reed-Solomon decoding, for any of UAT's three codes.

Syndromes are found for a whole batch. Few words then need correcting, so each is done on its own,
which takes less time than numpy needs to start. A polynomial is bytes, lowest power first, or
those bytes as an integer: `translate` multiplies it by a constant, `^` adds, and `<< 8` is times x.
"""

import functools
from collections.abc import Iterable, Sequence

import numpy as np

from firmware.uat.reed_solomon import (
    FIRST_ROOT,
    INVERSES,
    ORDER,
    POWERS,
    PRODUCTS,
    UPLINK_BLOCK,
    Code,
    FieldMatrix,
    Octets,
)

_TERMS = UPLINK_BLOCK.parity_bytes + 1  # of the longest locator
_DEGREES = np.arange(UPLINK_BLOCK.word_bytes)
_TIMES = [row.tobytes() for row in PRODUCTS]
_OVER = [_TIMES[inverse] for inverse in INVERSES]
_TIMES_POWER = [_TIMES[power] for power in POWERS]
_TERM_VALUES = [POWERS[-term * _DEGREES % ORDER].tobytes() for term in range(_TERMS)]
_TIMES_FORNEY_FACTOR = [_TIMES[factor] for factor in POWERS[-_DEGREES * FIRST_ROOT % ORDER]]
_from_bytes = int.from_bytes


@functools.cache
def _syndrome_matrix(code: Code) -> FieldMatrix:
    roots = FIRST_ROOT + np.arange(code.parity_bytes)
    return FieldMatrix(POWERS[np.outer(_DEGREES[: code.word_bytes][::-1], roots) % ORDER])


def syndromes_of(words: Octets, code: Code) -> list[bytes]:
    """Those of a codeword are all zero."""
    return row_bytes(_syndrome_matrix(code).apply(words))


def row_bytes(rows: Octets) -> list[bytes]:
    as_bytes: list[bytes] = rows.view(f"V{rows.shape[1]}")[:, 0].tolist()
    return as_bytes


def find_errors(syndromes: bytes, word_bytes: int, erased: Sequence[int] = ()) -> bytes | None:
    """Return the bits that are wrong in each byte of a word, or None if there are too many.

    A byte whose place is listed as `erased` takes one parity byte instead of two.
    """
    degrees = [word_bytes - 1 - place for place in erased]
    polynomials, count = _berlekamp_massey(syndromes, degrees)
    if 2 * count - len(erased) > len(syndromes):
        return None
    odd = _values(polynomials[1 : count + 1 : 2], _TERM_VALUES[1::2])
    even = _values(polynomials[: count + 1 : 2], _TERM_VALUES[::2])
    locator = (odd ^ even).to_bytes(len(_DEGREES), "little")[:word_bytes]
    if locator.count(0) != count:
        return None
    evaluator = _values(polynomials[_TERMS : _TERMS + count], _TERM_VALUES)
    errors, degree = bytearray(word_bytes), -1
    for _ in range(count):  # Forney's formula, at each root of the locator
        degree = locator.index(0, degree + 1)
        quotient = _OVER[odd >> 8 * degree & 0xFF][evaluator >> 8 * degree & 0xFF]
        errors[~degree] = _TIMES_FORNEY_FACTOR[degree][quotient]
    return bytes(errors)


def _berlekamp_massey(syndromes: bytes, erased_degrees: list[int]) -> tuple[bytes, int]:
    """Return the locator with the evaluator after it, and how many bytes are wrong or erased.

    The locator's product with the syndromes is updated along with it. That product holds each
    step's discrepancy, and ends as the evaluator. Each erasure takes one step.
    """
    size = _TERMS + len(syndromes)
    mask = (1 << 8 * size) - 1
    current = _from_bytes(syndromes, "little") << 8 * _TERMS | 1
    for degree in erased_degrees:
        scaled = current.to_bytes(size, "little").translate(_TIMES_POWER[degree])
        current ^= _from_bytes(scaled, "little") << 8 & mask
    count = erasures = len(erased_degrees)
    terms = earlier = current.to_bytes(size, "little")
    earlier_step, over_earlier = erasures - 1, _OVER[1]
    for step in range(erasures, len(syndromes)):
        if discrepancy := terms[_TERMS + step]:
            scaled = earlier.translate(_TIMES[over_earlier[discrepancy]])
            current ^= _from_bytes(scaled, "little") << 8 * (step - earlier_step) & mask
            if 2 * count <= step + erasures:
                count = step + erasures + 1 - count
                earlier, earlier_step, over_earlier = terms, step, _OVER[discrepancy]
            terms = current.to_bytes(size, "little")
    return terms, count


def _values(coefficients: bytes, term_values: Iterable[bytes]) -> int:
    """Byte n of the result is the polynomial's value at α^-n."""
    total = 0
    for coefficient, values in zip(coefficients, term_values, strict=False):
        total ^= _from_bytes(values.translate(_TIMES[coefficient]), "little")
    return total
