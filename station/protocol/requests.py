"""What a central sends. The items of a batch stay raw here, so that each can fail by itself."""

from typing import Annotated, Any, get_args

from msgspec import Meta, Struct

from firmware.site import Tier
from station.common.validation import InvalidError, convert

MAX_BATCH = 10_000
MAX_CERTIFICATES = 8
MAX_AHEAD_S = 5  # how far a time may lie ahead of the station's

Time = Annotated[float, Meta(ge=0, le=1e10)]
Batch = Annotated[list[Any], Meta(max_length=MAX_BATCH)]


class Request(Struct, frozen=True, kw_only=True, tag_field="type"):
    seq: Annotated[int, Meta(ge=0)]


class Tracks(Request, frozen=True, kw_only=True, tag="tracks"):
    time: Time
    tracks: Batch


class Fisb(Request, frozen=True, kw_only=True, tag="fisb"):
    time: Time
    products: Batch


class Cancel(Request, frozen=True, kw_only=True, tag="cancel"):
    time: Time
    ids: Batch


class ServiceStatus(Request, frozen=True, kw_only=True, tag="service_status"):
    time: Time
    clients: Batch


class Assurance(Request, frozen=True, kw_only=True, tag="assurance"):
    """What the central vouches for. The position and tier are those it believes the station has."""

    time: Time
    claims: Annotated[list[Any], Meta(max_length=100)]
    latitude: Annotated[float, Meta(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Meta(ge=-180, le=180)] | None = None
    tier: Tier | None = None
    scope: Annotated[str, Meta(pattern=r"\A[A-Z0-9,/]{1,100}\Z")] | None = None
    alerts: Annotated[list[str], Meta(max_length=10)] | None = None


class ListInventory(Request, frozen=True, kw_only=True, tag="inventory"):
    """Asks for the repeating products whose ids sort after `after`."""

    after: str | None = None


class Certificates(Request, frozen=True, kw_only=True, tag="certificates"):
    """Renewals and certificate revocation lists, as DER. The backhaul answers it itself."""

    certificates: Annotated[list[Any], Meta(max_length=MAX_CERTIFICATES)] | None = None
    revocation_lists: Annotated[list[Any], Meta(max_length=MAX_CERTIFICATES)] | None = None


AnyRequest = Tracks | Fisb | Cancel | ServiceStatus | Assurance | ListInventory
_BY_TYPE: dict[str, type[AnyRequest]] = {
    kind.__struct_config__.tag: kind for kind in get_args(AnyRequest)
}


def parse_request(message: dict[str, Any]) -> AnyRequest:
    """Raise `InvalidError` if the message as a whole is of no use."""
    name = message.get("type")
    if not isinstance(name, str) or name not in _BY_TYPE:
        raise InvalidError("type", f"expected one of {', '.join(_BY_TYPE)}")
    return convert(message, _BY_TYPE[name])
