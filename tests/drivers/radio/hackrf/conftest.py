import pytest

from tests.drivers.radio.hackrf.rig import Station, Usb


@pytest.fixture
def usb():
    return Usb()


@pytest.fixture
def start(usb):
    stations = []

    def start(*arguments, **options):
        stations.append(Station(usb, *arguments, **options))
        return stations[-1]

    yield start
    for station in stations:
        station.radio.close()
