import pytest

from tests.tools.central.weather.support import Desk
from tools.central.weather import file_cache


@pytest.fixture
def request_handler(tmp_path):
    return Desk(tmp_path / "weather")


@pytest.fixture
def direct(monkeypatch):
    """Grids are read in this process, as each child process costs a second."""
    pictures_of = pytest.importorskip("tools.central.weather.grids.convert").pictures_of
    monkeypatch.setattr(file_cache, "read_pictures", lambda *given: tuple(pictures_of(*given)))
