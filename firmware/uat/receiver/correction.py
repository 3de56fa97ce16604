"""Reed-Solomon decoding of a batch of words, of any of UAT's three codes at once.

Words are right-aligned in rows as wide as the longest. The codes share their first root, so they
differ only in how many syndromes count and in where an error may lie.
"""

import functools

import numpy as np

from firmware.uat.receiver.buffer import Flags, Indices
from firmware.uat.reed_solomon import (
    FIRST_ROOT,
    INVERSES,
    ORDER,
    POWERS,
    PRODUCTS,
    UPLINK_BLOCK,
    FieldMatrix,
    Octets,
)

WIDTH = UPLINK_BLOCK.word_bytes
FAILED = -1

_SYNDROMES = UPLINK_BLOCK.parity_bytes
_LOCATOR_TERMS = _SYNDROMES + 1
_DEGREES = np.arange(WIDTH)[::-1]
_TERM_NUMBERS = np.arange(_SYNDROMES)[:, None]
_INVERSE_POWERS = POWERS[-np.outer(_DEGREES, np.arange(_LOCATOR_TERMS)) % ORDER]
_PLACE_VALUES = POWERS[_DEGREES]
_ROW_STARTS = 256 * np.arange(256)
_FORNEY_FACTORS = POWERS[-_DEGREES * FIRST_ROOT % ORDER]


@functools.cache
def _syndrome_matrix() -> FieldMatrix:
    return FieldMatrix(POWERS[np.outer(_DEGREES, FIRST_ROOT + np.arange(_SYNDROMES)) % ORDER])


@functools.cache
def _chien_matrix() -> FieldMatrix:
    return FieldMatrix(_INVERSE_POWERS.T)


def correct(words: Octets, word_bytes: Indices, parity_bytes: Indices, erased: Flags) -> Indices:
    """Correct `words` in place. Return the number of errors found in each, or `FAILED`.

    A byte that is marked as `erased` takes one parity byte instead of two, and is not counted.
    """
    syndromes = _syndrome_matrix().apply(words).T * (parity_bytes > _TERM_NUMBERS)
    counts = np.zeros(len(words), np.intp)
    dirty = np.flatnonzero(syndromes.any(axis=0))
    if len(dirty) == 0:
        return counts
    parity_bytes, erased = parity_bytes[dirty], erased[dirty]
    erasures = erased.sum(axis=1)
    polynomials = _with_erasures(syndromes[:, dirty], erased, erasures.max())
    locators, evaluators, errors = _berlekamp_massey(polynomials, parity_bytes, erasures)
    roots = (_chien_matrix().apply(locators) == 0) & (word_bytes[dirty, None] > _DEGREES)
    correctable = (roots.sum(axis=1) == errors + erasures) & (2 * errors + erasures <= parity_bytes)
    counts[dirty] = np.where(correctable, errors, FAILED)
    word, place = np.divmod(np.flatnonzero(roots & correctable[:, None]), WIDTH)
    words[dirty[word], place] ^= _forney(locators[word], evaluators[word], place)
    return counts


def _times(left: Octets, right: Octets) -> Octets:
    products: Octets = PRODUCTS.take(left.astype(np.uint16) << 8 | right, mode="clip")
    return products


def _with_erasures(syndromes: Octets, erased: Flags, most: int) -> Octets:
    """Return a column for each word: its erasures' locator, then that times its syndromes."""
    polynomials = np.zeros((_LOCATOR_TERMS + _SYNDROMES, len(erased)), np.uint8)
    polynomials[0], polynomials[_LOCATOR_TERMS:] = 1, syndromes
    if most:
        for places in np.sort(erased * _PLACE_VALUES).T[-most:]:
            polynomials[1:] ^= _times(places, polynomials[:-1])
    return polynomials


def _berlekamp_massey(
    current: Octets, parity_bytes: Indices, erasures: Indices
) -> tuple[Octets, Octets, Indices]:
    """Return each word's locator and evaluator, lowest power first, and its number of errors.

    The locator's product with the syndromes is updated along with it. That product holds each
    step's discrepancy, and ends as the evaluator. Each erasure has taken one step already.
    """
    count = current.shape[1]
    locator, product = current[:_LOCATOR_TERMS], current[_LOCATOR_TERMS:]
    # The earlier polynomials are multiplied by x at each step, by sliding a window over them.
    earlier = np.zeros((_SYNDROMES + len(current), count), np.uint8)
    earlier[_SYNDROMES:] = current
    taken = (_TERM_NUMBERS - erasures).astype(np.int8)
    waiting = taken < 0
    counted = (parity_bytes > _TERM_NUMBERS) & ~waiting
    scale = np.ones(count, np.uint8)
    errors = np.zeros(count, np.int8)
    steps = zip(range(parity_bytes.max()), taken // 2, taken + 1, strict=False)
    for step, most_errors, steps_taken in steps:
        if step % 2 == 0 and not np.count_nonzero(product[step:] * counted[step:]):
            break
        discrepancy = product[step] * counted[step]
        shifted = earlier[_SYNDROMES - 1 - step :][: len(current)]
        change = PRODUCTS.take(_ROW_STARTS.take(PRODUCTS[discrepancy, scale]) + shifted)
        grows = np.logical_and(discrepancy, errors <= most_errors)
        np.copyto(shifted, current, where=grows | waiting[step])
        np.copyto(scale, INVERSES.take(discrepancy), where=grows)
        np.subtract(steps_taken, errors, out=errors, where=grows)
        current ^= change
    evaluator = product * (parity_bytes > _TERM_NUMBERS)
    return locator.T, evaluator.T, errors.astype(np.intp)


def _forney(locators: Octets, evaluators: Octets, places: Indices) -> Octets:
    powers = _INVERSE_POWERS[places]
    numerators = np.bitwise_xor.reduce(_times(evaluators, powers[:, :-1]), axis=1)
    denominators = np.bitwise_xor.reduce(_times(locators[:, 1::2], powers[:, 1::2]), axis=1)
    return _times(_times(numerators, _FORNEY_FACTORS[places]), INVERSES[denominators])
