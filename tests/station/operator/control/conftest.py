from contextlib import closing

import pytest

from tests.station.operator.control.rig import FakeStation


@pytest.fixture
def stopped(tmp_path):
    with closing(FakeStation(tmp_path)) as fake:
        yield fake


@pytest.fixture
def station(stopped):
    return stopped.serve()
