import numpy as np
import pytest
import reedsolo

from firmware.uat.receiver.correction import FAILED, WIDTH, correct

CODES = [(30, 12), (48, 14), (92, 20)]


def codec(parity_bytes):
    return reedsolo.RSCodec(parity_bytes, fcr=120, prim=0x187)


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
    assert (
        correct(words, sizes, parities).tolist() == np.where(correctable, errors, FAILED).tolist()
    )
    assert (words == expected).all()


@pytest.mark.parametrize(("size", "parity"), CODES)
@pytest.mark.parametrize("errors", range(7))
def test_a_word_alone_is_corrected(size, parity, errors):
    clean, word = damaged(np.random.default_rng(errors), size, parity, errors)
    assert correct(word[None], np.array([size]), np.array([parity])).tolist() == [errors]
    assert (word == clean).all()


def test_an_error_before_the_start_of_a_shortened_word_is_no_correction():
    word = np.zeros((1, WIDTH), np.uint8)
    word[0, -48:] = codec(14).encode(bytes(range(1, 36)))[1:]
    assert correct(word, np.array([48]), np.array([14])).tolist() == [FAILED]
