from contextlib import closing

import pytest

from tests.station.operator.control.rig import Pretender


@pytest.fixture
def stopped(tmp_path):
    with closing(Pretender(tmp_path)) as pretender:
        yield pretender


@pytest.fixture
def station(stopped):
    return stopped.serve()
