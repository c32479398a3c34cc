"""A sum of terms over shared, named parameters."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from memstat.likelihood.continued import ContinuedTerm
from memstat.likelihood.correction import Correction
from memstat.likelihood.parameters import ParameterSet
from memstat.likelihood.summarised import SummarisedTerm
from memstat.likelihood.term import Term
from memstat.likelihood.wrapped import unwrapped
from memstat.support.types import Values


@dataclass(frozen=True)
class Likelihood:
    """Terms have distinct names. In every method, parameters not in `values` take start values."""

    parameters: ParameterSet
    terms: tuple[Term, ...]
    poi: tuple[str, ...] = ()
    #: Set by `calibrated`. The model is then known to be approximate.
    correction: Correction | None = None

    @property
    def channels(self) -> tuple[Term, ...]:
        return tuple(term for term in self.terms if term.events is not None)

    def twice_nll(self, values: Values | None = None) -> float:
        resolved = self.parameters.resolve(values)
        total = sum(term.twice_nll(resolved) for term in self.terms)
        return total if math.isfinite(total) else math.inf

    def check(self, values: Values | None = None) -> None:
        resolved = self.parameters.resolve(values)
        for term in self.terms:
            term.check(resolved)

    def notes(self, values: Values | None = None) -> list[str]:
        resolved = self.parameters.resolve(values)
        return list(dict.fromkeys(note for term in self.terms for note in term.notes(resolved)))

    def priors(self) -> dict[str, tuple[float, float]]:
        """Mean and width of each constrained parameter; constraints on the same one combine."""
        combined: dict[str, tuple[float, float]] = {}
        for name, (mean, sigma) in (item for t in self.terms for item in t.priors().items()):
            if name in combined:
                other_mean, other_sigma = combined[name]
                share = sigma**2 / (sigma**2 + other_sigma**2)
                mean, sigma = mean + share * (other_mean - mean), other_sigma * math.sqrt(share)
            combined[name] = (mean, sigma)
        return combined

    def apparent(self, values: Values) -> dict[str, float]:
        """The values at which the terms are read."""
        corrected = self.correction.apparent(values) if self.correction else {}
        return self.parameters.resolve({**values, **corrected})

    def precisions(self, values: Values) -> dict[str, float]:
        """1 / σ² of each constraint, as it is curved here. A Poisson one has no fixed width."""
        read, found = self.apparent(values), dict[str, float]()
        for term in map(unwrapped, self.terms):
            for name, (_, sigma) in term.priors().items():
                precision, step = sigma**-2, 1e-3 * sigma
                if term.events is None:
                    own = {other: read[other] for other in term.names}
                    a, b, c = (term.twice_nll(own | {name: own[name] + k * step}) for k in range(3))
                    precision = (a - 2 * b + c) / (2 * step**2) if math.isfinite(a) else precision
                found[name] = found.get(name, 0.0) + max(precision, 0.0)
        return found

    def draw(
        self, values: Values, rng: np.random.Generator, events: int | None = None
    ) -> dict[str, Any]:
        """With a calibration, the data also fluctuate by its statistical error."""
        resolved = self.parameters.resolve(values)
        if self.correction:
            resolved = self.parameters.resolve(self.correction.shaken(resolved, rng))
        return {term.name: term.draw(resolved, rng, events) for term in self.terms}

    def with_data(self, data: Mapping[str, Any]) -> "Likelihood":
        """Terms that `data` does not name keep theirs."""
        terms = (t.with_data(data[t.name]) if t.name in data else t for t in self.terms)
        return replace(self, terms=tuple(terms))

    def asimov(self, values: Values, events: float | None = None) -> "Likelihood":
        resolved = self.parameters.resolve(values)
        return replace(self, terms=tuple(term.asimov(resolved, events) for term in self.terms))

    def adapted(self, values: Values) -> "Likelihood":
        """Itself, unless some term retunes its integration at `values`."""
        resolved = self.parameters.resolve(values)
        return self.with_terms(term.adapted(resolved) for term in self.terms)

    def summarised(self, values: Values) -> "Likelihood":
        """With summaries for the terms that have them. It is right only once they are matched."""
        resolved, terms = self.parameters.resolve(values), []
        for term in self.terms:
            brief = term.summary(resolved)
            terms.append(term if brief is term else SummarisedTerm(term, brief))
        return self.with_terms(terms)

    def in_full(self) -> "Likelihood":
        return self.with_terms(t.inner if isinstance(t, SummarisedTerm) else t for t in self.terms)

    def with_terms(self, terms: Iterable[Term]) -> "Likelihood":
        """Itself, if they are its own."""
        terms = tuple(terms)
        unchanged = all(new is old for new, old in zip(terms, self.terms, strict=True))
        return self if unchanged else replace(self, terms=terms)

    def calibrated(self, correction: Correction) -> "Likelihood":
        terms = tuple(ContinuedTerm(term, self.parameters, correction) for term in self.terms)
        return replace(self, terms=terms, correction=correction)

    def widened(self, bounds: Mapping[str, tuple[float, float]]) -> "Likelihood":
        """Continued beyond the parameters' own bounds to these."""
        terms = tuple(ContinuedTerm(term, self.parameters) for term in self.in_full().terms)
        return replace(self, terms=terms, parameters=self.parameters.bounding(bounds))

    def starting_at(self, values: Values) -> "Likelihood":
        return replace(self.in_full(), parameters=self.parameters.starting_at(values))

    def fixing(self, values: Values) -> "Likelihood":
        return replace(self.in_full(), parameters=self.parameters.fixing(values))
