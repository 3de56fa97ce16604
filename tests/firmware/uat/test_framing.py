import pytest
import reedsolo
from hypothesis import given
from hypothesis import strategies as st

from firmware.uat.framing import frame_bits, frame_bytes


def codeword(data, parity_bytes):
    return bytes(reedsolo.RSCodec(parity_bytes, fcr=120, prim=0x187).encode(data))


@given(st.binary(min_size=18, max_size=18))
def test_basic_parity_is_reedsolos(payload):
    assert frame_bytes(payload) == codeword(payload, 12)


@given(st.binary(min_size=34, max_size=34))
def test_long_parity_is_reedsolos(payload):
    assert frame_bytes(payload) == codeword(payload, 14)


@pytest.mark.slow
@given(st.binary(min_size=432, max_size=432))
def test_an_uplink_is_six_of_reedsolos_words_interleaved(payload):
    coded = frame_bytes(payload)
    for block in range(6):
        assert coded[block::6] == codeword(payload[72 * block : 72 * block + 72], 20)


@pytest.mark.parametrize(
    ("length", "sync", "bit_count"),
    [(18, 0xEACDDA4E2, 276), (34, 0xEACDDA4E2, 420), (432, 0x153225B1D, 4452)],
)
def test_a_burst_is_its_sync_word_then_its_bytes_high_bit_first(length, sync, bit_count):
    payload = bytes(index * 7 % 256 for index in range(length))
    expected = f"{sync:036b}" + "".join(f"{byte:08b}" for byte in frame_bytes(payload))
    assert "".join(map(str, frame_bits(payload))) == expected
    assert len(expected) == bit_count


@pytest.mark.parametrize("length", [0, 17, 36, 72, 433])
def test_other_lengths_are_refused(length):
    with pytest.raises(ValueError, match=f"18, 34 or 432 bytes, not {length}"):
        frame_bits(bytes(length))
