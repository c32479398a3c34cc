"""Randomly shifted rank-1 lattices: point k of N is (k z / N + shift) mod 1.

They suit an integrand that fades out towards the faces of the cube, and exist for any N. Each
shift gives an unbiased estimate, so the spread between shifts is the error.
"""

import math
from functools import cache

import numpy as np

from memstat.numerics.program import LANES
from memstat.support.types import Floats, Integers

_CANDIDATES = 48
_SIZES_PER_OCTAVE = 4


def nearest_size(wanted: Floats) -> Integers:
    """Whole blocks, from a short list of sizes, because each size needs its own lattice."""
    blocks = np.maximum(wanted / LANES, 1)
    step = np.maximum(2 ** np.floor(np.log2(blocks)) / _SIZES_PER_OCTAVE, 1)
    sizes: Integers = (np.rint(blocks / step) * step).astype(np.int64) * LANES
    return sizes


def steps(sizes: Integers, importances: tuple[float, ...]) -> Floats:
    """z / N for each size N, for axes along which the integrand varies so strongly."""
    distinct, which = np.unique(sizes, return_inverse=True)
    order = np.argsort(-np.array(importances), kind="stable")
    found = [_steps(int(size), tuple(sorted(importances, reverse=True))) for size in distinct]
    return np.array(found).reshape(-1, len(order))[:, np.argsort(order)][which]


@cache
def _steps(size: int, importances: tuple[float, ...]) -> Floats:
    """Choose z component by component, for the least worst-case error P₂ (Sloan and Reztsov)."""
    coprime = np.flatnonzero(np.gcd(np.arange(size // 2), size) == 1)
    k = np.arange(size // 2 + 1)
    bernoulli = 2 * math.pi**2 * ((np.arange(size) / size - 0.5) ** 2 - 1 / 12)
    # The points k and N − k contribute alike.
    product = np.where((k == 0) | (2 * k == size), 0.5, 1.0)
    rng, chosen = np.random.default_rng(size), [1]
    for importance in importances[:-1]:
        product *= 1 + importance * bernoulli[k * chosen[-1] % size]
        candidates = rng.permutation(coprime)[:_CANDIDATES]
        errors = [np.float32(np.dot(bernoulli[k * z % size], product)) for z in candidates]
        chosen.append(int(candidates[np.argmin(errors)]))
    return np.asarray(np.array(chosen) / size)


def keys_of(events: Floats) -> Integers:
    """A hash of each row, rounded so that the digits which a file format keeps do not matter."""
    keys: Integers = np.zeros(len(events), dtype=np.uint64)
    for column in np.rint(np.nan_to_num(events) * 16).clip(-1e15, 1e15).astype(np.int64).T:
        keys = _mixed(keys + column.astype(np.uint64))
    return keys


def subkeys(keys: Integers, numbers: Integers) -> Integers:
    """One for each key and each number."""
    return _mixed(np.add.outer(keys, _mixed(numbers.astype(np.uint64)))).ravel()


def shifts(keys: Integers, streams: Integers | int, axes: int) -> Floats:
    """Uniform numbers that depend on nothing but a key and a stream."""
    seeds = _mixed(keys + _mixed(np.atleast_1d(streams).astype(np.uint64)))
    return _mixed(np.add.outer(seeds, np.arange(axes, dtype=np.uint64))) / 2.0**64


def _mixed(words: Integers) -> Integers:
    """SplitMix64."""
    words = words + np.uint64(0x9E3779B97F4A7C15)
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))
