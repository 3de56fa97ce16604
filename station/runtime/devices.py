"""Opens the devices that the configuration names."""

import os
from contextlib import ExitStack

from drivers.chrony import ChronyFeed
from drivers.clock import RealTimeClock
from drivers.gnss import Gnss, open_gnss
from drivers.panel import PanelError, open_panel
from drivers.radio import Radio, RadioError
from drivers.radio.fpga import open_fpga
from drivers.radio.hackrf import open_hackrf
from drivers.radio.sdr import open_sdr
from drivers.simulation import WARM_UP_NS, Simulation
from firmware.settings import SettingError
from station.config import Config, RadioSettings


class Devices(ExitStack):
    """Use it in a `with` statement. One that cannot be opened raises `SettingError`.

    Wholly simulated devices have a `warm_up_ns` of past time to run through, so as to start locked.
    """

    def __init__(self, config: Config) -> None:
        super().__init__()
        self.warm_up_ns = WARM_UP_NS if config.gnss.driver == "simulated" else 0
        self.clock = RealTimeClock(self.warm_up_ns)
        site = config.station
        simulation = Simulation(
            self.clock, latitude=site.latitude, longitude=site.longitude, seed=site.site_id
        )
        with ExitStack() as opened:
            try:
                self.panel = open_panel(config.panel)
            except PanelError as error:
                raise SettingError("panel", str(error)) from None
            opened.callback(self.panel.close)
            self.gnss = simulation.gnss if self.warm_up_ns else open_gnss(config.gnss)
            opened.callback(self.gnss.close)
            try:
                self.radio = open_real_radio(config.radio, self.gnss) or simulation.radio
            except RadioError as error:
                raise SettingError(f"radio.{config.radio.driver}", str(error)) from None
            opened.callback(self.radio.close)
            self.chrony = open_chrony(config)
            if self.chrony:
                opened.callback(self.chrony.close)
            self.enter_context(opened.pop_all())


def open_chrony(config: Config) -> ChronyFeed | None:
    """The simulated radio's pulses come from the system clock, so they must not steer it."""
    path = config.gnss.chrony_socket or os.environ.get("SKYMAST_CHRONY_SOCKET")
    return ChronyFeed(path) if path and config.radio.driver != "simulated" else None


def open_real_radio(settings: RadioSettings, gnss: Gnss) -> Radio | None:
    if settings.driver == "hackrf":
        return open_hackrf(settings.hackrf, lambda: gnss.problem)
    if settings.driver == "fpga":
        return open_fpga(settings.fpga)
    return open_sdr(settings.sdr) if settings.driver == "sdr" else None
