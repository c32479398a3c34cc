"""Nuisance parameters ranked by their impact on a parameter of interest."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from memstat.errors import UsageError
from memstat.infer.engine.algebra import solve
from memstat.infer.engine.optimum import Optimum, locate, objective_at
from memstat.infer.engine.profile import Slice, along_valley, at_lowest, insist_on_lowest, profiled
from memstat.infer.estimates import estimate, pulls
from memstat.infer.fitting import best_fit, remarks
from memstat.infer.options import chosen_poi, varying
from memstat.infer.parallel import Workers, workers
from memstat.infer.results import Estimate, Impact, RankingResult
from memstat.likelihood import Likelihood

#: A parameter, "pre" or "post" for the width by which it moves, and the direction.
Move = tuple[str, str, int]
#: In errors of the parameter of interest: how near a bound may be, and how far it is moved.
_NEAR, _ROOM = 3.0, 6.0
#: A step from the quadratic model stands for a refit if it is shorter than this, in errors; and if
#: that model's deviance is right to this.
_SHORT, _DEVIANCE = 0.03, 0.05


def ranking(
    likelihood: Likelihood, *, poi: str | None = None, jobs: int = 1, scheduler: Any = None
) -> RankingResult:
    """How far `poi` shifts when each nuisance parameter is held one σ off and the rest refitted.

    The nuisance parameters are the free ones that are not parameters of interest.
    """
    name = chosen_poi(likelihood, poi)
    free = {parameter.name for parameter in likelihood.parameters.free}
    nuisances = [n for n in varying(likelihood) if n in free - {name, *likelihood.poi}]
    if not nuisances:
        raise UsageError("there is no nuisance parameter to rank: every free one is of interest")
    with workers(jobs, scheduler) as pool:
        best, (of_interest, warnings) = at_lowest(
            best_fit(likelihood), lambda best: estimate(best, name, profile=True)
        )
        wider, (impacts, failed) = at_lowest(
            _unbounded(best, name, of_interest), lambda at: _impacts(at, name, nuisances, pool)
        )
    if wider.objective.on_bound(wider.x)[wider.objective.roots([name])].any():
        warnings.append(f"impacts that push {name} against a bound show as 0; widen the bound")
    elif of_interest.at_bound:
        warnings.append(
            f"the impacts are those on a fit in which {name} may pass its bound, and ends at "
            f"{wider.values[name]:.4g}"
        )
    if failed:
        warnings.append(f"some refits failed, so impacts are missing for {', '.join(failed)}")
    return RankingResult(
        valid=best.failure is None,
        poi=name,
        estimate=of_interest,
        impacts=impacts,
        warnings=(*remarks(best), *warnings),
    )


def _impacts(
    optimum: Optimum, poi: str, nuisances: list[str], pool: Workers
) -> tuple[tuple[Impact, ...], list[str]]:
    """The largest first; and the parameters for which a refit failed."""
    objective = optimum.objective
    estimates = {name: estimate(optimum, name, profile=False)[0] for name in nuisances}
    pulled = dict(pulls(objective.likelihood, estimates))
    wanted = {
        (name, stage, sign): found.value + sign * width
        for name, found in estimates.items()
        for stage, width in (("pre", name in pulled and pulled[name].sigma), ("post", found.error))
        for sign in (-1, 1)
        if width
    }
    bounds = {p.name: p.bounds for p in objective.likelihood.parameters.free}
    held = {move: float(np.clip(value, *bounds[move[0]])) for move, value in wanted.items()}
    shifts = _shifts(optimum, poi, held, pool)

    def pair(name: str, stage: str) -> tuple[float | None, float | None] | None:
        down, up = (name, stage, -1), (name, stage, 1)
        return (shifts[down], shifts[up]) if up in shifts else None

    impacts = [
        Impact(
            name=name,
            value=found.value,
            error=found.error,
            pull=pulled.get(name),
            prefit=pair(name, "pre"),
            postfit=pair(name, "post"),
            clipped=any(held[move] != wanted[move] for move in held if move[0] == name),
            label=found.label,
        )
        for name, found in estimates.items()
    ]
    impacts.sort(key=lambda impact: -max(abs(shift or 0.0) for shift in impact.postfit or (0.0,)))
    return tuple(impacts), sorted({move[0] for move, shift in shifts.items() if shift is None})


def _unbounded(optimum: Optimum, poi: str, found: Estimate) -> Optimum:
    """A bound near the parameter of interest would hide impacts, so the fit goes on beyond it."""
    objective, bounds = optimum.objective, {}
    for index in np.flatnonzero(objective.roots([poi]) & (objective.spans > 0)).tolist():
        name, x = objective.names[index], optimum.x[index]
        error = (found if name == poi else estimate(optimum, name, profile=False)[0]).error or 0.0
        low, high = objective.lower[index], objective.upper[index]
        room = min(_ROOM * error, objective.extents[index] / 2)
        if min(x - low, high - x) < _NEAR * error:
            bounds[name] = (low - room, high) if x - low < high - x else (low, high + room)
    if not bounds or optimum.failure is not None:
        return optimum
    likelihood = objective.likelihood
    parameters = likelihood.parameters.bounding(bounds)
    # The model's own values beyond the bound, if it has any; else their continuation.
    for candidate in (replace(likelihood, parameters=parameters), likelihood.widened(bounds)):
        wider = locate(*objective_at(candidate, optimum.values))
        stuck = wider.objective.on_bound(wider.x) & objective.roots([poi])
        if wider.failure is None and not stuck.any():
            return wider
    return optimum


def _shifts(
    optimum: Optimum, poi: str, held: dict[Move, float], pool: Workers
) -> dict[Move, float | None]:
    moves = [{move[0]: at} for move, at in held.items()]
    refits, shifts = pool.map("ranking", _refit, (optimum, poi), moves), {}
    for move, refit in zip(held, refits, strict=True):
        insist_on_lowest(optimum, refit)
        shift = optimum.objective.values(refit.x)[poi] - optimum.values[poi]
        shifts[move] = shift if refit.converged and math.isfinite(refit.rise) else None
    return shifts


def _refit(shared: tuple[Optimum, str], held: dict[str, float]) -> Slice:
    # A position is good to the square root of the precision of the deviance.
    return _by_one_step(*shared, held) or profiled(shared[0], held, precision=1e-4)


def _by_one_step(optimum: Optimum, poi: str, held: dict[str, float]) -> Slice | None:
    """Two likelihood calls, where a refit takes several for each free parameter.

    From the quadratic model's valley, Newton's step moves the parameter of interest by the slope
    along one direction alone: the one in which it errs. None if that model is not good enough.
    """
    objective, x = optimum.objective, along_valley(optimum, held, optimum.x)
    loose = ~objective.on_bound(x) & [name not in held for name in objective.names]
    gradient, direction = optimum.gradients((poi,))[0][loose], np.zeros(len(x))
    if (objective.on_bound(x) & objective.roots([poi])).any() or not gradient.any():
        return None
    direction[loose] = solve(optimum.metric[np.ix_(loose, loose)] / 2, gradient)
    direction /= math.sqrt(gradient @ direction[loose])
    ends = [x + sign * _SHORT * direction for sign in (1, -1)]
    if any((objective.clipped(end) != end).any() for end in ends):
        return None
    above, below = (objective.at(end).deviance - optimum.deviance for end in ends)
    moved = x - optimum.x
    expected = float(moved @ optimum.metric @ moved / 2 + optimum.push @ moved)
    step, rise = (below - above) / (4 * _SHORT), (above + below) / 2 - _SHORT**2
    if not (abs(step) < _SHORT and abs(rise - expected) < _DEVIANCE * max(expected, 1)):
        return None
    return Slice(x + step * direction, rise - step**2, True)
