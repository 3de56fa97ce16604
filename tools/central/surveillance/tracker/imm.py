"""The interacting multiple model (IMM) filter (Blom and Bar-Shalom, 1988), for many tracks.

A bank has `weights` [mode, track], `states` [i, mode, track] and `covariances` [i, j, mode, track].
With the tracks last, numpy's inner loops are long, and it runs several times as fast.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from firmware.geodesy.arrays import Array
from tools.central.surveillance.rows import Rows

_LEAST_WEIGHT = 1e-12


class FilterBank(NamedTuple):
    weights: Array
    states: Array
    covariances: Array


def layout(modes: int, size: int) -> np.dtype[Any]:
    """How one track's share of a bank is stored."""
    shapes = (modes,), (size, modes), (size, size, modes)
    return np.dtype(
        [(name, "f8", shape) for name, shape in zip(FilterBank._fields, shapes, strict=True)]
    )


def loaded(rows: Rows) -> FilterBank:
    parts = (rows[name] for name in FilterBank._fields)
    return FilterBank(*(part.transpose(*range(1, part.ndim), 0).copy() for part in parts))


def store(rows: Rows, bank: FilterBank, which: Array | slice = slice(None)) -> None:
    for name, part in zip(FilterBank._fields, bank, strict=True):
        rows[name][which] = part.transpose(-1, *range(part.ndim - 1))


def started(weights: Sequence[float], state: Array, covariance: Array) -> FilterBank:
    """Every mode has the same `state` [i, track] and `covariance` [i, j, track]."""
    modes = len(weights)
    return FilterBank(
        np.outer(weights, np.ones(state.shape[-1])),
        state[:, None].repeat(modes, axis=1),
        covariance[:, :, None].repeat(modes, axis=2),
    )


def mixed(bank: FilterBank, rates_per_s: Array, elapsed_s: Array) -> FilterBank:
    """Start each mode from those that may have led to it, at rates [from, to, track]."""
    leaving_per_s = rates_per_s.sum(axis=1, keepdims=True)
    staying = np.exp(-elapsed_s * leaving_per_s)
    chances = (1 - staying) / leaving_per_s * rates_per_s + staying * np.eye(len(staying))[
        ..., None
    ]
    shares = chances * bank.weights[:, None]
    weights = shares.sum(axis=0)
    shares /= weights
    origin = bank.states[:, :1]
    offsets = bank.states - origin
    means = np.einsum("ftn,ifn->itn", shares, offsets)
    moments = np.einsum("ftn,ijfn->ijtn", shares, bank.covariances + offsets[:, None] * offsets)
    moments -= means[:, None] * means
    return FilterBank(weights, origin + means, moments)


def observe(bank: FilterBank, axes: Array, values: Array, variances: Array) -> None:
    """Take in independent measurements [k, track] along `axes` [k, two leading states, track]."""
    weights, states, covariances = bank
    cost = np.zeros_like(weights)
    for (a, b), value, noise in zip(axes, values, variances, strict=True):
        shared = a * covariances[0] + b * covariances[1]
        variance = a * shared[0] + b * shared[1] + noise
        innovation = value - a * states[0] - b * states[1]
        states += shared * (innovation / variance)
        shared /= np.sqrt(variance)
        covariances -= shared[:, None] * shared
        cost += innovation**2 / variance + np.log(variance)
    weights *= np.exp(np.maximum(cost.min(axis=0) - cost, -200) / 2)
    np.maximum(weights / weights.sum(axis=0), _LEAST_WEIGHT, out=weights)


def mean(bank: FilterBank) -> Array:
    return np.asarray(np.einsum("mn,imn->in", bank.weights, bank.states))


def moments(bank: FilterBank, about: Array) -> Array:
    """For each mode, the expected outer product of the error in `about`."""
    offsets = bank.states - about[:, None]
    return np.asarray(bank.covariances + offsets[:, None] * offsets)
