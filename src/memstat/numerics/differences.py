"""The change of any function along a move, inside bounds."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from memstat.errors import UnphysicalError
from memstat.support.types import Floats

#: A side on which the bounds leave less than this share of the move is not used.
_LEAST_ROOM = 0.01


def difference(
    function: Callable[[Floats], Any],
    x: Floats,
    move: Floats,
    bounds: tuple[Floats, Floats],
    here: Any = None,
) -> Any:
    """Per whole move. It is central, or one-sided if the value `here` is given.

    A bound shortens its side, and an unphysical point leaves it out. Without a side, it is 0.
    """
    ends: list[tuple[float, Any]] = [] if here is None else [(0.0, here)]
    for sign in (1, -1):
        end = np.minimum(np.maximum(x + sign * move, bounds[0]), bounds[1])
        share = 1.0
        if (stopped := end != x + sign * move).any():
            share = float(np.abs((end - x)[stopped] / move[stopped]).min())
            end = np.clip(x + sign * share * move, *bounds)
        if len(ends) < 2 and share > _LEAST_ROOM:
            with suppress(UnphysicalError):
                ends.append((sign * share, function(end)))
    if len(ends) < 2 and here is None:
        ends.append((0.0, function(x)))
    (first, at_first), (last, at_last) = ends[0], ends[-1]
    return (at_last - at_first) / (last - first or 1)


def derivative(
    function: Callable[[float], Any], x: float, step: float, lowest: float = -np.inf
) -> Any:
    """Of a function of one number."""
    bounds = np.array(lowest), np.array(np.inf)
    return (
        difference(lambda at: function(at.item()), np.array([x]), np.array([step]), bounds) / step
    )
