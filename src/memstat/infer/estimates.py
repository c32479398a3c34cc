"""Values, errors and intervals of the parameters at a minimum, and what to say about them."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from memstat.infer.engine.optimum import Optimum
from memstat.infer.engine.profile import Interval, agrees, interval, rises_as_predicted
from memstat.infer.options import varying
from memstat.infer.results import Estimate, Pull
from memstat.likelihood import Derived, Likelihood

#: With more free parameters than this, the nuisance parameters get Hesse intervals.
MANY = 10


def worth_profiling(likelihood: Likelihood) -> tuple[str, ...]:
    names = varying(likelihood)
    if len(likelihood.parameters.free) <= MANY:
        return names
    priors = likelihood.priors()
    unconstrained = [name for name in names if name not in priors]
    return tuple(name for name in names if name in likelihood.poi) or tuple(unconstrained[:MANY])


def estimate(optimum: Optimum, name: str, *, profile: bool) -> tuple[Estimate, list[str]]:
    """One parameter, and warnings about it. Where a Hesse error means nothing, on a bound, in a
    narrow valley, along a flat direction or where −2 ln L does not rise as it says, the profile is
    taken whether asked for or not."""
    objective, value = optimum.objective, optimum.values[name]
    parameter = objective.likelihood.parameters[name]
    known = Estimate(
        value=value,
        error=None,
        interval=None,
        derived=isinstance(parameter, Derived),
        unit=parameter.unit,
        label=parameter.label,
    )
    roots = objective.roots([name]) & (objective.spans > 0)
    if not roots.any():
        return replace(known, error=0.0, interval=(value, value), fixed=True), []
    stuck = bool((roots & objective.on_bound(optimum.x)).any())
    gradient, covariance = optimum.gradients((name,))[0], optimum.covariance
    error = covariance.error(gradient) or None
    if optimum.failure is not None:
        return replace(known, error=error, at_bound=stuck and not known.derived), []
    hesse = None if stuck or optimum.lost else error
    doubted = hesse and not profile and name in worth_profiling(objective.likelihood)
    if hesse and doubted and not (objective.rough or optimum.is_straight):
        doubted = not rises_as_predicted(optimum, name, hesse)
    if profile or doubted or not hesse:
        # Along a flat combination, an interval ends only because some other parameter's range does.
        found = interval(optimum, name, coarse=bool(doubted))
        adrift = found.met_bound and covariance.swamped(gradient) and bool(covariance.entangled())
        profiled, warnings = _from_profile(name, known, hesse, found, adrift)
        if not doubted or profiled.error != hesse:
            return profiled, warnings
    assert error is not None
    low, high = value - error, value + error
    if not isinstance(parameter, Derived):
        low, high = max(low, parameter.bounds[0]), min(high, parameter.bounds[1])
    return replace(known, error=error, interval=(low, high), interval_method="hesse"), []


def _from_profile(
    name: str, known: Estimate, hesse: float | None, found: Interval, adrift: bool
) -> tuple[Estimate, list[str]]:
    (low, high), value = found.ends, known.value
    known = replace(known, interval=found.ends, interval_method="profile")
    unsure = f"the interval of {name} may be too short: a fit along its profile did not converge"
    warnings = [] if found.converged else [unsure]
    if low == high and not any(found.closed):  # derived, but the same at every point
        return replace(known, error=0.0), warnings
    if adrift or not any(found.closed):
        warnings.append(
            f"{name} is unconstrained: the data allow all of [{low:g}, {high:g}], "
            "so its value means nothing and it has no error"
        )
        return replace(known, unconstrained=True), warnings
    if all(found.closed):
        half = (high - low) / 2
        if hesse and not agrees(hesse, half):
            warnings.append(
                f"−2 ln L is no parabola in {name}: its curvature at the minimum gives an error of "
                f"{hesse:.3g}, but its profile {half:.3g}, which is quoted"
            )
            hesse = None
        return replace(known, error=hesse or half), warnings
    bound, other = (high, low) if found.closed[0] else (low, high)
    if value == bound:
        warnings.append(f"{name} is at its bound {bound:g}: the interval is one-sided")
        return replace(known, error=high - low, at_bound=True), warnings
    warnings.append(f"the interval of {name} ends at its bound {bound:g}")
    if hesse and abs(other - value) / 2 < hesse < 2 * (high - low):
        return replace(known, error=hesse), warnings
    return replace(known, error=abs(other - value)), warnings


def fitted(likelihood: Likelihood, estimates: Mapping[str, Estimate]) -> Collection[str]:
    """The free parameters that the data have a say in."""
    free = (parameter.name for parameter in likelihood.parameters.free)
    return [name for name in free if not estimates[name].unconstrained]


def pulls(likelihood: Likelihood, estimates: Mapping[str, Estimate]) -> Iterator[tuple[str, Pull]]:
    for name, (mean, sigma) in likelihood.priors().items():
        found = estimates.get(name)
        if found is not None and not found.fixed and sigma > 0:
            constraint = None if found.error is None else found.error / sigma
            pull = (found.value - mean) / sigma
            yield name, Pull(mean=mean, sigma=sigma, pull=pull, constraint=constraint)
