"""The parameters of a spec, with those that modifiers and workspaces bring."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from memstat.errors import SpecError
from memstat.likelihood import Derived, GaussianConstraint, Parameter, ParameterSet, Term
from memstat.spec import types

#: In σ.
_REACH = 10.0


def parameter_set(
    spec: types.Spec, brought: Iterable[Parameter], sources: Mapping[str, str]
) -> ParameterSet:
    """A name is one parameter wherever it appears; the spec's own entry has the last word.

    `sources` are nuisance parameters with a unit Gaussian, by name, with their groups.
    """
    derived = tuple(
        Derived(p.name, p.expression, p.unit or "", p.label or "") for p in spec.derived
    )
    independent = {
        p.name: Parameter(
            p.name,
            p.init,
            p.bounds,
            p.fixed,
            p.unit or "",
            p.label or "",
            p.group or (p.name if p.constraint else ""),
        )
        for p in spec.parameters
    }
    taken = {*spec.shaping, *(p.name for p in derived)}
    for parameter in brought:
        if all(parameter.name != other.name for other in derived):
            independent.setdefault(parameter.name, parameter)
        taken.add(parameter.name)
    for name, group in sources.items():
        if name in taken:
            raise SpecError(f"{name!r} is a nuisance parameter of {group!r}; rename the spec's own")
        own = independent.get(name, Parameter(name, 0.0, (-_REACH, _REACH)))
        independent[name] = replace(own, group=own.group or group)
    parameters = ParameterSet(tuple(independent.values()), derived)
    needed = [*spec.poi, *(name for p in derived for name in sorted(p.formula.names))]
    if unknown := [name for name in needed if name not in parameters.names]:
        known = ", ".join(parameters.names[:20])
        raise SpecError(f"there is no parameter {unknown[0]!r}; the model has {known}")
    return parameters


def constraint_terms(
    spec: types.Spec, brought: Iterable[Term], sources: Iterable[str]
) -> tuple[Term, ...]:
    """One per constrained parameter, however many channels share it. The spec's own wins."""
    own = [
        GaussianConstraint(p.name, p.constraint.mean, p.constraint.sigma)
        for p in spec.parameters
        if p.constraint
    ]
    by_name: dict[str, Term] = {}
    for term in (*brought, *(GaussianConstraint(name, 0.0, 1.0) for name in sources)):
        if by_name.setdefault(term.name, term) != term:
            raise SpecError(
                f"channels share the parameter {term.name.removeprefix('constraint:')!r} but "
                "constrain it differently; rename it in one of them"
            )
    terms = tuple((by_name | {term.name: term for term in own}).values())
    constrained = {name for term in terms for name in term.names}
    if loose := [p.name for p in spec.parameters if p.group and p.name not in constrained]:
        raise SpecError(
            f"the parameter {loose[0]!r} has a `group` but no constraint, so that its effect "
            "is part of the statistical error; give it a `constraint`, or remove the group"
        )
    return terms
