"""Nuisance parameters ranked by their impact on a parameter of interest."""

import math
from typing import Any

import numpy as np

from memstat.errors import UsageError
from memstat.infer.engine.optimum import Optimum
from memstat.infer.engine.profile import Slice, at_lowest, insist_on_lowest, profiled
from memstat.infer.estimates import estimate, pulls
from memstat.infer.fitting import best_fit, remarks
from memstat.infer.options import chosen_poi, varying
from memstat.infer.parallel import Workers, workers
from memstat.infer.results import Impact, RankingResult
from memstat.likelihood import Likelihood

#: A parameter, "pre" or "post" for the width by which it moves, and the direction.
Move = tuple[str, str, int]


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
        return at_lowest(best_fit(likelihood), lambda best: _ranked(best, name, nuisances, pool))[1]


def _ranked(optimum: Optimum, poi: str, nuisances: list[str], pool: Workers) -> RankingResult:
    objective = optimum.objective
    of_interest, warnings = estimate(optimum, poi, profile=True)
    if of_interest.at_bound:
        warnings.append(
            f"impacts that push {poi} against its bound show as 0; widen the bound to see them"
        )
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
    if failed := sorted({move[0] for move, shift in shifts.items() if shift is None}):
        warnings.append(f"some refits failed, so impacts are missing for {', '.join(failed)}")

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
    return RankingResult(
        valid=optimum.failure is None,
        poi=poi,
        estimate=of_interest,
        impacts=tuple(impacts),
        warnings=(*remarks(optimum), *warnings),
    )


def _shifts(
    optimum: Optimum, poi: str, held: dict[Move, float], pool: Workers
) -> dict[Move, float | None]:
    refits = pool.map("ranking", _refit, optimum, [{move[0]: at} for move, at in held.items()])
    shifts = {}
    for move, refit in zip(held, refits, strict=True):
        insist_on_lowest(optimum, refit)
        shift = optimum.objective.values(refit.x)[poi] - optimum.values[poi]
        shifts[move] = shift if refit.converged and math.isfinite(refit.rise) else None
    return shifts


def _refit(optimum: Optimum, held: dict[str, float]) -> Slice:
    # A position is good to the square root of the precision of the height.
    return profiled(optimum, held, precision=1e-5)
