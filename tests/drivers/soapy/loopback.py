"""The `bench` fixture: the real SoapySDR library, with the loopback as its only module."""

import ctypes
import os
import time
from ctypes import POINTER, byref, c_char_p, c_double, c_longlong, c_size_t, c_void_p
from ctypes.util import find_library
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from firmware.units import MILLISECOND, SECOND
from tests.drivers.native import cached_library

START_NS = 1000 * SECOND + 300 * MILLISECOND


class Emission(NamedTuple):
    start_ns: float
    carrier_hz: float
    samples: np.ndarray


class Bench:
    """Controls the loopback and reads its output. It is also the drivers' `Clock`, in true time."""

    def __init__(self, module):
        self._module = module
        module.loopback_reset(c_longlong(START_NS))

    def now_ns(self):
        return self.advance(0)

    def sleep_until(self, time_ns):
        self.advance(max(0, time_ns - self.now_ns()))

    def advance(self, ns):
        return self._module.loopback_advance(c_longlong(ns))

    def set(self, serial="a", **knobs):
        for name, value in knobs.items():
            self._module.loopback_set(serial.encode(), name.encode(), c_double(value))

    def get(self, name, serial="a"):
        return self._module.loopback_get(serial.encode(), name.encode())

    def air(self):
        emissions = []
        start_ns, carrier_hz, buffer = c_double(), c_double(), np.empty(20_000, np.complex64)
        out = (byref(start_ns), byref(carrier_hz), c_void_p(buffer.ctypes.data))
        while count := self._module.loopback_emission(
            c_size_t(len(emissions)), *out, c_size_t(len(buffer))
        ):
            emissions.append(Emission(start_ns.value, carrier_hz.value, buffer[:count].copy()))
        return emissions


def wait_for(condition):
    """Wait, in real time, for another thread."""
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.001)


@pytest.fixture
def bench():
    return Bench(_module())


@cache
def _module():
    source = Path(__file__).with_suffix(".cpp")
    path = cached_library(
        source, "libloopback.so", header="SoapySDR/Version.h", flags=["-lSoapySDR"]
    )
    # For the rest of the run: some installed modules search the network when they are asked.
    os.environ.update(SOAPY_SDR_ROOT=str(path.parent), SOAPY_SDR_PLUGIN_PATH=str(path.parent))
    library = ctypes.CDLL(find_library("SoapySDR"))
    library.SoapySDR_listModules.restype = POINTER(c_char_p)
    count = c_size_t()
    assert library.SoapySDR_listModules(byref(count))[: count.value] == [bytes(path)]
    library.SoapySDR_loadModules()
    module = ctypes.CDLL(str(path))
    module.loopback_advance.restype = c_longlong
    module.loopback_get.restype = c_double
    module.loopback_emission.restype = c_size_t
    return module
