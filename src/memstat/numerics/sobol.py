"""Fixed, scrambled Sobol points."""

from functools import cache, lru_cache

import numpy as np

from memstat.support.cache import cached_arrays
from memstat.support.types import Floats, Integers

#: Axes come in sets of so many, each with a scrambling of its own.
_SET, _SETS = 20, 2
_LEVELS = 23
BITS = 30


def sobol_points(count: int, dimensions: int, stream: int = 0) -> Floats:
    """The first `count` points (a power of 2 is best), strictly inside the unit cube.

    Streams differ by a random digital shift, so each gives an independent estimate.
    """
    if count > 2**_LEVELS:
        raise ValueError(f"at most {2**_LEVELS} Sobol points are available")
    digits = _unshifted((count - 1).bit_length(), dimensions)
    digits ^= _shift(stream)[:dimensions, None]
    return np.asarray((digits[:, :count] + 0.5) / 2**BITS).T


def sobol_digits(start: int, count: int, dimensions: int, stream: int) -> Integers:
    """(dimensions, count), times 2^BITS, for a power of 2 and a multiple of it as `start`."""
    levels = [level for level in range(_LEVELS) if start >> level & 1]
    shift = np.bitwise_xor.reduce([_shift(stream), *_directions()[levels]])
    return np.asarray(_first_points(count.bit_length() - 1, dimensions) ^ shift[:dimensions, None])


def _unshifted(levels: int, dimensions: int) -> Integers:
    digits = np.zeros((dimensions, 1 << levels), dtype=np.int32)
    for level, direction in enumerate(_directions()[:levels, :dimensions]):
        digits[:, 1 << level : 2 << level] = digits[:, : 1 << level] ^ direction[:, None]
    return digits


_first_points = lru_cache(maxsize=8)(_unshifted)


@lru_cache(maxsize=256)
def _shift(stream: int) -> Integers:
    return np.random.default_rng(stream).integers(2**BITS, size=_SET * _SETS).astype(np.int32)


@cache
def _directions() -> Integers:
    """SciPy's direction numbers, kept on disk because importing scipy.stats takes a second."""

    def of_set(number: int) -> Integers:
        from scipy.stats import qmc

        engine = qmc.Sobol(_SET * (number + 1), bits=BITS, rng=0)
        directions = []
        for level in range(_LEVELS):
            # In Gray-code order, the points 2ᵏ − 1 and 2ᵏ differ by direction k.
            engine.reset()
            if level:
                engine.fast_forward(2**level - 1)
            before, after = (engine.random(2) * 2**BITS).astype(np.int32)
            directions.append(before ^ after)
        return np.array(directions)[:, -_SET:]

    key = f"{_SET}-{_SETS}-{_LEVELS}-{BITS}"
    stored = cached_arrays("sobol", key, lambda: {"all": np.hstack([*map(of_set, range(_SETS))])})
    return np.asarray(stored["all"])
