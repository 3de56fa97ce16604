"""Noise, and a stream of it that passes through an injector."""

import numpy as np

from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.selftest.injector import Injector
from firmware.selftest.settings import SelfTestSettings
from firmware.timing import Position
from firmware.units import MILLISECOND

HERE = Position(35.0424, -89.9767)
RATES_HZ = {Link.UAT: 2_083_334, Link.ES: 2_400_000}
IN_GUARD_NS = 188 * MILLISECOND


def noise(count, dbfs=-30, seed=0):
    parts = np.random.default_rng(seed).standard_normal(2 * count, np.float32)
    return parts.view(np.complex64) * np.float32(10 ** (dbfs / 20) / 2**0.5)


def injector(link, sample_format=SampleFormat.CU8, rate_hz=None, settings=None):
    made = Injector(
        link, sample_format, rate_hz or RATES_HZ[link], settings or SelfTestSettings(), 1
    )
    made.position = HERE
    return made
