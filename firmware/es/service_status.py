"""Service status: FAA-E-3006B Table 3-2, and Tables H4 and H5 of the ASAS MOPS draft."""

from collections.abc import Sequence
from typing import Annotated, Generic, TypeVar

from firmware.bits import Coding, FieldError, Flag, Record, Unsigned
from firmware.es import df18
from firmware.es.codings import Format, Text

MAX_CLIENTS = 3
MAX_AIRPORTS = 4
_AIRPORT_CHARS = 3
_STATUS_TYPE = 0b00001

R = TypeVar("R", bound=Record)


class StatusEntry(Record, frozen=True, kw_only=True):
    in_service: Annotated[bool, Flag()]
    address: Annotated[int, Unsigned(24)]


class Airport(Record, frozen=True, kw_only=True):
    in_service: Annotated[bool, Flag()]
    identifier: Annotated[str | None, Text(_AIRPORT_CHARS)]


class _Places(Coding[tuple[R | None, ...]], Generic[R]):
    """A fixed number of records. An unused place is all zeros."""

    def __init__(self, kind: type[R], count: int) -> None:
        self._kind = kind
        self._each = kind.bit_width()
        super().__init__(count * self._each)
        self._shifts = range(self.width - self._each, -1, -self._each)

    def encode(self, value: tuple[R | None, ...]) -> int:
        if not 1 <= len(value) <= len(self._shifts):
            raise ValueError(f"a message holds 1 to {len(self._shifts)}")
        places = zip(value, self._shifts, strict=False)
        return sum(entry.pack() << shift for entry, shift in places if entry is not None)

    def decode(self, code: int) -> tuple[R, ...]:
        places = (code >> shift & (1 << self._each) - 1 for shift in self._shifts)
        return tuple(self._kind.unpack(place) for place in places if place)


class ServiceStatus(Format, frozen=True, kw_only=True, tag="service_status"):
    status_type: Annotated[int, Unsigned(5)] = _STATUS_TYPE
    clients: Annotated[tuple[StatusEntry, ...], _Places(StatusEntry, MAX_CLIENTS)]


class DraftServiceStatus(Format, frozen=True, kw_only=True, tag="service_status_appendix_h"):
    status_type: Annotated[int, Unsigned(2)] = 1
    clients: Annotated[tuple[StatusEntry, ...], _Places(StatusEntry, MAX_CLIENTS)]
    reserved: Annotated[int, Unsigned(3)] = 0


class AirportStatus(Format, frozen=True, kw_only=True, tag="airport_status_appendix_h"):
    status_type: Annotated[int, Unsigned(2)] = 0
    airports: Annotated[tuple[Airport | None, ...], _Places(Airport, MAX_AIRPORTS)]
    reserved: Annotated[int, Unsigned(2)] = 0


Management = ServiceStatus | DraftServiceStatus | AirportStatus


def encode(clients: Sequence[tuple[int, bool]], *, appendix_h: bool = False) -> bytes:
    """Return the message for one to three of (address, in service)."""
    layout = DraftServiceStatus if appendix_h else ServiceStatus
    entries = tuple(StatusEntry(address=address, in_service=served) for address, served in clients)
    return df18.seal(df18.Control.MANAGEMENT, layout(clients=entries).pack())


def encode_airports(airports: Sequence[tuple[str, bool]]) -> bytes:
    """Return Appendix H's surface message for one to four of (identifier, in service).

    An airport of P to Z that is out of service cannot stand first: those bits are Table 3-2's type
    code, and the rest would be read as addresses. Another airport, or an unused place, then leads.
    """
    if not 1 <= len(airports) <= MAX_AIRPORTS:
        raise FieldError(f"a message holds 1 to {MAX_AIRPORTS} airports, not {len(airports)}")
    places: list[Airport | None] = [None] * MAX_AIRPORTS
    for index, (identifier, served) in enumerate(airports):
        if len(identifier) != _AIRPORT_CHARS:
            raise FieldError(f"{identifier!r} is not an identifier of {_AIRPORT_CHARS} characters")
        places[index] = Airport(identifier=identifier, in_service=served)
    for first in range(MAX_AIRPORTS):
        body = AirportStatus(airports=(*places[first:], *places[:first])).pack()
        if layout_of(body) is AirportStatus:
            return df18.seal(df18.Control.MANAGEMENT, body)
    raise FieldError("four airports of P to Z that are all out of service need two messages")


def layout_of(body: int) -> type[Management] | None:
    """Where the layouts overlap, Table 3-2 prevails."""
    if body >> df18.BODY_BITS - 5 == _STATUS_TYPE:
        return ServiceStatus
    return (AirportStatus, DraftServiceStatus, None, None)[body >> df18.BODY_BITS - 2]
