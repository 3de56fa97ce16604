from contextlib import ExitStack, closing

import pytest

from station.backhaul import CentralSettings, LimitSettings
from tests.station.backhaul.rig import Station
from tests.tools.central.stations.fleet.rig import Raw, Server, certificates


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def fleet(tmp_path):
    return certificates(tmp_path / "a fleet's pki")


@pytest.fixture
def serve(stack, fleet):
    return lambda *arguments, **more: stack.enter_context(
        closing(Server(fleet, *arguments, **more))
    )


@pytest.fixture
def hub(serve):
    return serve()


@pytest.fixture
def raw(stack, fleet):
    return lambda server, name: stack.enter_context(
        closing(Raw(server.address, fleet.context(name)))
    )


@pytest.fixture
def dialling(fleet):
    def dialling(*servers, allowed=("hub", "spare"), **limits):
        return CentralSettings(
            brokers=tuple(server.address for server in servers),
            tls=fleet.tls(*allowed),
            limits=LimitSettings(**{"handshake_s": 60, **limits}),
        )

    return dialling


@pytest.fixture
def start(stack):
    """Station MEM01's link."""

    def start(settings, **options):
        station = stack.enter_context(closing(Station(settings, **options)))
        station.run(station.link.start())
        return station

    return start
