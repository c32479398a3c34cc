"""A term that leaves to another all that it does not change."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from memstat.likelihood.term import FalseInformation, GoodnessOfFit, Projection, Term
from memstat.support.types import Integers, Values


@dataclass(eq=False)
class WrappedTerm(Term):
    inner: Term

    def __post_init__(self) -> None:
        self.name, self.method, self.names = self.inner.name, self.inner.method, self.inner.names

    @property
    def events(self) -> float | None:
        return self.inner.events

    def expected_events(self, values: Values) -> float | None:
        return self.inner.expected_events(self._inside(values))

    def draw(self, values: Values, rng: np.random.Generator, events: int | None) -> Any:
        return self.inner.draw(self._inside(values), rng, events)

    def with_data(self, data: Any) -> Term:
        return self._around(self.inner.with_data(data))

    def asimov(self, values: Values, events: float | None) -> Term:
        return self._around(self.inner.asimov(self._inside(values), events))

    def split(self, events: int) -> Sequence[Any]:
        return self.inner.split(events)

    def entries(self) -> Integers:
        return self.inner.entries()

    def sampling_error(self, values: Values) -> float:
        return self.inner.sampling_error(self._inside(values))

    def false_information(self, values: Values) -> Sequence[FalseInformation]:
        return self.inner.false_information(self._inside(values))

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
        """The values at which `inner` is read."""
        return values

    def _around(self, inner: Term) -> Term:
        """What takes this term's place for another `inner`."""
        return inner


def unwrapped(term: Term) -> Term:
    return unwrapped(term.inner) if isinstance(term, WrappedTerm) else term
