"""Likelihood scans in one or two parameters."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise, permutations
from typing import Any

import numpy as np

from memstat.errors import UsageError
from memstat.infer.engine.optimum import Optimum, locate, objective_at
from memstat.infer.engine.profile import (
    Slice,
    along_valley,
    at_lowest,
    insist_on_lowest,
    interval,
    profiled,
)
from memstat.infer.engine.starts import scattered
from memstat.infer.fitting import best_fit, remarks
from memstat.infer.options import require_count, require_varying
from memstat.infer.parallel import Workers, workers
from memstat.infer.results import ScanAxis, ScanResult
from memstat.infer.results.base import finite
from memstat.likelihood import Likelihood, Parameter
from memstat.support.types import Floats, Values

#: The χ² quantiles for 68.27% and 95%, by the number of scanned parameters.
LEVELS = {
    1: {"68": 1.0, "95": 3.841458820694124},
    2: {"68": -2 * math.log(math.erfc(math.sqrt(0.5))), "95": -2 * math.log(0.05)},
}
DEFAULT_POINTS = {1: 25, 2: 17}
MOST_POINTS = 1_000_000
#: Points fitted in a row, each from the last. It is fixed so that workers change no result.
CHAIN = 8
#: Up to the first rise a summary is right to 0.02, and up to the second so is its valley.
_NEAR, _FAR = 0.5, 16.0


def scan(
    likelihood: Likelihood,
    *,
    parameters: str | Sequence[str],
    points: int | Mapping[str, int | Sequence[float]] | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    profile: bool = True,
    moving: Sequence[str] | None = None,
    jobs: int = 1,
    scheduler: Any = None,
) -> ScanResult:
    """The rise of −2 ln L above its minimum, on a grid in one or two parameters.

    `points` is a count for every axis or, by name, a count or the values themselves. An axis
    without an entry in `ranges` spans about three errors either way. With `profile=False` only
    one free parameter per axis moves and the others stay at their best values; for derived
    parameters `moving` can say which.
    """
    names = (parameters,) if isinstance(parameters, str) else tuple(parameters)
    if len(names) not in LEVELS or len(set(names)) < len(names):
        raise UsageError("a scan takes one parameter, or two different ones")
    for name in (*names, *(moving or ())):
        require_varying(likelihood, name)
    if profile and moving is not None:
        raise UsageError("in a profile scan every free parameter moves: omit `moving`")
    requests = _requests(likelihood, names, points, ranges or {})
    with workers(jobs, scheduler) as pool:
        optimum = best_fit(likelihood, summarise=profile)
        varied = _moving(optimum, names, moving)
        if not profile:
            optimum = _others_fixed(optimum, varied)
        optimum, (grid, slices) = at_lowest(optimum, lambda best: _scanned(best, requests, pool))
    return _result(optimum, grid, slices, profile)


def _requests(
    likelihood: Likelihood,
    names: tuple[str, ...],
    points: int | Mapping[str, int | Sequence[float]] | None,
    ranges: Mapping[str, tuple[float, float]],
) -> dict[str, "Floats | int"]:
    """For each axis its values, or else how many to spread over the default range."""
    by_name = points if isinstance(points, Mapping) else dict.fromkeys(names, points)
    if stray := sorted({*by_name, *ranges} - set(names)):
        raise UsageError(f"points or a range are given for {stray[0]}, which is not scanned")
    requests: dict[str, Floats | int] = {}
    for name in names:
        wanted: Any = by_name.get(name)
        wanted = DEFAULT_POINTS[len(names)] if wanted is None else wanted
        if np.ndim(wanted) == 0:
            require_count("points", wanted, 2)
            if wanted ** len(names) > MOST_POINTS:
                raise UsageError(f"a scan takes at most {MOST_POINTS} points")
            requests[name] = int(wanted)
            if name in ranges:
                ends = _rising(likelihood, name, ranges[name])
                requests[name] = np.linspace(ends[0], ends[-1], wanted)
        elif name in ranges:
            raise UsageError(f"give the points of {name} or its range, not both")
        else:
            requests[name] = _rising(likelihood, name, wanted)
    return requests


def _rising(likelihood: Likelihood, name: str, numbers: Sequence[float]) -> Floats:
    array = np.ravel(numbers)
    numeric = array.dtype.kind in "iuf" and len(array) > 1 and np.isfinite(array).all()
    if not numeric or np.any(np.diff(array.astype(float)) <= 0):
        raise UsageError(f"the scan of {name} needs finite, increasing values, not {numbers!r}")
    if isinstance(likelihood.parameters[name], Parameter):
        for end in (array[0], array[-1]):
            likelihood.starting_at({name: end})
    return array.astype(float)


def _moving(optimum: Optimum, names: tuple[str, ...], asked: Sequence[str] | None) -> list[str]:
    """One free parameter per axis: those with the largest relative effect on the scanned ones."""
    objective = optimum.objective
    # Away from the bounds, where a derivative may vanish by accident.
    x = np.where(objective.on_bound(optimum.x), next(scattered(objective, optimum.x, 1)), optimum.x)
    effects = objective.jacobian(names, x, optimum.guide.steps)
    effects *= np.maximum(np.abs(optimum.x), optimum.guide.steps)
    norms = np.linalg.norm(effects, axis=1, keepdims=True)
    roots = np.flatnonzero(objective.roots(names)).tolist()
    merits: dict[tuple[str, ...], float] = {}
    for choice in permutations(roots, len(names)):
        moved = tuple(objective.names[index] for index in choice)
        merits[moved] = abs(np.linalg.det(effects[:, list(choice)]))
    if asked is not None:
        merits = {tuple(asked): merits.get(tuple(asked), 0.0)}
    if max(merits.values(), default=0.0) <= 1e-9 * norms.prod():
        by = "the free parameters" if asked is None else ", ".join(asked)
        raise UsageError(f"{' and '.join(names)} cannot be set freely by moving {by}")
    return [*max(merits.items(), key=lambda entry: entry[1])[0]]


def _others_fixed(optimum: Optimum, varied: list[str]) -> Optimum:
    objective, values = optimum.objective, optimum.values
    others = {name: values[name] for name in objective.names if name not in varied}
    restricted = locate(*objective_at(objective.likelihood.fixing(others), values))
    return replace(restricted, failure=optimum.failure or restricted.failure)


def _default_range(optimum: Optimum, name: str) -> tuple[float, float]:
    found, centre = interval(optimum, name), optimum.values[name]
    # From a bound the rise may be linear, and then reaches the 95% level later.
    stretch = 4.5 if centre in found.ends else 3.2
    ends = []
    for end in found.ends:
        target = centre + stretch * (end - centre)
        x = along_valley(optimum, {name: target}, optimum.x)
        ends.append(optimum.objective.values(x)[name])
    if not ends[0] < ends[1]:
        raise UsageError(f"the fit suggests no range for {name}: give one")
    return ends[0], ends[1]


def _scanned(
    optimum: Optimum, requests: Mapping[str, "Floats | int"], pool: Workers
) -> tuple[dict[str, Floats], list[Slice]]:
    grid = {
        name: np.linspace(*_default_range(optimum, name), axis) if isinstance(axis, int) else axis
        for name, axis in requests.items()
    }
    chains = _chains(optimum, grid)
    walks = pool.map("scan", _walk, optimum, [list(chain.values()) for chain in chains])
    found = {
        place: piece
        for chain, walk in zip(chains, walks, strict=True)
        for place, piece in zip(chain, walk, strict=True)
    }
    insist_on_lowest(optimum, min(found.values(), key=lambda piece: piece.rise))
    return grid, [found[place] for place in sorted(found)]


def _chains(optimum: Optimum, grid: Mapping[str, Floats]) -> list[dict[int, Values]]:
    """Runs of grid points, by flat index, that lead out of the valley along the last axis."""
    *outer, last = grid
    rows = [{outer[0]: float(value)} for value in grid[outer[0]]] if outer else [{}]
    axis = grid[last].tolist()
    chains: list[dict[int, Values]] = []
    for number, row in enumerate(rows):
        floor = along_valley(optimum, row, optimum.x) if row else optimum.x
        middle = int(np.searchsorted(axis, optimum.objective.values(floor)[last]))
        for side in (range(middle, len(axis)), range(middle - 1, -1, -1)):
            for first in range(0, len(side), CHAIN):
                run = side[first : first + CHAIN]
                chains.append({number * len(axis) + k: {**row, last: axis[k]} for k in run})
    return chains


def _walk(optimum: Optimum, chain: Sequence[Values]) -> list[Slice]:
    slices: list[Slice] = []
    start = None
    for held in chain:
        found = profiled(optimum, held, start)
        if start is not None and _status(found) != "ok":
            found = min(found, profiled(optimum, held), key=lambda s: s.rise - 0.01 * s.converged)
        start = found.x if _status(found) == "ok" else start
        slices.append(_in_full(optimum, held, found))
    return slices


def _in_full(optimum: Optimum, held: Values, found: Slice) -> Slice:
    """Further out a summary only says where the other parameters lie, which counts to second
    order; and far out, only where to start."""
    objective = optimum.objective
    whole = objective.likelihood.in_full()
    if whole is objective.likelihood or found.rise <= _NEAR:
        return found
    if found.rise > _FAR:
        exact = objective.of(whole, optimum.values)
        start = found.x if math.isfinite(found.rise) else None
        return profiled(replace(optimum, objective=exact), held, start)
    deviance = whole.twice_nll(objective.values(found.x)) / objective.unit
    return replace(found, rise=deviance - optimum.deviance)


def _status(found: Slice) -> str:
    return "excluded" if math.isinf(found.rise) else "ok" if found.converged else "failed"


def _result(
    optimum: Optimum, grid: Mapping[str, Floats], slices: list[Slice], profile: bool
) -> ScanResult:
    objective = optimum.objective
    scale = optimum.covariance.level(optimum.gradients(tuple(grid)))
    rises = [max(piece.rise, 0.0) / scale for piece in slices]
    status = tuple(_status(piece) for piece in slices)
    warnings = remarks(optimum)
    if failed := status.count("failed"):
        warnings.append(f"the fit did not converge at {failed} of {len(status)} points of the scan")
    if "ok" not in status:
        warnings.append("no point of the scan is both allowed and fitted")
    elif sum(rise < LEVELS[len(grid)]["95"] for rise in rises) < 3 ** len(grid):
        warnings.append("few points lie below the 95% level: take more, or other ranges")
    if correction := objective.likelihood.correction:
        errors = {n: optimum.covariance.error(optimum.gradients((n,))[0]) for n in objective.names}
        warnings += correction.notes(optimum.values, errors)
    elif objective.weighted:
        warnings.append("the data are weighted: the rise is scaled to match the sandwich errors")
    return ScanResult(
        valid=optimum.failure is None and "ok" in status,
        axes=tuple(
            _axis(optimum, name, grid[name], rises if len(grid) == 1 else None) for name in grid
        ),
        profiled=profile,
        varied=objective.names,
        twice_nll=optimum.deviance * objective.unit,
        delta_twice_nll=tuple(finite(rise) for rise in rises),
        status=status,
        levels=dict(LEVELS[len(grid)]),
        warnings=tuple(warnings),
    )


def _axis(optimum: Optimum, name: str, points: Floats, rises: list[float] | None) -> ScanAxis:
    parameter, best = optimum.objective.likelihood.parameters[name], optimum.values[name]
    intervals = {}
    if rises is not None:
        bounds = parameter.bounds if isinstance(parameter, Parameter) else ()
        curve = dict(zip(points.tolist(), rises, strict=True))
        if points[0] <= best <= points[-1]:
            curve[best] = 0.0
        intervals = {key: _below(curve, level, bounds) for key, level in LEVELS[1].items()}
    return ScanAxis(
        name=name,
        points=tuple(points.tolist()),
        best=best,
        intervals=intervals,
        unit=parameter.unit,
        label=parameter.label,
    )


def _below(
    curve: Mapping[float, float], level: float, bounds: Sequence[float]
) -> tuple[tuple[float | None, float | None], ...]:
    """The stretches below the level. The root of the rise is what is nearly straight."""
    roots = [(at, math.sqrt(curve[at] / level)) for at in sorted(curve)]
    ends: list[float | None] = []
    for (left, before), (right, after) in pairwise(roots):
        if (before <= 1) != (after <= 1):
            share = 1.0 if math.isinf(before) else (1 - before) / (after - before)
            ends.append(left + share * (right - left))
    first, last = (
        [at if at in bounds else None] * (root <= 1) for at, root in (roots[0], roots[-1])
    )
    ends = [*first, *ends, *last]
    return tuple(zip(ends[::2], ends[1::2], strict=True))
