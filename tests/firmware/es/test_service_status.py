import pytest

from firmware.bits import FieldError
from firmware.es import service_status, squitter
from firmware.es.service_status import Airport, StatusEntry
from tests.firmware.es.tracks import bits, pymodes

CLIENTS = [(0xA00001, True), (0xFFFFFE, False), (0x123456, True)]


@pytest.mark.parametrize(
    ("appendix_h", "type_end", "flags"), [(False, 13, (14, 39, 64)), (True, 10, (11, 36, 61))]
)
def test_clients_stand_where_table_3_2_or_table_h4_puts_them(appendix_h, type_end, flags):
    message = service_status.encode(CLIENTS, appendix_h=appendix_h)
    assert (pymodes(message)["df"], bits(message, 6, 8), bits(message, 9, type_end)) == (18, 4, 1)
    assert [(bits(message, at + 1, at + 24), bits(message, at)) for at in flags] == CLIENTS
    decoded = squitter.decode(message).content.clients
    assert [(client.address, client.in_service) for client in decoded] == CLIENTS


def test_unused_places_are_zero():
    message = service_status.encode(CLIENTS[:1])
    assert bits(message, 39, 88) == 0
    assert squitter.decode(message).content.clients == (
        StatusEntry(address=0xA00001, in_service=True),
    )


def test_airports_stand_where_table_h5_puts_them():
    airports = [("JFK", True), ("EWR", False), ("LGA", True), ("1N7", False)]
    message = service_status.encode_airports(airports)
    assert (bits(message, 6, 8), bits(message, 9, 10), bits(message, 87, 88)) == (4, 0, 0)
    for at, (identifier, served) in zip((11, 30, 49, 68), airports, strict=True):
        assert bits(message, at) == served
        codes = [bits(message, first, first + 5) for first in (at + 1, at + 7, at + 13)]
        assert codes == [ord(char) & 63 for char in identifier]


def test_an_airport_is_never_sent_as_bits_that_read_as_table_3_2():
    message = service_status.encode_airports([("PHX", False)])
    assert bits(message, 9, 13) != 1
    expected = (Airport(identifier="PHX", in_service=False),)
    assert squitter.decode(message).content.airports == expected


@pytest.mark.parametrize("clients", [[], [*CLIENTS, (1, True)], [(1 << 24, True)]])
def test_clients_that_do_not_fit_are_refused(clients):
    with pytest.raises(FieldError):
        service_status.encode(clients)


@pytest.mark.parametrize(
    "airports", [[], [("MEM", True)] * 5, [("KMEM", True)], [("mem", True)], [("PHX", False)] * 4]
)
def test_airports_that_do_not_fit_are_refused(airports):
    with pytest.raises(FieldError):
        service_status.encode_airports(airports)
