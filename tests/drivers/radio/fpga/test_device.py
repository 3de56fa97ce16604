"""Opening the device: py-spidev itself as far as it goes without SPI, and then a stand-in."""

import sys
from types import SimpleNamespace

import pytest

from drivers.radio import RadioError
from drivers.radio.fpga import FpgaSettings, open_fpga
from tests.board.gateware.bench import Bench


@pytest.fixture
def settings(tmp_path):
    (tmp_path / "spidev").touch()
    return FpgaSettings(device=str(tmp_path / "spidev"), spi_hz=4_000_000)


@pytest.fixture
def devices(monkeypatch):
    """Every `SpiDev` that gets made. Each opens a plain file and talks to the gateware."""
    made = []

    class SpiDev:
        def __init__(self):
            self.xfer2 = Bench().xfer2
            made.append(self)

        def open_path(self, path):
            self.file = open(path, "rb")  # noqa: PTH123, SIM115
            self.fileno = self.file.fileno

        def close(self):
            self.file.close()

    monkeypatch.setitem(sys.modules, "spidev", SimpleNamespace(SpiDev=SpiDev))
    return made


def test_a_missing_device_says_how_to_enable_spi(tmp_path):
    pytest.importorskip("spidev")
    with pytest.raises(RadioError, match=r"absent: No such file.*dtparam=spi=on"):
        open_fpga(FpgaSettings(device=str(tmp_path / "absent")))


def test_a_file_that_is_no_spi_device_is_refused(settings):
    pytest.importorskip("spidev")
    with pytest.raises(RadioError, match="no SPI device"):
        open_fpga(settings)


def test_a_missing_package_is_named(settings, monkeypatch):
    monkeypatch.setitem(sys.modules, "spidev", None)
    with pytest.raises(RadioError, match=r"install skymast\[board\]"):
        open_fpga(settings)


@pytest.mark.slow
def test_the_bus_is_set_up_and_only_one_program_may_have_it(settings, devices):
    radio = open_fpga(settings)
    assert (devices[0].mode, devices[0].bits_per_word, devices[0].max_speed_hz) == (0, 8, 4_000_000)
    with pytest.raises(RadioError, match="another program has the radio"):
        open_fpga(settings)
    radio.close()
    open_fpga(settings).close()
    assert all(device.file.closed for device in devices)
