import socket
from contextlib import ExitStack, closing

import pytest

from station.common.address import Address
from tests.station.backhaul.rig import PATIENCE_S, Fleet, Peer, Station, settings


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def start(stack):
    def start(chosen=None, **options):
        station = stack.enter_context(closing(Station(chosen or settings(), **options)))
        station.run(station.link.start())
        return station

    return start


@pytest.fixture
def connect(stack):
    return lambda *arguments: stack.enter_context(closing(Peer(*arguments)))


@pytest.fixture
def listen(stack):
    """A central's listening socket, and its address."""

    def listen():
        server = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        server.settimeout(PATIENCE_S)
        return server, Address(*server.getsockname())

    return listen


@pytest.fixture
def fleet(tmp_path):
    return Fleet(tmp_path / "fleet")
