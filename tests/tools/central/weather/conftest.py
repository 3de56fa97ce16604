import pytest

from tests.tools.central.weather.services import Services
from tests.tools.central.weather.support import WeatherRig
from tools.central.weather import file_cache


@pytest.fixture
def rig(tmp_path):
    return WeatherRig(tmp_path / "weather")


@pytest.fixture
def grids_in_process(monkeypatch):
    """Grids are read in this process, as each child process costs a second."""
    images_of = pytest.importorskip("tools.central.weather.grids.convert").images_of
    monkeypatch.setattr(file_cache, "read_images", lambda *given: tuple(images_of(*given)))


@pytest.fixture
def services():
    server = Services()
    yield server
    server.close()
