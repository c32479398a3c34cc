"""Checks of the options that several tasks share."""

from collections.abc import Sequence
from numbers import Integral

from memstat.errors import UsageError
from memstat.likelihood import Likelihood


def require_choice(option: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise UsageError(f"{option} must be {' or '.join(map(repr, choices))}, not {value!r}")


def require_count(option: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise UsageError(f"{option} must be a whole number of at least {least}, not {value!r}")


def varying(likelihood: Likelihood) -> tuple[str, ...]:
    """The free parameters and those derived from them, the parameters of interest first."""
    parameters = likelihood.parameters
    free = {p.name for p in parameters.free if p.bounds[0] < p.bounds[1]}
    return tuple(name for name in poi_first(likelihood) if parameters.roots([name]) & free)


def poi_first(likelihood: Likelihood) -> tuple[str, ...]:
    return tuple(dict.fromkeys((*likelihood.poi, *likelihood.parameters.names)))


def require_varying(likelihood: Likelihood, name: str) -> None:
    """The lookup names a close match if there is no such parameter."""
    if likelihood.parameters[name].name not in varying(likelihood):
        raise UsageError(f"{name} is fixed: it must be free, or derived from a free parameter")


def chosen_poi(likelihood: Likelihood, poi: str | None) -> str:
    """The named parameter; else the first of interest; else the only free one, if no nuisance."""
    free = varying(likelihood)
    alone = len(free) == 1 and free[0] not in likelihood.priors()
    poi = poi or next(iter(likelihood.poi), free[0] if alone else None)
    if poi is None:
        raise UsageError("name the parameter of interest, here or under measurement.poi")
    require_varying(likelihood, poi)
    return poi


def units_and_labels(
    likelihood: Likelihood, names: Sequence[str]
) -> tuple[dict[str, str], dict[str, str]]:
    parameters = [likelihood.parameters[name] for name in names]
    return {p.name: p.unit for p in parameters}, {p.name: p.label for p in parameters}


def ignored_events(likelihood: Likelihood, events: int | None) -> list[str]:
    """A warning for each channel to which a number of events does not apply."""
    values = likelihood.parameters.resolve()
    return [
        f"channel {term.name!r} predicts its own total of {total:.6g} events, not {events}"
        for term in likelihood.channels
        if events is not None and (total := term.expected_events(values)) is not None
    ]
