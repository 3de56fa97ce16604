import io
import math
import tracemalloc

import cbor2
import pytest
from hypothesis import given
from hypothesis import strategies as st

from station.backhaul.wire import MAX_MESSAGE_BYTES, WireError, frame, parse, read_sequence

A = b"\xa1\x61a"  # {"a": ...

values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats(allow_nan=False)
    | st.text()
    | st.binary(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=6,
)


def test_a_frame_is_a_big_endian_length_and_the_map():
    assert frame({"a": 1, "b": [2, 3]}).hex() == "00000009" + "a26161016162820203"


@pytest.mark.parametrize(
    ("encoded", "value"),
    [  # RFC 8949, Appendix A
        ("1bffffffffffffffff", 2**64 - 1),
        ("c249010000000000000000", 2**64),
        ("c349010000000000000000", -(2**64) - 1),
        ("f93e00", 1.5),
        ("f97c00", math.inf),
        ("62c3bc", "ü"),
        ("5f42010243030405ff", bytes([1, 2, 3, 4, 5])),
        ("7f657374726561646d696e67ff", "streaming"),
        ("9f018202039f0405ffff", [1, [2, 3], [4, 5]]),
        ("bf61610161629f0203ffff", {"a": 1, "b": [2, 3]}),
    ],
)
def test_the_standards_examples_are_read(encoded, value):
    assert parse(A + bytes.fromhex(encoded)) == {"a": value}


def test_nan_and_huge_numbers_are_left_for_validation():
    message = parse(cbor2.dumps({"lat": math.nan, "address": 10**400}))
    assert math.isnan(message["lat"])
    assert message["address"] == 10**400


REFUSED = {
    "empty": (b"", "cut off"),
    "array": (b"\x80", "must be a CBOR map"),
    "trailing": (b"\xa0\x00", "byte 1: more data"),
    "number key": (b"\xa1\x01\x02", "byte 1: a map's keys must be text"),
    "inner byte key": (A + b"\xa1\x41a\x02", "byte 4: a map's keys must be text"),
    "duplicate": (b"\xa2\x61a\x01\x61a\x02", "Duplicate"),
    "deep": (A + b"\x81" * 10_000 + b"\x00", "nested more than 16"),
    "deep indefinite": (A + b"\x9f" * 10_000, "nested more than 16"),
    "date": (A + b"\xc1\x00", "tag 1"),
    "shared": (A + b"\xd8\x1c\x81\xd8\x1d\x00", "tag 28"),
    "string reference": (A + b"\xd9\x01\x00\x80", "tag 256"),
    "regular expression": (A + b"\xd8\x23\x61a", "tag 35"),
    "long bignum": (A + b"\xc2\x59\x01\x01" + bytes(257), "tag 2"),
    "bignum of bignums": (A + b"\xc2" * 10_000, "tag 2"),
    "4 GB string": (A + b"\x5a\xff\xff\xff\xff", "cut off"),
    "endless array": (A + b"\x9b" + b"\xff" * 8, "cut off"),
    "stray break": (A + b"\xff", "0xff does not begin"),
    "break after a key": (b"\xbf\x61a\xff", "0xff does not begin"),
    "reserved": (A + b"\x1c", "0x1c does not begin"),
    "not UTF-8": (A + b"\x61\xff", "not valid CBOR"),
    "mixed chunks": (A + b"\x5f\x61a\xff", "not valid CBOR"),
    "many numbers": (A + b"\x9f" + bytes(300_000) + b"\xff", "more than 262,144 items"),
    "too long": (A + b"\x5a\x00\x10\x00\x00" + bytes(1 << 20), "longer than"),
}


@pytest.mark.parametrize(("body", "reason"), REFUSED.values(), ids=REFUSED)
def test_a_bad_body_is_refused_with_its_reason(body, reason):
    with pytest.raises(WireError, match=reason):
        parse(body)


@pytest.mark.slow
def test_a_megabyte_of_empty_maps_is_refused_before_it_is_built():
    body = A + b"\x9f" + b"\xa0" * 1_000_000 + b"\xff"
    tracemalloc.start()
    try:
        with pytest.raises(WireError, match="maps and arrays"):
            parse(body)
        assert tracemalloc.get_traced_memory()[1] < len(body)
    finally:
        tracemalloc.stop()


@pytest.mark.slow
def test_the_largest_batch_of_tracks_is_within_the_limits():
    track = {"address": 1, "address_type": "icao", "time": 0, "lat": 0, "lon": 0, "nic": 0}
    track |= {"sil": 0, "nacp": 0, "nacv": 0, "links": ["uat", "1090"]}
    assert len(parse(cbor2.dumps({"tracks": [track] * 10_000}))["tracks"]) == 10_000


def test_one_mebibyte_is_the_limit_in_both_directions():
    largest = {"a": bytes(MAX_MESSAGE_BYTES - 8)}
    assert parse(frame(largest)[4:]) == largest
    with pytest.raises(WireError, match="1,048,577 bytes"):
        frame({"a": bytes(MAX_MESSAGE_BYTES - 7)})


@pytest.mark.slow
@given(st.dictionaries(st.text(), values, max_size=4), st.booleans())
def test_what_cbor2_writes_is_read_and_no_part_of_it_is(message, indefinite):
    body = cbor2.dumps(message, indefinite_containers=indefinite)
    assert parse(body) == message
    with pytest.raises(WireError, match="cut off"):
        parse(body[:-1])


def test_a_sequence_is_read_across_buffer_boundaries():
    messages = [{"n": n, "pad": bytes(300_000)} for n in range(9)]
    assert list(read_sequence(io.BytesIO(b"".join(map(cbor2.dumps, messages))))) == messages


@pytest.mark.parametrize(
    ("tail", "reason"),
    [
        (A, "byte 1200016: the message is cut off"),
        (A + b"\xc1\x00", "byte 1200019: CBOR tags"),
        (A + b"\x5a\xff\xff\xff\xff" + bytes(3 << 20), "byte 1200016: the message is longer"),
    ],
    ids=["cut", "tag", "long"],
)
def test_an_error_in_a_sequence_gives_its_offset(tail, reason):
    messages = read_sequence(io.BytesIO(cbor2.dumps({"a": bytes(600_000)}) * 2 + tail))
    assert [len(next(messages)["a"]) for _ in range(2)] == [600_000] * 2
    with pytest.raises(WireError, match=reason):
        next(messages)
