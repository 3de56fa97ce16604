"""The interacting multiple model filter (Blom and Bar-Shalom, 1988), for many tracks at once.

A bank has `weights` [track, mode], `states` [track, mode, i] and `covariances` [track, mode, i, j].
"""

from typing import NamedTuple

import numpy as np

from tools.central.tracker.earth import Array, dot

_LEAST_WEIGHT = 1e-12


class Bank(NamedTuple):
    weights: Array
    states: Array
    covariances: Array


def switching(rates_per_s: Array, elapsed_s: Array) -> Array:
    """The chance of going [track, from, to], if the mode changes at most once."""
    leaving_per_s = rates_per_s.sum(axis=-1, keepdims=True)
    staying = np.exp(-elapsed_s[:, None, None] * leaving_per_s)
    shares = rates_per_s / leaving_per_s
    return np.asarray((1 - staying) * shares + staying * np.eye(shares.shape[-1]))


def mixed(bank: Bank, chances: Array) -> Bank:
    """Each mode starts from the modes that may have led to it."""
    joint = chances.transpose(0, 2, 1) * bank.weights[:, None, :]
    weights = joint.sum(axis=2)
    shares = joint / weights[..., None]
    origin = bank.states[:, :1]
    offsets = bank.states - origin
    moments = bank.covariances + _outer(offsets, offsets)
    means = shares @ offsets
    moments = (shares @ moments.reshape(*weights.shape, -1)).reshape(moments.shape)
    return Bank(weights, origin + means, moments - _outer(means, means))


def observed(bank: Bank, axes: Array, values: Array, variances: Array) -> Bank:
    """Take in independent measurements [track, k] along `axes` [track, k, leading states]."""
    weights, states, covariances = bank
    span = axes.shape[2]
    surprise = np.zeros_like(weights)
    for k in range(axes.shape[1]):
        axis = axes[:, None, k]
        shared = sum(covariances[:, :, i] * axis[..., i, None] for i in range(span))
        assert isinstance(shared, np.ndarray)
        variance = dot(shared[..., :span], axis) + variances[:, k, None]
        innovation = values[:, k, None] - dot(states[..., :span], axis)
        states = states + shared * (innovation / variance)[..., None]
        scaled = shared / np.sqrt(variance)[..., None]
        covariances = covariances - _outer(scaled, scaled)
        surprise += innovation**2 / variance + np.log(variance)
    weights = weights * np.exp((surprise.min(axis=1, keepdims=True) - surprise) / 2)
    weights = np.maximum(weights / weights.sum(axis=1, keepdims=True), _LEAST_WEIGHT)
    return Bank(weights, states, covariances)


def mean(bank: Bank) -> Array:
    return np.asarray((bank.weights[:, None] @ bank.states)[:, 0])


def scatter(bank: Bank, about: Array) -> Array:
    """The expected outer product of the error in `about`."""
    offsets = bank.states - about[:, None]
    count, modes, size = offsets.shape
    within = bank.weights[:, None] @ bank.covariances.reshape(count, modes, size * size)
    between = (offsets * bank.weights[..., None]).transpose(0, 2, 1) @ offsets
    return np.asarray(within.reshape(between.shape) + between)


def _outer(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("...i,...j->...ij", a, b))
