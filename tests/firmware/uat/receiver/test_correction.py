import numpy as np
import pytest
import reedsolo

from firmware.uat.receiver.correction import find_errors, syndromes_of
from firmware.uat.reed_solomon import BASIC, LONG, UPLINK_BLOCK

CODES = [BASIC, LONG, UPLINK_BLOCK]


def codec(code):
    return reedsolo.RSCodec(code.parity_bytes, fcr=120, prim=0x187)


def errors_in(word, code, erased=()):
    (syndromes,) = syndromes_of(word[None], code)
    return find_errors(syndromes, code.word_bytes, erased)


def damaged(random, code, count):
    """One of reedsolo's codewords, and errors for so many of its bytes."""
    clean = np.array(codec(code).encode(random.bytes(code.data_bytes)), np.uint8)
    errors = np.zeros_like(clean)
    errors[random.choice(len(clean), count, replace=False)] = random.integers(1, 256, count)
    return clean, errors


@pytest.mark.parametrize("code", CODES, ids=str)
def test_a_word_is_corrected_up_to_the_limit_and_refused_beyond(code):
    random = np.random.default_rng(1)
    for count in [*range(code.parity_bytes + 2)] * 8:
        clean, errors = damaged(random, code, count)
        expected = errors.tobytes() if 2 * count <= code.parity_bytes else None
        assert errors_in(clean ^ errors, code) == expected


@pytest.mark.parametrize("code", CODES, ids=str)
def test_an_erasure_takes_half_the_parity_that_an_error_does(code):
    random = np.random.default_rng(2)
    for erasures in range(code.parity_bytes + 1):
        for others in range((code.parity_bytes - erasures) // 2 + 1):
            clean, errors = damaged(random, code, erasures + others)
            erased = random.permutation(np.flatnonzero(errors))[:erasures]
            errors[erased[::3]] = 0  # an erased byte may be right
            assert errors_in(clean ^ errors, code, erased.tolist()) == errors.tobytes()


@pytest.mark.parametrize("code", CODES, ids=str)
def test_whatever_is_made_of_junk_with_erasures_is_a_codeword(code):
    random, made = np.random.default_rng(3), 0
    for erasures in [*range(code.parity_bytes - 4, code.parity_bytes + 1)] * 20:
        word = random.integers(0, 256, code.word_bytes, np.uint8)
        if errors := errors_in(word, code, random.permutation(len(word))[:erasures].tolist()):
            made += 1
            assert codec(code).check(bytes(word ^ np.frombuffer(errors, np.uint8))) == [True]
    assert 20 <= made < 50


def test_an_error_before_the_start_of_a_shortened_word_is_no_correction():
    word = np.array(codec(LONG).encode(bytes(range(1, 36)))[1:], np.uint8)
    assert errors_in(word, LONG) is None
