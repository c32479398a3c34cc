"""A term that is read at a calibration's apparent values, and goes on beyond the bounds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from memstat.likelihood.correction import Correction
from memstat.likelihood.parameters import ParameterSet
from memstat.likelihood.term import GoodnessOfFit, Observations, Projection, Term
from memstat.support.types import Floats, Integers, Values

#: f(b + Δ) from f(b), f(b − Δ) and f(b − 2Δ), for a parabola.
_PARABOLA = (3.0, -3.0, 1.0)


@dataclass(eq=False)
class ContinuedTerm(Term):
    """A true value on a bound may look like one beyond it, where the model is not defined. There,
    every entry of the term follows the parabola through the bound and two points inside."""

    inner: Term
    #: With the bounds inside which `inner` is evaluated.
    parameters: ParameterSet
    correction: Correction | None = None

    def __post_init__(self) -> None:
        self.name, self.method, self.names = self.inner.name, self.inner.method, self.inner.names
        roots = self.parameters.roots(self.names)
        if self.correction and not roots.isdisjoint(self.correction.names):
            self.names = self.names.union(self.correction.along)

    @property
    def events(self) -> float | None:
        return self.inner.events

    def twice_nll(self, values: Values) -> float:
        heights = [self.inner.twice_nll(point) for point in self._points(values)]
        if len(heights) == 1 or math.inf in heights:
            return max(heights)
        return float(_continued(heights))

    def observations(self, values: Values) -> Observations | None:
        parts = [self.inner.observations(point) for point in self._points(values)]
        found = [part for part in parts if part is not None]
        if len(parts) == 1 or len(found) < len(parts):
            return parts[0] if len(parts) == 1 else None
        log_rates = _continued([part.log_rates for part in found])
        remainder = float(_continued([part.remainder for part in found]))
        return replace(found[0], log_rates=log_rates, remainder=remainder)

    def expected_events(self, values: Values) -> float | None:
        return self.inner.expected_events(self._inside(values))

    def draw(self, values: Values, rng: np.random.Generator, events: int | None) -> Any:
        return self.inner.draw(self._inside(values), rng, events)

    def with_data(self, data: Any) -> "ContinuedTerm":
        return replace(self, inner=self.inner.with_data(data))

    def asimov(self, values: Values, events: float | None) -> "ContinuedTerm":
        return replace(self, inner=self.inner.asimov(self._inside(values), events))

    def split(self, events: int) -> Sequence[Any]:
        return self.inner.split(events)

    def entries(self) -> Integers:
        return self.inner.entries()

    def adapted(self, values: Values) -> "ContinuedTerm":
        inner = self.inner.adapted(self._inside(values))
        return self if inner is self.inner else replace(self, inner=inner)

    def sampling_error(self, values: Values) -> float:
        return self.inner.sampling_error(self._inside(values))

    def check(self, values: Values) -> None:
        self.inner.check(self._inside(values))

    def notes(self, values: Values) -> list[str]:
        return self.inner.notes(self._inside(values))

    def priors(self) -> dict[str, tuple[float, float]]:
        return self.inner.priors()

    def goodness_of_fit(self, values: Values) -> GoodnessOfFit | None:
        return self.inner.goodness_of_fit(self._inside(values))

    def projections(self, values: Values) -> list[Projection]:
        return self.inner.projections(self._inside(values))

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
