import pytest

from tests.drivers.radio.sdr.rig import UAT_ONLY, Rig
from tests.drivers.soapy.loopback import bench

__all__ = ["bench", "start"]


@pytest.fixture
def start(bench):
    """Opens a radio, and sees that closing it releases every device."""
    rigs = []

    def start(settings=UAT_ONLY):
        rigs.append(Rig(bench, settings))
        return rigs[-1]

    yield start
    for rig in rigs:
        rig.radio.close()
    assert bench.get("open", "a") == bench.get("open", "b") == 0
