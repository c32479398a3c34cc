"""Fixed, scrambled Sobol points."""

from functools import cache

import numpy as np

from memstat.support.cache import cached_arrays
from memstat.support.types import Floats, Integers

_DIMENSIONS = 20
_LEVELS = 23
_BITS = 30


def sobol_points(count: int, dimensions: int, stream: int = 0) -> Floats:
    """The first `count` points (a power of 2 is best), strictly inside the unit cube.

    Streams differ by a random digital shift, so each gives an independent estimate.
    """
    if count > 2**_LEVELS:
        raise ValueError(f"at most {2**_LEVELS} Sobol points are available")
    digits = np.empty((dimensions, 1 << (count - 1).bit_length()), dtype=np.uint32)
    digits[:, 0] = np.random.default_rng(stream).integers(2**_BITS, size=_DIMENSIONS)[:dimensions]
    for level, direction in enumerate(_directions()[: (count - 1).bit_length(), :dimensions]):
        digits[:, 1 << level : 2 << level] = digits[:, : 1 << level] ^ direction[:, None]
    return np.asarray((digits[:, :count] + 0.5) / 2**_BITS).T


@cache
def _directions() -> Integers:
    """SciPy's direction numbers, kept on disk because importing scipy.stats takes a second."""

    def build() -> dict[str, Integers]:
        from scipy.stats import qmc

        engine = qmc.Sobol(_DIMENSIONS, bits=_BITS, rng=0)
        directions = []
        for level in range(_LEVELS):
            # In Gray-code order, the points 2ᵏ − 1 and 2ᵏ differ by direction k.
            engine.reset()
            if level:
                engine.fast_forward(2**level - 1)
            before, after = (engine.random(2) * 2**_BITS).astype(np.uint32)
            directions.append(before ^ after)
        return {"directions": np.array(directions)}

    stored = cached_arrays("sobol", f"{_DIMENSIONS}-{_LEVELS}-{_BITS}", build)
    return np.asarray(stored["directions"])
