"""The evidence for each bit in samples that are in phase with their carrier, and of height 1.

Each sample lies within a chip of the boundary between two bits, so it should have one of four
levels. Its distance from each counts as in Gaussian noise, but only up to a limit, since someone
else's pulse may have hit it. The limit is lower where the samples around it were plainly hit.
"""

from typing import NamedTuple

import numpy as np

from firmware.es.receiver.equaliser import Evidence, SoftBits
from firmware.es.receiver.pulses import (
    LONG_BITS,
    PERIOD_BITS,
    PREAMBLE_BITS,
    SHORT_BITS,
    TICKS_PER_BIT,
    TICKS_PER_CHIP,
    Floats,
    Indices,
    Mask,
    pulse,
)
from firmware.iq import Samples

_PERIODS = LONG_BITS // PERIOD_BITS + 1
_BOUNDARIES = np.arange(_PERIODS * PERIOD_BITS)
# The bit before a boundary and the bit after it, in each of the four cases.
_BEFORE = np.array([1, 1, -1, -1], np.float32)
_AFTER = np.array([1, -1, 1, -1], np.float32)
_LEVELS_OF_PARTS = np.stack((np.ones_like(_BEFORE), _BEFORE, _AFTER), axis=1)
_EVIDENCE_OF_COSTS = np.stack((_BEFORE, _AFTER, _BEFORE * _AFTER)) / -4

# What the pulse's shape adds to the variance, before it is fitted and after.
_SHAPE_VARIANCE = np.float32(0.03)
_FITTED_VARIANCE = np.float32(0.001)
_HIT_COST = 5
_LEAST_HIT_SHARE = 0.001
# Hits come in runs: a Mode A/C reply lasts for 20 bits, and a DME pulse for 7.
_NEARBY = (np.exp(-abs(_BOUNDARIES - _BOUNDARIES[:, None]) / 4) / 8).round(4).astype(np.float32)
# A hit moves a sample by this power or more. Without a carrier, small ones are harder to tell.
_HIT_POWER = 0.1
_LIMIT_MARGIN = np.array([-1, 2.5], np.float32)
_MOST_LONG_EVIDENCE = 1.5
_SHORT_EVIDENCE = -0.05


class Located(NamedTuple):
    """A burst in each row, from `tick` after sample 1.

    `noise` is the variance of I or Q in silence, and `quadrature` that of Q within the burst.
    `length`, over the variance, is evidence that the burst is long.
    """

    rows: Samples
    tick: Indices
    noise: Floats
    quadrature: Floats
    length: Floats
    coherent: Mask


