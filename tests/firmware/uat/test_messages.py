import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware.bits import FieldError
from firmware.uat import service_status
from firmware.uat.mode_status import Identity, ModeStatus
from firmware.uat.service_status import Signal
from firmware.uat.traffic import TrafficMessage
from firmware.uat.uplink import InfoFrame, Uplink, UplinkHeader
from tests.support import uat_capture

HEADER = UplinkHeader(lat=35, lon=-90, slot=1, site_id=12)


@pytest.mark.parametrize(
    ("name", "uplinks", "traffic"),
    [
        ("one-station-2020.txt", 963, 0),
        ("uplink-and-traffic-2015.txt", 704, 318 + 121),
        ("eleven-stations-2015.txt", 2133, 2),
    ],
)
def test_every_captured_message_is_understood_and_encodes_to_the_same_bytes(name, uplinks, traffic):
    lines = uat_capture(name)
    for line in lines:
        message = (Uplink if line.is_uplink else TrafficMessage).from_bytes(line.payload)
        assert message.unparsed == b""
        assert message.to_bytes() == line.payload
    assert (sum(line.is_uplink for line in lines), len(lines)) == (uplinks, uplinks + traffic)


def test_a_fielded_stations_service_status_is_figure_3_11s():
    uplinks = (Uplink.from_bytes(line.payload) for line in uat_capture("one-station-2020.txt"))
    frames = [frame for uplink in uplinks for frame in uplink.frames if frame.frame_type == 15]
    assert len(frames) == 46
    for frame in frames:
        addresses = [
            int.from_bytes(frame.data[at + 1 : at + 4]) for at in range(0, len(frame.data), 4)
        ]
        assert service_status.encode(Signal(address=address) for address in addresses) == frame


def test_an_uplink_holds_105_service_signals():
    assert service_status.signals_within(424) == 105  # E256, note


@given(st.binary(min_size=432, max_size=432))
def test_no_bit_of_an_uplink_is_lost_however_malformed(payload):
    assert Uplink.from_bytes(payload).to_bytes() == payload


@given(st.integers(0, 31), st.binary(min_size=34, max_size=34))
def test_any_traffic_payload_decodes_and_keeps_its_meaning(payload_type, data):
    payload = bytes([payload_type << 3 | data[0] & 7]) + data[1 : 34 if payload_type else 18]
    message = TrafficMessage.from_bytes(payload)
    assert TrafficMessage.from_bytes(message.to_bytes()) == message


def test_a_frame_starts_with_nine_bits_of_length_and_ends_its_header_with_its_type():
    data = Uplink(HEADER, (InfoFrame(b"\xaa" * 422, frame_type=14),)).to_bytes()[8:]
    assert data[:3] == bytes([0b1101_0011, 0b0_000_1110, 0xAA])


@pytest.mark.parametrize("sizes", [[423], [211, 210], [0]])
def test_frames_that_do_not_fit_are_refused(sizes):
    with pytest.raises(FieldError):
        Uplink(HEADER, tuple(InfoFrame(bytes(size)) for size in sizes)).to_bytes()


def test_no_call_sign_is_eight_spaces_as_fielded_stations_send():
    assert ModeStatus().to_bytes()[:6].hex() == "05c4e6c4e6c4"


@pytest.mark.parametrize("identity", [Identity(41), Identity(0, "n1"), Identity(0, "ABCDEFGHI")])
def test_an_identity_that_base_40_lacks_is_refused(identity):
    with pytest.raises(FieldError, match="identity"):
        ModeStatus(identity=identity).to_bytes()


@pytest.mark.parametrize("payload", [b"", bytes(34), b"\x08" + bytes(17)])
def test_a_length_that_disagrees_with_the_payload_type_is_refused(payload):
    with pytest.raises(FieldError, match="payload type"):
        TrafficMessage.from_bytes(payload)
