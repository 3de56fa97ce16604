"""The FPGA radio on SPI. Its gateware is in `board.gateware`."""

from drivers.radio.fpga.device import open_fpga
from drivers.radio.fpga.driver import FpgaRadio
from drivers.radio.fpga.settings import FpgaSettings

__all__ = ["FpgaRadio", "FpgaSettings", "open_fpga"]
