import pytest

from tests.tools.central.weather.support import Desk


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path / "weather")
