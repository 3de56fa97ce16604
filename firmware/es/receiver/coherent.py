"""The second reading, for what the envelope did not give: along the burst's own carrier.

That drops the half of the noise that is in quadrature, and shows up other people's pulses, which
seldom have both the phase and the height of the burst's own.
"""

import numpy as np

from firmware.es.receiver import carrier
from firmware.es.receiver.block import Block
from firmware.es.receiver.correction import LEAST_HEIGHT_TO_HIDE, Readings, decide
from firmware.es.receiver.equaliser import equalise
from firmware.es.receiver.headers import KnownHeaders
from firmware.es.receiver.likelihood import Likelihood, Located, PulseModel
from firmware.es.receiver.preamble import NEUTRAL_LEVEL, PreambleFinder
from firmware.es.receiver.pulses import CELL_SAMPLES, TICKS_PER_CHIP, Floats, Indices
from firmware.iq import Samples

ROW_SAMPLES = 448
_LEAD_SAMPLES = 3 * CELL_SAMPLES

# The part of a row that is data, even in a short burst.
_DATA = slice(80, 192)
_MEDIAN = (_DATA.stop - _DATA.start) // 2
# The median of a Gaussian's square is 0.455 of its variance. A margin keeps chance out of it.
_VARIANCE_PER_MEDIAN = 0.8 / 0.455
_LEAST_VARIANCE = 1e-4
# An echo in antiphase leaves little more than this. Pulses of random phase give about 0.3.
_COHERENT_SHARE = 0.37
# A sample is a stray if it is far from every level between 0 and this, for its noise and shape.
_TALLEST = 1.2
_STRAY_VARIANCES = 10
_STRAY_SQUARE = 0.02
_LEAST_GAIN = 0.3
# Some carriers swing too fast to follow during the preamble, so a pulse out of phase counts too.
_OUT_OF_PHASE_WORTH = 0.7
# Of a corrected word. The odds that one at this limit is wrong are 1 in 8,000.
_LEAST_PROBABILITY = 5e-4


class CoherentReader:
    def __init__(self, ticks_per_sample: int, finder: PreambleFinder) -> None:
        self._ticks_per_sample = ticks_per_sample
        self._model = PulseModel(ticks_per_sample)
        self._finder = finder
        # With one sample a chip, a small error in timing costs much more.
        self._fits = 2 if ticks_per_sample == TICKS_PER_CHIP else 1

    def read(self, block: Block, cells: Indices, level: Floats, known: KnownHeaders) -> Readings:
        """Read the burst that starts near each of `cells`, whose data have about that `level`."""
        starts = np.maximum(cells * CELL_SAMPLES - _LEAD_SAMPLES, 0)
        height = 2 * level + np.float32(block.floor)
        rows = block.samples(starts, ROW_SAMPLES) * (1 / height)[:, None]
        # Samples of the burst's own height count most, so that a taller pulse cannot mislead.
        envelope = np.abs(rows)
        weights = envelope / (1 + np.square(np.square(envelope)))
        wave, coherent = carrier.recover(rows, weights, _LEAD_SAMPLES, _COHERENT_SHARE)
        rows *= wave.conj()
        floor = block.floor / height
        rows[~coherent] -= floor[~coherent, None]

        white = floor**2 * np.float32(2 / np.pi) + np.float32(_LEAST_VARIANCE)
        measured = np.partition(rows.imag[:, _DATA] ** 2, _MEDIAN)[:, _MEDIAN]
        noise = np.maximum(white, measured * _VARIANCE_PER_MEDIAN)
        levels, gain = _levels(rows, envelope - floor[:, None], noise)
        ticks, length = self._finder.locate(levels)

        rows *= (1 / gain)[:, None]
        bursts = Located(rows, ticks, white / gain**2, noise / gain**2, length, coherent)
        likelihood = Likelihood(self._model, bursts)
        for _ in range(self._fits):
            soft = equalise(likelihood.evidence())
            likelihood.fit(soft)
        evidence = likelihood.evidence()
        known.assume(evidence, soft)
        soft = equalise(evidence)
        return Readings(
            ticks + starts * self._ticks_per_sample,
            height * (gain + floor * ~coherent),
            (noise > 2 * white) & (floor * LEAST_HEIGHT_TO_HIDE < 1),
            decide(soft, np.full_like(gain, 2), _LEAST_PROBABILITY),
        )


def _levels(rows: Samples, envelope: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """The burst's own part of each sample in units of its height, and that height."""
    in_phase = np.ascontiguousarray(rows.real)
    stray = rows.imag**2 + (in_phase - in_phase.clip(0, _TALLEST)) ** 2
    is_clear = stray < (_STRAY_VARIANCES * noise + _STRAY_SQUARE)[:, None]
    in_phase *= is_clear
    count = is_clear[:, _DATA].sum(axis=1, dtype=np.float32) + 1
    gain = np.maximum(2 * in_phase[:, _DATA].sum(axis=1) / count, _LEAST_GAIN)
    envelope *= (envelope < _TALLEST * gain[:, None]) * np.float32(_OUT_OF_PHASE_WORTH)
    levels = np.maximum(in_phase, envelope) * (1 / gain)[:, None]
    return np.maximum(levels, ~is_clear * np.float32(NEUTRAL_LEVEL)), gain