class PulseModel:
    """By sampling phase: where the samples fall, their usual levels, and how those may differ.

    A level has three parts: its mean, and what the bit before and the bit after add to it.
    """

    def __init__(self, ticks_per_sample: int) -> None:
        self.ticks_per_sample = ticks_per_sample
        places = -(-TICKS_PER_BIT // ticks_per_sample)
        phase, place, boundary = np.ogrid[:ticks_per_sample, :places, : len(_BOUNDARIES)]
        boundary_tick = phase + (PREAMBLE_BITS + boundary) * TICKS_PER_BIT
        sample = place - (TICKS_PER_CHIP - boundary_tick) // ticks_per_sample
        self.samples = np.moveaxis(sample + 1, 0, -1)
        ticks = (sample * ticks_per_sample - boundary_tick)[:, :, :PERIOD_BITS]
        # At 2.4 Msps, some boundaries have three samples and some two.
        exists = ticks < TICKS_PER_CHIP
        self.exists = np.moveaxis(exists, 0, -1)[:, None].astype(np.float32)

        def parts(delay_ticks: int) -> Floats:
            a, b, c, d = (
                pulse(ticks - delay_ticks - chip * TICKS_PER_CHIP, ticks_per_sample) * exists / 2
                for chip in range(-2, 2)
            )
            stacked = np.stack((a + b + c + d, a - b, c - d), axis=1)
            return np.asarray(stacked.reshape(ticks_per_sample, -1), np.float32)

        self.usual = parts(0)
        floor = np.stack((exists, 0 * exists, 0 * exists), axis=1).reshape(self.usual.shape)
        # Between them these give any height, a little delay, more or less blur, and a floor.
        ways = np.stack((parts(-2), parts(0), parts(2), floor), axis=2)
        self.projection = (ways @ np.linalg.pinv(ways, rtol=1e-3)).astype(np.float32)


class Likelihood:
    """Samples are held by place near a boundary, period, boundary in the period, and burst."""

    def __init__(self, model: PulseModel, bursts: Located) -> None:
        self._count, width = bursts.rows.shape
        starts, phases = np.divmod(bursts.tick, model.ticks_per_sample)
        places = model.samples.take(phases, axis=-1) + (starts + width * np.arange(self._count))
        samples = bursts.rows.take(places).reshape(-1, _PERIODS, PERIOD_BITS, self._count)
        self._bursts = bursts
        self._exists = model.exists.take(phases, axis=-1)
        self._in_phase = samples.real * self._exists
        self._quadrature_cost = samples.imag**2 * (self._exists / (2 * bursts.quadrature))
        self._is_clear = np.ones(samples.shape, np.bool_)
        self._variance = bursts.quadrature + _SHAPE_VARIANCE
        self._parts = np.ascontiguousarray(model.usual[phases].T)
        self._projection = model.projection[phases]

    def evidence(self) -> Evidence:
        levels = _LEVELS_OF_PARTS @ self._parts.reshape(3, -1)
        costs = self._in_phase - levels.reshape(4, *self._exists.shape)
        costs *= costs
        costs *= 0.5 / self._variance
        least = costs.min(axis=0) + self._quadrature_cost
        self._is_clear = least < _HIT_COST
        hits = (~self._is_clear).sum(axis=0, dtype=np.float32).reshape(-1, self._count)
        hit_share = (_NEARBY @ hits / len(least) + _LEAST_HIT_SHARE).reshape(least.shape[1:])
        # The chance of a hit falls with its power, as in a Cauchy distribution.
        limit = np.log((least + _HIT_POWER / self._variance) / hit_share) - self._quadrature_cost
        np.minimum(costs, limit + _LIMIT_MARGIN.take(self._bursts.coherent), out=costs)
        sums = _EVIDENCE_OF_COSTS @ costs.sum(axis=1).reshape(4, -1)
        before, after, both = sums.reshape(3, -1, self._count)
        bits = before[1 : LONG_BITS + 1] + after[:LONG_BITS]
        # Energy in the second half may be someone else's, so it proves less than silence does.
        bits[0] += np.minimum(self._bursts.length / self._variance, _MOST_LONG_EVIDENCE)
        return Evidence(bits, both[: LONG_BITS + 1], bits[0] > _SHORT_EVIDENCE / self._variance)

    def fit(self, soft: SoftBits) -> None:
        """Move the levels and the variance to what the clear samples show, given these bits."""
        signs = np.zeros((len(_BOUNDARIES) + 1, self._count), np.float32)
        signs[1 : LONG_BITS + 1] = np.sign(soft.bits)
        signs[SHORT_BITS + 1 :] *= signs[1] > 0
        before, after = (each.reshape(self._in_phase.shape[1:]) for each in (signs[:-1], signs[1:]))
        used = self._is_clear * self._exists * np.abs(before * after)
        used_count = np.einsum("ijkl->l", used) + 1
        mean, by_before, by_after = self._parts.reshape(3, *self._exists.shape)
        error = (self._in_phase - mean - by_before * before - by_after * after) * used
        # Random bits are nearly orthogonal, so least squares needs no equations solved.
        sums = np.stack([each.sum(axis=1) for each in (error, error * before, error * after)])
        sums = sums.reshape(-1, self._count)
        periods = used_count / np.einsum("ijkl->l", self._exists) + 1
        step = (self._projection @ sums.T[:, :, None])[:, :, 0].T / periods
        self._parts += step
        left = np.einsum("ijkl,ijkl->l", error, error) - np.einsum("ij,ij->j", step, sums)
        self._variance = np.maximum(left / used_count, self._bursts.noise) + _FITTED_VARIANCE
