"""The sensitivity that no 1090 MHz receiver can beat at 2.0 Msps, for a given risk of error.

The ideal receiver is told each burst's timing, carrier, level and pulse shape. It works out the
probability p of the word that was sent, without the parity. Other words pass the parity once in
2**24, so if it accepts that word, it accepts odds of 2**-24 / p that a message is wrong.
"""

import random
from itertools import pairwise

import click
import numpy as np
from numpy.typing import NDArray

from firmware.es.modulator import LEAD_SAMPLES
from tools.bench.channel import snr_for_rate
from tools.bench.es_signal import Shape, burst
from tools.bench.report import BenchmarkReport

_SNRS_DB = [7 + step / 2 for step in range(16)]
_BURSTS = 3000
_BITS = 112
_FIRST_DATA_SAMPLE = LEAD_SAMPLES + 16
_KNOWN_BITS = {"a new address": 5, "a known address": 32}
_ODDS = 2e-4, 1e-2, 1

Doubles = NDArray[np.float64]


def _levels(shape: Shape, chance: random.Random) -> Doubles:
    """By the bit before, the bit after and burst: the two samples nearest their boundary."""
    levels = np.empty((2, 2, _BURSTS, 2))
    for index in range(_BURSTS):
        delay = chance.random()
        # These bits begin 0, 0, 1, 1, 0, which has every pair.
        samples = burst(b"\x30" + bytes(6), delay, 2e6, shape).real[_FIRST_DATA_SAMPLE + 2 :]
        for place, pair in enumerate([(0, 0), (0, 1), (1, 1), (1, 0)]):
            levels[pair][index] = samples[2 * place :][:2]
    return levels


def _log_probability(levels: Doubles, snr_db: float, known_bits: int) -> Doubles:
    """Of the word sent, by the forward algorithm. The bits on either side of it are known."""
    generator = np.random.default_rng(1)
    noise = 10 ** (-snr_db / 10)
    each = np.arange(_BURSTS)
    bits = generator.integers(2, size=(_BITS - known_bits + 2, _BURSTS))
    paths = np.where(np.arange(2)[:, None] == bits[0], 0, -np.inf)
    for before, after in pairwise(bits):
        heard = levels[before, after, each] + generator.normal(0, (noise / 2) ** 0.5, (_BURSTS, 2))
        fits = -((heard - levels) ** 2).sum(axis=-1) / noise
        paths = np.logaddexp(*(paths[:, None] + fits - fits[before, after, each]))
    return np.asarray(-paths[bits[-1], each])


@click.command(help=__doc__)
def main() -> None:
    report = BenchmarkReport("The ideal receiver at 2.0 Msps: SNR for 90 %")
    for shape in Shape.AVERAGED, Shape.BAND_LIMITED, Shape.RECTANGULAR:
        levels = _levels(shape, random.Random(1))
        for case, known_bits in _KNOWN_BITS.items():
            logs = [_log_probability(levels, snr_db, known_bits) for snr_db in _SNRS_DB]
            for odds in _ODDS:
                rates = [float(np.mean(log > np.log(2**-24 / odds))) for log in logs]
                name = f"{shape}, {case}, odds of {odds:g}"
                report.note(name, snr_for_rate(_SNRS_DB, rates), "dB")
    report.finish()


if __name__ == "__main__":
    main()
