"""The parameters of a spec, with those that modifiers and workspaces bring."""

from collections.abc import Iterable

from memstat.errors import SpecError
from memstat.likelihood import Derived, GaussianConstraint, Parameter, ParameterSet, Term
from memstat.spec import types


def parameter_set(spec: types.Spec, brought: Iterable[Parameter]) -> ParameterSet:
    """A name is one parameter wherever it appears; the spec's own entry has the last word."""
    derived = tuple(
        Derived(p.name, p.expression, p.unit or "", p.label or "") for p in spec.derived
    )
    independent = {
        p.name: Parameter(p.name, p.init, p.bounds, p.fixed, p.unit or "", p.label or "")
        for p in spec.parameters
    }
    for parameter in brought:
        if all(parameter.name != other.name for other in derived):
            independent.setdefault(parameter.name, parameter)
    parameters = ParameterSet(tuple(independent.values()), derived)
    needed = [*spec.poi, *(name for p in derived for name in sorted(p.formula.names))]
    if unknown := [name for name in needed if name not in parameters.names]:
        known = ", ".join(parameters.names[:20])
        raise SpecError(f"there is no parameter {unknown[0]!r}; the model has {known}")
    return parameters


def constraint_terms(spec: types.Spec, brought: Iterable[Term]) -> tuple[Term, ...]:
    """One per constrained parameter, however many channels share it. The spec's own wins."""
    own = [
        GaussianConstraint(p.name, p.constraint.mean, p.constraint.sigma)
        for p in spec.parameters
        if p.constraint
    ]
    by_name: dict[str, Term] = {}
    for term in brought:
        if by_name.setdefault(term.name, term) != term:
            raise SpecError(
                f"channels share the parameter {term.name.removeprefix('constraint:')!r} but "
                "constrain it differently; rename it in one of them"
            )
    return tuple((by_name | {term.name: term for term in own}).values())
