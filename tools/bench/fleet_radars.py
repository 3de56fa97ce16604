"""A terminal radar at each of a benchmark's stations, which sends CAT 048 plots over loopback."""

import socket
from collections.abc import Sequence

import numpy as np

from firmware.geodesy.arrays import slant_range_azimuth
from firmware.units import METRES_PER_FOOT
from tools.bench.fleet_load import Indices
from tools.central.stations.settings import StationEntry
from tools.central.surveillance.radars import Radar
from tools.central.surveillance.rows import NONE, PLOT, Rows, blank
from tools.central.surveillance.sensors.writers import plot_blocks

MODE_AC_EVERY = 4  # a target whose address divides by this has no Mode S, so it gets a track id


class Radars:
    """They make no errors and miss nothing. `table` is for the central's configuration."""

    def __init__(self, sites: Sequence[StationEntry]) -> None:
        self._radars = [
            Radar(
                name=site.name,
                sac=index >> 8,
                sic=index & 255,
                latitude=site.latitude,
                longitude=site.longitude,
            )
            for index, site in enumerate(sites)
        ]
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        with socket.socket(type=socket.SOCK_DGRAM) as trial:
            trial.bind(("127.0.0.1", 0))
            self._to = trial.getsockname()
        self.table = f'[sensors]\nlisten = ["127.0.0.1:{self._to[1]}"]\n' + "".join(
            f'[[sensors.radars]]\nname = "{each.name}"\nsac = {each.sac}\nsic = {each.sic}\n'
            f"latitude = {each.latitude}\nlongitude = {each.longitude}\n"
            for each in self._radars
        )

    def send(self, truth: Rows, radar: Indices) -> None:
        """One datagram from each radar that has passed a target."""
        plots = blank(PLOT, len(truth))
        for name in ("time_s", "altitude_ft", "address"):
            plots[name] = truth[name]
        plots["radar"], plots["beacon"], plots["code"] = radar, True, 0o1200
        plots["address"][truth["address"] % MODE_AC_EVERY == 0] = NONE
        latitude, longitude = np.array([(x.latitude, x.longitude) for x in self._radars])[radar].T
        height_m = truth["altitude_ft"].astype(float) * METRES_PER_FOOT
        east_deg = truth["lon"] - longitude
        for site_latitude in np.unique(latitude).tolist():  # the sites lie in a few rows
            at = latitude == site_latitude
            plots["range_m"][at], plots["azimuth_deg"][at] = slant_range_azimuth(
                truth["lat"][at], east_deg[at], height_m[at], (site_latitude, 0, 0)
            )
        for index in np.unique(radar).tolist():
            for block in plot_blocks(plots.compress(radar == index), self._radars):
                self._socket.sendto(block, self._to)

    def close(self) -> None:
        self._socket.close()
