"""The simulated bench, with faults planted between its modulators and its receivers."""

import tomllib

import numpy as np
from msgspec.structs import replace

from drivers.clock import SimulatedClock
from firmware.link import Link
from firmware.units import SECOND
from station.common.validation import convert
from station.config import Config
from tests.rig import START_S, STATION_TOML
from tools.commission.bench import simulated_bench
from tools.commission.simulated_cable import SimulatedCable


def config(**tables):
    base = tomllib.loads(STATION_TOML)
    del base["central"], base["station"]["state_dir"]
    return convert(base | tables, Config)


class FaultyCable(SimulatedCable):
    """`shape` changes a burst's samples, and `late_ns` gives its delay."""

    def __init__(self, clock, shape=None, late_ns=None, timed=True):
        super().__init__(clock)
        self._timed = timed
        self._shape = shape or (lambda burst, samples: samples)
        self._late_ns = late_ns or (lambda burst: 0)

    def on_air(self, burst, time_ns):
        super().on_air(burst, time_ns + self._late_ns(burst))

    def _blocks(self, *arguments):
        for block in super()._blocks(*arguments):
            yield block if self._timed else replace(block, past_second_ns=None)

    def modulated(self, burst, delay_samples):
        samples = self._shape(burst, super().modulated(burst, delay_samples))
        return samples.astype(np.complex64)


def faulty_bench(**faults):
    clock = SimulatedClock(START_S * SECOND)
    return simulated_bench(config(), clock, FaultyCable(clock, **faults))


def transmit(links=tuple(Link), seconds=2, **faults):
    bench = faulty_bench(**faults)
    bench.wait_for_time(lambda _: None)
    return bench.transmit(links, seconds)
