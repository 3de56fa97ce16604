import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from station.common.validation import InvalidError
from station.protocol.items import ProductItem, TrackItem
from station.protocol.requests import parse_request
from tests.rig import START_S, Rig, product, track

BAD_TRACKS = [
    (track(lat=math.nan), "lat: expected a number"),
    (track(lon=180.1), "lon: expected a number <= 180.0, not 180.1"),
    (track(north_kt=math.inf), "north_kt: expected"),
    (track(altitude_ft=-1001), "altitude_ft: expected"),
    (track(address=1 << 24), "address: expected a whole number <= 16777215"),
    (track(address=-1), "address: expected"),
    (track(address="A12345"), "address: expected a whole number, not 'A12345'"),
    (track(address=True), "address: expected a whole number, not true"),
    (track(address_type="mode_a"), "address_type: expected one of icao, track, anonymous"),
    (track(nic=12), "nic: expected"),
    (track(callsign="<script>"), "callsign: expected up to 8"),
    (track(callsign="TOOLONG12"), "callsign: expected up to 8"),
    (track(category="E1"), "category: expected"),
    (track(links=[]), "links: expected"),
    (track(links=["vdl4"]), "links[0]: expected one of uat, 1090"),
    (track(time=START_S - 3600), "time: 3,600.0 s behind the station's"),
    (track(time=START_S + 60), "time: 60.0 s ahead of the station's"),
    ({"address": 1}, "address_type: is missing"),
    ("a track", "expected a table"),
]
BAD_PRODUCTS = [
    (product("a", 423), "frames[0]: expected a byte string of length <= 422"),
    ({"id": "a", "frames": [b""]}, "frames[0]: expected a byte string of length >= 1"),
    ({"id": "a", "frames": ["00ff"]}, "frames[0]: expected a byte string"),
    ({"id": "a", "frames": b"data"}, "frames: expected a list"),
    (product("a"), "frames: expected"),
    (product("", 10), "id: expected"),
    (product("a", 10, frame_type=16), "frame_type: expected"),
    (product("a", 10, repeat_s=0), "repeat_s: expected"),
    (product("a", 10, repeat_s=math.nan), "repeat_s: expected"),
    (product("a", 10, expires=START_S - 1), "expires: is in the past"),
    (product("a", 10, report={"product_id": 413, "number": 1, "year": 1}), "report.product_id"),
]
ANY_VALUE = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**64), 2**64)
    | st.integers(-2, 40)
    | st.floats()
    | st.floats(-5000, 5000)
    | st.text(max_size=9)
    | st.binary(max_size=3),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text() | st.integers(), inner),
    max_leaves=3,
)


def assert_rejected_alone(ack, bad):
    assert ack.accepted == 2
    assert [each.index for each in ack.rejected] == list(range(1, len(bad) + 1))
    for rejection, (_, reason) in zip(ack.rejected, bad, strict=True):
        assert rejection.reason.startswith(reason)


def test_a_bad_track_is_rejected_by_itself_and_the_rest_go_out():
    rig = Rig()
    ack = rig.send_tracks(track(1), *(item for item, _ in BAD_TRACKS), track(2))
    assert_rejected_alone(ack, BAD_TRACKS)
    assert sorted(burst.payload[3] for burst in rig.run(2).uat_traffic()) == [1, 2]


def test_a_bad_product_is_rejected_by_itself_and_the_rest_go_out():
    rig = Rig()
    good = [product("first", 1), product("last", 422)]
    ack = rig.send_products(good[0], *(item for item, _ in BAD_PRODUCTS), good[1])
    assert_rejected_alone(ack, BAD_PRODUCTS)
    assert [data for _, data in rig.run(2).frames()] == [each["frames"][0] for each in good]


def test_unknown_keys_and_nulls_are_as_good_as_absent_and_no_mode_a_code_goes_out():
    def aired(**fields):
        rig = Rig()
        rig.send_tracks(track(**fields))
        return rig.run(1).aired

    assert aired(squawk="7700", mode_a=0o7700, nic=None, callsign="", links=None) == aired()
    assert aired(callsign="n123ab ", category="A1") == aired(callsign="N123AB", category=1)


def test_a_track_goes_out_only_on_the_links_that_it_names():
    rig = Rig()
    rig.send_tracks(track(1, links=["uat"]), track(2, links=["1090", "1090"]))
    rig.run(1)
    assert [burst.payload[3] for burst in rig.uat_traffic() + rig.squitters()] == [1, 2, 2, 2]


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        ({"type": "weather"}, "type: expected one of tracks, fisb"),
        ({"type": "tracks", "seq": 1, "time": 1}, "tracks: is missing"),
        ({"type": "tracks", "seq": 1, "time": math.nan, "tracks": []}, "time: expected"),
        ({"type": "cancel", "seq": 1, "time": 1, "ids": ["a"] * 10_001}, "ids: .* <= 10000"),
    ],
)
def test_a_message_that_is_wrong_as_a_whole_says_why(message, reason):
    with pytest.raises(InvalidError, match=reason):
        parse_request(message)


@pytest.mark.slow
def test_no_value_in_any_field_can_upset_the_frame_loop():
    rig = Rig(es={"identification": True})

    @given(
        st.lists(
            st.dictionaries(st.sampled_from(TrackItem.__struct_fields__), ANY_VALUE, max_size=2)
        ),
        st.lists(
            st.dictionaries(st.sampled_from(ProductItem.__struct_fields__), ANY_VALUE, max_size=2)
        ),
        st.sampled_from(["tisb", "adsr"]),
    )
    def offer(track_changes, product_changes, service):
        tracks = [track(n, rig.now_s, service=service) | c for n, c in enumerate(track_changes)]
        products = [product("p", 9) | changes for changes in product_changes]
        for ack, items in (
            (rig.send_tracks(*tracks), tracks),
            (rig.send_products(*products), products),
        ):
            assert ack.accepted + len(ack.rejected) == len(items)
        rig.run(0.3)

    offer()
    assert len(rig.uplinks()) >= 3 * int(rig.elapsed_s)
    assert rig.squitters()
