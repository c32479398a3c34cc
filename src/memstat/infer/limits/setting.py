"""The `limit` task."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from memstat.errors import UsageError
from memstat.infer.engine.optimum import Optimum
from memstat.infer.engine.profile import at_lowest
from memstat.infer.fitting import best_fit, remarks
from memstat.infer.limits.asymptotic import Asymptotics
from memstat.infer.limits.sampled import ToySampler, interpolated
from memstat.infer.limits.statistics import Ratios
from memstat.infer.options import chosen_poi, require_choice, require_count
from memstat.infer.parallel import workers
from memstat.infer.results import ClsPoint, LimitResult, Significance
from memstat.infer.results.base import finite
from memstat.likelihood import Likelihood, Parameter
from memstat.support.progress import progress

#: How often the upper bound is raised tenfold in search of a limit.
MOST_RAISES = 3
#: A band needs about this many toys beyond the limit's tail probability to mean anything.
FEWEST_IN_TAIL = 10


@dataclass(frozen=True)
class LimitOptions:
    parameter: Parameter
    test_poi: float | None
    level: float
    test_statistic: str
    points: int | None


def limit(
    likelihood: Likelihood,
    *,
    poi: str | None = None,
    test_poi: float | None = None,
    level: float = 0.95,
    test_statistic: str = "qtilde",
    toys: int | None = None,
    seed: int = 0,
    points: int | None = None,
    jobs: int = 1,
    scheduler: Any = None,
) -> LimitResult:
    """CLs upper limits on `poi`, for which 0 means no signal; or CLs at `test_poi` alone.

    `test_statistic` is "qtilde" or "q". The distributions are asymptotic unless `toys` says how
    many to draw for each hypothesis. `points` is the number of points on the CLs curve.
    """
    require_choice("test_statistic", test_statistic, ("qtilde", "q"))
    require_count("seed", seed, 0)
    for option, value in (("toys", toys), ("points", points)):
        if value is not None:
            require_count(option, value, 2)
    if not (isinstance(level, Real) and 0.5 < level < 1):
        raise UsageError(f"level must lie between 0.5 and 1, as 0.95 does, not {level!r}")
    parameter = _signal_strength(likelihood, poi, test_poi)
    request = LimitOptions(parameter, test_poi, float(level), test_statistic, points)
    with workers(jobs, scheduler) as pool:
        with progress("limit"):
            formulae, result = _asymptotic_within_reach(likelihood, request, toys is None)
        if toys is None:
            return result
        return _from_toys(result, request, ToySampler(formulae.observed, toys, seed, pool))


def _signal_strength(likelihood: Likelihood, poi: str | None, test_poi: float | None) -> Parameter:
    parameter = likelihood.parameters[chosen_poi(likelihood, poi)]
    if not isinstance(parameter, Parameter):
        raise UsageError(f"{parameter.name} is derived: a limit needs a free parameter")
    name, (low, high) = parameter.name, parameter.bounds
    if not low <= 0 < high:
        raise UsageError(
            f"a limit compares with {name} = 0, for no signal, "
            f"but the bounds of {name} are [{low:g}, {high:g}]"
        )
    if test_poi is not None and not (isinstance(test_poi, Real) and 0 <= test_poi <= high):
        raise UsageError(f"the tested {name} must lie in [0, {high:g}], not at {test_poi!r}")
    return parameter


def _asymptotic_within_reach(
    likelihood: Likelihood, request: LimitOptions, with_curve: bool
) -> tuple[Asymptotics, LimitResult]:
    name, (low, bound) = request.parameter.name, request.parameter.bounds
    stated, low = low, 0.0 if request.test_statistic == "qtilde" else low
    for raises in range(MOST_RAISES + 1):
        bounded = likelihood.parameters.bounding({name: (low, high := bound * 10**raises)})
        optimum = best_fit(replace(likelihood, parameters=bounded))
        formulae, result = at_lowest(optimum, lambda best: _asymptotic(best, request))[1]
        limits = (result.observed, *(result.expected or ()))
        # Raising the bound cannot help if the signal is invisible or the model ends there.
        if request.test_poi is not None or None not in limits or math.isinf(high):
            break
        if not 1e-3 < formulae.separation(high) < math.inf:
            break
    warnings = list(result.warnings)
    if stated < low:
        warnings.append(
            f"the statistic qtilde takes {name} to be at least 0, so its lower bound {stated:g} "
            "was raised to 0, also for `best_fit`; the statistic q keeps that bound"
        )
    if raises:
        warnings.append(
            f"a limit lies beyond the bound {bound:g} of {name}, which was raised to {high:g}"
        )
    if request.test_statistic == "q" and low == 0:
        warnings.append(
            f"the statistic q assumes that {name} may be negative; with its bound at 0, use qtilde"
        )
    result = replace(result, warnings=tuple(warnings))
    if request.test_poi is None and with_curve:
        top = min(1.2 * max((mu for mu in limits if mu), default=bound), high)
        formulae.observed.strict = False
        curve = tuple(map(formulae.point, np.linspace(0, top, request.points or 21).tolist()))
        result = _finished(replace(result, curve=curve))
    return formulae, result


def _asymptotic(optimum: Optimum, request: LimitOptions) -> tuple[Asymptotics, LimitResult]:
    parameter, objective = request.parameter, optimum.objective
    scale = objective.unit * optimum.covariance.level(optimum.gradients((parameter.name,)))
    observed = Ratios(optimum, parameter.name, scale, strict=True)
    formulae = Asymptotics(observed, observed.asimov(0.0), request.test_statistic == "qtilde")
    nominal = max(parameter.init if request.test_poi is None else request.test_poi, 0.0)
    signal = observed.asimov(nominal)
    sigmas = math.sqrt(observed.discovery())
    result = LimitResult(
        valid=True,
        poi=parameter.name,
        best_fit=observed.best,
        level=request.level,
        test_statistic=request.test_statistic,
        toys=None,
        significance=Significance(
            observed=finite(sigmas),
            p_value=math.erfc(sigmas / math.sqrt(2)) / 2,
            expected=finite(math.sqrt(signal.discovery())),
            expected_at=float(nominal),
        ),
        unit=parameter.unit,
        label=parameter.label,
    )
    if request.test_poi is None:
        limits = formulae.limits(1 - request.level)
        result = replace(result, observed=limits[0], expected=tuple(limits[1:]))
    else:
        result = _at_point(result, formulae.point(float(request.test_poi)))
    valid = all(ratios.converged for ratios in (observed, formulae.background, signal))
    warnings = remarks(optimum)
    if not valid:
        warnings.append("a fit with the parameter of interest held did not converge")
    if objective.weighted:
        warnings.append(
            "the data are weighted: the test statistic is scaled to match the sandwich error"
        )
    return formulae, replace(result, valid=valid, warnings=tuple(warnings))


def _at_point(result: LimitResult, point: ClsPoint) -> LimitResult:
    return replace(
        result,
        test_poi=point.poi,
        cls_observed=point.cls_observed,
        cls_expected=point.cls_expected,
        curve=(point,),
    )


def _finished(result: LimitResult) -> LimitResult:
    if None not in (result.observed, *(result.expected or ())):
        return result
    warning = (
        f"CLs does not fall to {1 - result.level:g} in every band, so limits are missing: "
        f"the data say too little about {result.poi}"
    )
    return replace(result, warnings=(*result.warnings, warning))


def _from_toys(result: LimitResult, request: LimitOptions, sampler: ToySampler) -> LimitResult:
    """The asymptotic limits say where to look."""
    objective, size = sampler.observed.optimum.objective, 1 - request.level
    if objective.weighted:
        raise UsageError("toys are unweighted, so they cannot give a limit from weighted data")
    sampler.observed.strict = False
    if request.test_poi is not None:
        result = _at_point(result, sampler.points([float(request.test_poi)])[0])
    else:
        bound = float(objective.upper[objective.names.index(result.poi)])
        known = [mu for mu in (result.observed, *(result.expected or ())) if mu]
        known = known or [float(objective.extents[objective.names.index(result.poi)])]
        ends = min(0.8 * min(known), bound / 2), min(1.2 * max(known), bound)
        curve = sampler.curve(np.geomspace(*ends, request.points or 8).tolist(), size, bound)
        limits = interpolated(curve, size)
        result = _finished(
            replace(result, observed=limits[0], expected=tuple(limits[1:]), curve=tuple(curve))
        )
    warnings = list(result.warnings)
    if sampler.failed:
        warnings.append(f"{sampler.failed} of {sampler.fitted} toys failed and are left out")
    if any(point.cls_observed is None for point in result.curve):
        warnings.append("at some points no toy without signal is as extreme as the data: draw more")
    if sampler.toys * size / 2 < FEWEST_IN_TAIL:
        warnings.append(
            f"{sampler.toys} toys sample the tails too thinly for this level: draw more"
        )
    valid = result.valid and sampler.observed.converged and sampler.failed < 0.05 * sampler.fitted
    return replace(result, valid=valid, toys=sampler.toys, warnings=tuple(warnings))
