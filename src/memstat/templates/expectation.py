"""The expected events of a binned channel, per sample and bin."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from memstat.errors import UnphysicalError
from memstat.support.recent import Recent
from memstat.support.types import Floats, Formula, Values
from memstat.templates.binning import Binning
from memstat.templates.kinds.template import Template
from memstat.templates.modifiers import Modifiers


@dataclass(frozen=True, eq=False)
class Component:
    """A sample: its shape × the product of `factors`, × the template's total if `absolute`."""

    name: str
    template: Template
    factors: tuple[Formula, ...] = ()
    absolute: bool = True

    @property
    def names(self) -> frozenset[str]:
        return self.template.names.union(*(factor.names for factor in self.factors))

    def size(self, values: Values) -> float:
        return math.prod(factor(values) for factor in self.factors)

    def rates(self, values: Values) -> Floats:
        shape, total = self.template.at(values)
        if not math.isfinite(size := self.size(values) * (total if self.absolute else 1.0)):
            raise UnphysicalError(f"the yield of sample {self.name!r} is not a number")
        return shape * size


@dataclass(eq=False)
class Expectation:
    """Arrays are (samples, fitted bins)."""

    components: tuple[Component, ...]
    binning: Binning
    #: False if only the shape is predicted.
    extended: bool = True
    modifiers: Modifiers | None = None
    _nominal: Recent[Floats] = field(default_factory=lambda: Recent(1), init=False)

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset(self._nominal_names).union(self.modifiers.names if self.modifiers else ())

    @cached_property
    def _nominal_names(self) -> tuple[str, ...]:
        return tuple(frozenset().union(*(component.names for component in self.components)))

    def nominal(self, values: Values) -> Floats:
        """Before the modifiers. It is kept while only their parameters change."""

        def computed() -> Floats:
            rates = np.array([component.rates(values) for component in self.components])
            return rates[:, self.binning.kept] if rates.shape[1] > len(self.binning.kept) else rates

        return self._nominal.get(tuple(values[name] for name in self._nominal_names), computed)

    def rates(self, values: Values, total: float) -> Floats:
        """A shape alone is scaled to `total`."""
        rates = self.nominal(values)
        if self.modifiers:
            rates = self.modifiers.apply(rates, values)
        if self.extended:
            return rates
        if not (found := rates.sum()) > 0:
            raise UnphysicalError("no events are expected in the bins")
        return rates * (total / found)  # type: ignore[no-any-return]

    @cached_property
    def is_noisy(self) -> bool:
        return any(component.template.is_noisy for component in self.components)

    def noise(self, values: Values) -> Floats:
        """(2, samples): `Template.noise`."""
        return np.array([component.template.noise(values) for component in self.components]).T

    def adapted(self, values: Values, total: float, *, check: bool) -> "Expectation":
        sizes = self._telling_events(values, total)
        components = tuple(
            replace(part, template=part.template.adapted(values, size, check=check))
            for part, size in zip(self.components, sizes, strict=True)
        )
        pairs = zip(components, self.components, strict=True)
        unchanged = all(new.template is old.template for new, old in pairs)
        return self if unchanged else replace(self, components=components)

    def notes(self, values: Values, total: float, *, modelled: bool) -> list[str]:
        """Errors of the templates do not shift a fit to data that were made from them."""
        sizes = [0.0 if modelled else size for size in self._telling_events(values, total)]
        return [
            f"sample {component.name!r}: {note}"
            for component, size in zip(self.components, sizes, strict=True)
            for note in component.template.notes(values, size)
        ]

    def _telling_events(self, values: Values, total: float) -> list[float]:
        """Σ s² / (s + b): among other samples, an error in a sample's shape matters less."""
        rates = np.abs(self.rates(values, total))
        return np.sum(rates**2 / (rates.sum(axis=0) + 1e-300), axis=1).tolist()  # type: ignore[no-any-return]
