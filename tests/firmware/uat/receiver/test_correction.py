import numpy as np
import pytest
import reedsolo

from firmware.uat.receiver.correction import FAILED, WIDTH, correct

CODES = [(30, 12), (48, 14), (92, 20)]


def codec(parity_bytes):
    return reedsolo.RSCodec(parity_bytes, fcr=120, prim=0x187)


def without_erasures(words, sizes, parities):
    return correct(words, np.array(sizes), np.array(parities), np.zeros(words.shape, bool)).tolist()


def damaged(random, word_bytes, parity_bytes, errors):
    """One of reedsolo's codewords, right-aligned, and the same with so many bytes changed."""
    clean = np.zeros(WIDTH, np.uint8)
    clean[-word_bytes:] = codec(parity_bytes).encode(random.bytes(word_bytes - parity_bytes))
    word = clean.copy()
    places = WIDTH - 1 - random.choice(word_bytes, errors, replace=False)
    word[places] ^= random.integers(1, 256, errors, np.uint8)
    return clean, word


@pytest.mark.slow
def test_one_batch_of_all_codes_is_corrected_up_to_each_limit_and_refused_beyond():
    random = np.random.default_rng(1)
    cases = [(size, parity, errors) for size, parity in CODES for errors in range(parity + 2)] * 8
    clean, words = map(np.array, zip(*(damaged(random, *case) for case in cases), strict=True))
    sizes, parities, errors = np.array(cases).T
    correctable = 2 * errors <= parities
    expected = np.where(correctable[:, None], clean, words)
    counts = np.where(correctable, errors, FAILED).tolist()
    assert without_erasures(words, sizes, parities) == counts
    assert (words == expected).all()


@pytest.mark.parametrize(("size", "parity"), CODES)
@pytest.mark.parametrize("errors", range(7))
def test_a_word_alone_is_corrected(size, parity, errors):
    clean, word = damaged(np.random.default_rng(errors), size, parity, errors)
    assert without_erasures(word[None], [size], [parity]) == [errors]
    assert (word == clean).all()


def test_an_erasure_takes_half_the_parity_that_an_error_does():
    random = np.random.default_rng(2)
    cases = [
        (size, parity, erasures, errors)
        for size, parity in CODES
        for erasures in range(parity + 1)
        for errors in {0, (parity - erasures) // 2}
    ]
    clean, words = np.zeros((2, len(cases), WIDTH), np.uint8)
    erased = np.zeros(words.shape, bool)
    for row, (size, parity, erasures, errors) in enumerate(cases):
        clean[row], words[row] = damaged(random, size, parity, erasures + errors)
        places = random.permutation(np.flatnonzero(clean[row] != words[row]))[:erasures]
        erased[row, places] = True
        words[row, places[::3]] = clean[row, places[::3]]  # an erased byte may be right
    sizes, parities, _, errors = np.array(cases).T
    assert correct(words, sizes, parities, erased).tolist() == errors.tolist()
    assert (words == clean).all()


def test_an_error_before_the_start_of_a_shortened_word_is_no_correction():
    word = np.zeros((1, WIDTH), np.uint8)
    word[0, -48:] = codec(14).encode(bytes(range(1, 36)))[1:]
    assert without_erasures(word, [48], [14]) == [FAILED]
