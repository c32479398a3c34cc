"""Going downhill where a few events carry the information in some direction.

A narrow resonance gives each event's density edges. Across them, −2 ln L has kinks and several
minima, and its gradient is no guide. Along them it is smooth. So a step along the valley is
followed by a search across it that compares deviances alone.
"""

import math

import numpy as np

from memstat.infer.engine.derivatives import Slope
from memstat.infer.engine.objective import Evaluation
from memstat.infer.engine.strides import conjugate_axes
from memstat.infer.engine.surface import Surface
from memstat.support.types import Floats

_FEW_EVENTS = 12
#: A search looks outwards, by this factor each time, until −2 ln L has risen by this much: as a
#: rule, and for the lowest of several minima.
_QUICK, _THOROUGH = (3.0, 1.5), (1.5, 8.0)
#: In σ, as the scores have it.
_FURTHEST = 200.0
#: It ends once the lowest point's neighbours are within this rise of it.
_CLOSE_RISE = 0.7
_MOST_CALLS = 32
#: In σ: a shorter step along the valley is within the noise of its gradient.
_SHORTEST = 0.2


def edged_axis(surface: Surface, point: Evaluation, here: Slope, model: Floats) -> Floats | None:
    """A step of about 1σ across the edges, if there are any."""
    for axis in conjugate_axes(surface, model).T:
        second = fourth = 0.0
        for term, rows in here.scores.items():
            if (part := point.parts[term]) is not None:
                squares = np.einsum("k,ke->e", axis, rows) ** 2
                second += float(np.sum(part.weights * squares))
                fourth += float(np.sum(part.variances * squares**2))
        # Where the events hold little of the information, a constraint or the range has the say.
        if surface.objective.unit / 4 < second < math.sqrt(_FEW_EVENTS * fourth):
            return np.asarray(axis)
    return None


def across_edges(
    surface: Surface, point: Evaluation, move: Floats, model: Floats, across: Floats
) -> tuple[Evaluation, bool]:
    """The lowest point found from the part of a Newton `move` that runs along the valley, and
    whether it lies further along."""
    along = move - across * (across @ model @ move) / 2
    length = math.sqrt(along @ model @ along / 2)
    for share in (own for own in (1.0, 0.3, 0.1) if own * length > _SHORTEST):
        found = _searched(surface, _moved(surface, point, share * along), across)
        if found.deviance < point.deviance:
            return found, True
    return _searched(surface, point, across), False


def _moved(surface: Surface, point: Evaluation, move: Floats) -> Evaluation:
    x = point.x.copy()
    x[surface.moving] += move
    return surface.at(surface.objective.clipped(x), point)


def lowest_across(surface: Surface, start: Evaluation, axis: Floats) -> Evaluation:
    """It also looks behind the ridges around this minimum."""
    return _searched(surface, start, axis, _THOROUGH)


def _searched(
    surface: Surface, start: Evaluation, axis: Floats, manner: tuple[float, float] = _QUICK
) -> Evaluation:
    """The lowest point on a line."""
    found, (growth, clear_rise) = {0.0: start}, manner
    while math.isfinite(start.deviance) and len(found) < _MOST_CALLS:
        places = sorted(found)
        deviances = np.array([found[place].deviance for place in places])
        rises, best = deviances - deviances.min(), int(np.argmin(deviances))
        open_ends = [
            (rises[end], way * max(growth * abs(places[end]), abs(places[end]) + 1))
            for end, way in ((0, -1), (-1, 1))
            if rises[end] < clear_rise and abs(places[end]) < _FURTHEST
        ]
        wide_gaps = [
            (-rises[k], (places[k] + 2 * places[best]) / 3)
            for k in (best - 1, best + 1)
            if 0 <= k < len(places)
            and rises[k] > _CLOSE_RISE
            and abs(places[k] - places[best]) > 0.5
        ]
        if not (wanted := open_ends or wide_gaps):
            break
        place = min(wanted)[1]
        found[place] = _moved(surface, start, place * axis)
    return min(found.values(), key=lambda own: own.deviance)
