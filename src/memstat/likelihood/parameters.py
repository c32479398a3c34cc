"""The named parameters of a likelihood, and those derived from them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches

from memstat.errors import UsageError
from memstat.support.types import Formula, Values


@dataclass(frozen=True)
class Parameter:
    name: str
    init: float
    bounds: tuple[float, float]
    fixed: bool = False
    unit: str = ""
    label: str = ""
    #: Of its constraint, in a breakdown of errors; by default its name without an index.
    group: str = ""


@dataclass(frozen=True)
class Derived:
    name: str
    formula: Formula
    unit: str = ""
    label: str = ""


@dataclass(frozen=True)
class ParameterSet:
    """`derived` is ordered so that each formula reads only what precedes it."""

    independent: tuple[Parameter, ...]
    derived: tuple[Derived, ...] = ()

    @property
    def free(self) -> tuple[Parameter, ...]:
        return tuple(parameter for parameter in self.independent if not parameter.fixed)

    @property
    def names(self) -> tuple[str, ...]:
        return (*(p.name for p in self.independent), *(p.name for p in self.derived))

    def __getitem__(self, name: str) -> Parameter | Derived:
        everything: tuple[Parameter | Derived, ...] = (*self.independent, *self.derived)
        for parameter in everything:
            if parameter.name == name:
                return parameter
        close = get_close_matches(name, self.names, n=1)
        hint = f"did you mean {close[0]!r}?" if close else f"known: {', '.join(self.names[:20])}"
        raise UsageError(f"there is no parameter {name!r}; {hint}")

    def resolve(self, values: Values | None = None) -> dict[str, float]:
        """Every parameter's value, as given or else at its start; derived ones are recomputed."""
        given = values or {}
        resolved = {p.name: float(given.get(p.name, p.init)) for p in self.independent}
        for parameter in self.derived:
            resolved[parameter.name] = parameter.formula(resolved)
        return resolved

    def roots(self, names: Iterable[str]) -> frozenset[str]:
        """The independent parameters that `names` stand on."""
        needed = set(names)
        for parameter in reversed(self.derived):
            if parameter.name in needed:
                needed = (needed - {parameter.name}) | parameter.formula.names
        return frozenset(needed)

    def starting_at(self, values: Values) -> "ParameterSet":
        return self._changed(values, fix=False)

    def fixing(self, values: Values) -> "ParameterSet":
        return self._changed(values, fix=True)

    def bounding(self, bounds: Mapping[str, tuple[float, float]]) -> "ParameterSet":
        """With other bounds for these parameters, whose start values move inside them."""
        independent = {p.name: p for p in self.independent}
        for name, (low, high) in bounds.items():
            init = min(max(independent[name].init, low), high)
            independent[name] = replace(independent[name], bounds=(low, high), init=init)
        return replace(self, independent=tuple(independent.values()))

    def _changed(self, values: Values, *, fix: bool) -> "ParameterSet":
        changed = {}
        for name, value in values.items():
            parameter = self[name]
            if isinstance(parameter, Derived):
                sources = ", ".join(sorted(self.roots([name]))) or "constants"
                raise UsageError(f"{name} is derived from {sources}: set those instead")
            low, high = parameter.bounds
            if not low <= value <= high:
                raise UsageError(f"{name} = {value:g} is outside its bounds [{low:g}, {high:g}]")
            changed[name] = replace(parameter, init=float(value), fixed=parameter.fixed or fix)
        return replace(self, independent=tuple(changed.get(p.name, p) for p in self.independent))
