"""A term that is read at a calibration's apparent values, and goes on beyond the bounds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from memstat.likelihood.correction import Correction
from memstat.likelihood.parameters import ParameterSet
from memstat.likelihood.term import Observations, Term
from memstat.likelihood.wrapped import WrappedTerm
from memstat.support.types import Floats, Values

#: f(b + Δ) from f(b), f(b − Δ) and f(b − 2Δ), for a parabola.
_PARABOLA = (3.0, -3.0, 1.0)


@dataclass(eq=False)
class ContinuedTerm(WrappedTerm):
    """A true value on a bound may look like one beyond it, where the model is not defined. There,
    every entry of the term follows the parabola through the bound and two points inside."""

    #: With the bounds inside which `inner` is evaluated.
    parameters: ParameterSet
    correction: Correction | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        roots = self.parameters.roots(self.names)
        if self.correction and not roots.isdisjoint(self.correction.names):
            self.names = self.names.union(self.correction.along, self.correction.shifts)

    def twice_nll(self, values: Values) -> float:
        found = [self.inner.twice_nll(point) for point in self._points(values)]
        if len(found) == 1 or math.inf in found:
            return max(found)
        return float(_continued(found))

    def observations(self, values: Values) -> Observations | None:
        parts = [self.inner.observations(point) for point in self._points(values)]
        found = [part for part in parts if part is not None]
        if len(parts) == 1 or len(found) < len(parts):
            return parts[0] if len(parts) == 1 else None
        log_rates = _continued([part.log_rates for part in found])
        remainder = float(_continued([part.remainder for part in found]))
        return replace(found[0], log_rates=log_rates, remainder=remainder)

    def linearised(self, values: Values, base: Values) -> Observations | None:
        (point, *beyond), (start, *others) = self._points(values), self._points(base)
        return (
            self.observations(values) if beyond or others else self.inner.linearised(point, start)
        )

    def adapted(self, values: Values) -> Term:
        return self._around(self.inner.adapted(self._inside(values)))

    def summary(self, values: Values, level: int = 0) -> Term:
        return self._around(self.inner.summary(self._inside(values), level))

    def _around(self, inner: Term) -> Term:
        return self if inner is self.inner else replace(self, inner=inner)

    def _inside(self, values: Values) -> Values:
        return self._points(values)[0]

    def _points(self, values: Values) -> list[Values]:
        """The apparent values; or, if those are out of bounds, the three points of the parabola."""
        apparent = {**values, **(self.correction.apparent(values) if self.correction else {})}
        roots, beyond = self.parameters.roots(self.inner.names), {}
        for parameter in self.parameters.independent:
            (low, high), value = parameter.bounds, apparent[parameter.name]
            if parameter.name in roots and not low <= value <= high:
                bound = low if value < low else high
                beyond[parameter.name] = bound, value - bound
        return [
            self.parameters.resolve(apparent | {n: b - k * step for n, (b, step) in beyond.items()})
            for k in range(len(_PARABOLA) if beyond else 1)
        ]


def _continued(values: Sequence[Any]) -> Floats:
    return np.asarray(sum(factor * x for factor, x in zip(_PARABOLA, values, strict=True)))
