"""Nuisance parameters ranked by their impact on a parameter of interest."""

import math
from typing import Any

from memstat.errors import UsageError
from memstat.infer.engine.optimum import Optimum
from memstat.infer.engine.profile import Slice, at_lowest, insist_on_lowest, profiled
from memstat.infer.estimates import estimate, pulls
from memstat.infer.fitting import best_fit, remarks
from memstat.infer.options import chosen_poi, varying
from memstat.infer.parallel import Workers, workers
from memstat.infer.results import Impact, RankingResult
from memstat.likelihood import Likelihood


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
    estimates = {name: estimate(optimum, name, profile=False)[0] for name in nuisances}
    pulled = dict(pulls(objective.likelihood, estimates))
    moves, clipped = {}, set()
    for name, found in estimates.items():
        index = objective.names.index(name)
        widths = {"prefit": pulled[name].sigma if name in pulled else None, "postfit": found.error}
        for stage, width in widths.items():
            for sign in (-1, 1) if width else ():
                wanted = found.value + sign * (width or 0.0)
                held = float(min(max(wanted, objective.lower[index]), objective.upper[index]))
                moves[name, stage, sign] = {name: held}
                clipped |= {name} if held != wanted else set()
    refits = dict(
        zip(moves, pool.map("ranking", _refit, optimum, list(moves.values())), strict=True)
    )
    shifts: dict[tuple[str, str, int], float | None] = {}
    for key, refit in refits.items():
        insist_on_lowest(optimum, refit)
        usable = refit.converged and math.isfinite(refit.rise)
        shifts[key] = objective.values(refit.x)[poi] - of_interest.value if usable else None
    if failed := sorted({key[0] for key, shift in shifts.items() if shift is None}):
        warnings.append(f"some refits failed, so impacts are missing for {', '.join(failed)}")

    def pair(name: str, stage: str) -> tuple[float | None, float | None] | None:
        return (
            (shifts[name, stage, -1], shifts[name, stage, 1])
            if (name, stage, 1) in shifts
            else None
        )

    impacts = [
        Impact(
            name=name,
            value=found.value,
            error=found.error,
            pull=pulled.get(name),
            prefit=pair(name, "prefit"),
            postfit=pair(name, "postfit"),
            clipped=name in clipped,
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


def _refit(optimum: Optimum, held: dict[str, float]) -> Slice:
    # A position is good to the square root of the precision of the height.
    return profiled(optimum, held, precision=1e-5)
