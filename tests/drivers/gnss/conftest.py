from contextlib import closing

import pytest

from tests.drivers.gnss.receiver import Port


@pytest.fixture
def port(tmp_path):
    with closing(Port(tmp_path / "gnss")) as terminal:
        yield terminal
