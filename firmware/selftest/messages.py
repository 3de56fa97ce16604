"""The test messages of Tables 3-6 and 3-7. The gate refuses both, as a target's messages."""

from msgspec import Struct

from firmware.es import cpr
from firmware.es.airborne_position import AirbornePosition
from firmware.es.df18 import DOWNLINK_FORMAT
from firmware.es.parity import with_parity
from firmware.link import Link
from firmware.reception import Batch, Reception
from firmware.timing.fix import Position
from firmware.uat.state_vector import Airborne, StateVector
from firmware.uat.traffic import Qualifier, TrafficHeader, TrafficMessage
from firmware.uat.uplink import PAYLOAD_BYTES as UPLINK_BYTES

_ES_FIRST_BYTE = DOWNLINK_FORMAT << 3 | 1  # control field 1: not an ICAO address
_ES_TYPE_CODE = 18
_ES_CONTENT = slice(4, 11)
_UAT_STATE = slice(4, 17)
_ADDRESS = slice(1, 4)


class ReceivedTestMessage(Struct, frozen=True, gc=False):
    """A test message that has come out of its receiver. `position` is the one that went in."""

    reception: Reception
    position: Position | None
    time_ns: int

    def decoded_position(self) -> cpr.Position | None:
        """As the link has rounded it."""
        if self.position is None:
            return None
        payload = self.reception.payload
        if self.reception.link is Link.UAT:
            state = StateVector.from_bytes(payload[_UAT_STATE])
            return state.lat, state.lon
        content = AirbornePosition.from_bytes(payload[_ES_CONTENT])
        near = (self.position.latitude, self.position.longitude)
        return cpr.AIRBORNE.decode_near((content.cpr_lat, content.cpr_lon), content.odd, near)[0]


def es_message(address: int, position: Position | None, *, odd: bool) -> bytes:
    """E139. With no position its fields are all zeros (E5269)."""
    lat, lon = (
        cpr.AIRBORNE.encode(position.latitude, position.longitude, odd) if position else (0, 0)
    )
    content = AirbornePosition(type_code=_ES_TYPE_CODE, odd=odd, cpr_lat=lat, cpr_lon=lon)
    return with_parity(bytes([_ES_FIRST_BYTE]) + address.to_bytes(3) + content.to_bytes())


def uat_message(address: int, position: Position | None) -> bytes:
    """E142."""
    lat, lon = (position.latitude, position.longitude) if position else (0, 0)
    return TrafficMessage(
        header=TrafficHeader(payload_type=0, qualifier=Qualifier.FIXED_BEACON, address=address),
        state=StateVector(lat=lat, lon=lon, motion=Airborne(vertical_is_barometric=False)),
    ).to_bytes()


def uses_address(batch: Batch, address: int) -> bool:
    """Whether any message has the test target's address, with the same qualifier."""
    wanted = address.to_bytes(3)
    if wanted not in b"".join(batch.payloads):  # nearly always, and far quicker to find
        return False
    alike = (payload for payload in batch.payloads if payload[_ADDRESS] == wanted)
    if batch.link is Link.ES:
        return any(payload[0] == _ES_FIRST_BYTE for payload in alike)
    return any(
        len(each) != UPLINK_BYTES and each[0] & 7 == Qualifier.FIXED_BEACON for each in alike
    )
