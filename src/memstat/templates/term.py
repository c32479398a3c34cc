"""The binned likelihood of a channel.

    −2 ln L = 2 Σ_bins t [μ − n + n ln(n / μ)]

for n observed and μ expected events. A fit of the shape alone scales μ to the observed total, which
gives the multinomial likelihood. t is 1, unless anchors have a statistical uncertainty.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from memstat.errors import DataError, UnphysicalError, UsageError
from memstat.events.histogram import bin_numbers, full_shape
from memstat.events.table import Events
from memstat.likelihood import GoodnessOfFit, Observations, Projection, Term
from memstat.likelihood.term import FalseInformation
from memstat.support.types import Floats, Integers, Values
from memstat.templates.counts import Counts
from memstat.templates.expectation import Expectation
from memstat.templates.goodness import saturated_test

#: An event in a bin with a smaller share of the expectation is reported.
_IMPLAUSIBLE = 1e-10
#: The weights t are set anew when one of them is off by more than this share.
_DRIFT = 0.03


@dataclass(eq=False)
class BinnedTerm(Term):
    name: str
    expectation: Expectation
    #: None if the channel has no observed data.
    data: Counts | None
    #: Where the weights t are evaluated. They stay put in a fit, or it would seek uncertain places.
    tuned_at: Values
    method: str = "template"

    def __post_init__(self) -> None:
        self.names = self.expectation.names

    @property
    def events(self) -> float:
        return 0 if self.data is None else self.data.entries

    @property
    def observed(self) -> Counts:
        if self.data is None:
            raise UsageError(f"channel {self.name!r} has no data: add `data`, or use --data")
        return self.data

    def rates(self, values: Values, events: float | None = None) -> Floats:
        """(samples, fitted bins). A shape alone is scaled to `events`, or else to the data."""
        if events is None:
            events = 1.0 if self.data is None else self.data.total
        return self.expectation.rates(values, events)

    def expected_events(self, values: Values) -> float | None:
        return float(self.rates(values).sum()) if self.expectation.extended else None

    def observations(self, values: Values) -> Observations | None:
        data = self.observed
        try:
            rates = self.rates(values)
        except UnphysicalError:
            return None
        expected = rates.sum(axis=0)
        filled = expected[data.filled]
        if not (expected.min() >= 0 and filled.min(initial=1) > 0):
            return None
        weights, squares, constant = self._entries
        remainder = 2 * float(self._trust @ expected) + constant
        noisy = self.expectation.is_noisy and not data.modelled
        if noisy:
            # Between anchors their noise averages out, which would draw the fit there.
            excess = self.expectation.noise(values)[1] @ rates**2 / (expected + 1e-300)
            remainder -= float(self._trust @ excess)
        return Observations(np.log(filled), weights, squares, remainder, exact=not noisy)

    @cached_property
    def _entries(self) -> tuple[Floats, Floats | None, float]:
        """The weights of the filled bins, their variances, and the saturated model's constant."""
        data = self.observed
        trust, sums = self._trust[data.filled], data.sums[data.filled]
        constant = 2 * float(trust * sums @ (np.log(np.where(sums > 0, sums, 1.0)) - 1))
        if data.squares is None:
            return trust * sums, None, constant
        variances = data.squares[data.filled] + (1 / trust - 1) * np.abs(sums)
        return trust * sums, trust**2 * variances, constant

    @cached_property
    def _trust(self) -> Floats:
        return self._trust_at(self.tuned_at)

    def _trust_at(self, values: Values) -> Floats:
        """t = μ / (μ + the variance of μ)."""
        if not self.expectation.is_noisy:
            return np.ones(len(self.expectation.binning.kept))
        rates = np.abs(self.rates(values))
        weights = self.expectation.noise(values)[0] * rates.sum(axis=1)
        # A bin that the anchors hardly reach might as well have had one more of their events.
        variances = weights @ rates + weights @ weights
        trust: Floats = 1 / (1 + variances / (rates.sum(axis=0) + 1e-300))
        return trust

    def draw(self, values: Values, rng: np.random.Generator, events: int | None) -> Counts:
        if self.expectation.extended:
            counts = rng.poisson(self._drawable(values, None))
        else:
            counts = rng.multinomial(round(self._size(events)), self._drawable(values, 1.0))
        return Counts(counts.astype(float), modelled=True)

    def with_data(self, data: Counts | Events | Floats) -> "BinnedTerm":
        """An array holds the contents of the fitted bins; the last axis runs fastest."""
        binning = self.expectation.binning
        if isinstance(data, Counts):
            return replace(self, data=data)
        if not isinstance(data, Events):
            counts = np.asarray(data, dtype=float).ravel()
            if len(counts) != len(binning.kept):
                raise UsageError(
                    f"channel {self.name!r} has {len(binning.kept)} bins, not {len(counts)}"
                )
            return replace(self, data=Counts(counts))
        if not binning.observables:
            raise UsageError(f"channel {self.name!r} has no observables, so it cannot bin events")
        return replace(self, data=Counts.of(data, binning))

    def asimov(self, values: Values, events: float | None) -> "BinnedTerm":
        size = None if self.expectation.extended else self._size(events)
        total = self._drawable(values, size).sum()
        expectation = self.expectation.adapted(values, total, check=False)
        term = replace(self, expectation=expectation, tuned_at=values)
        return term.with_data(Counts(term._drawable(values, size), modelled=True))

    def split(self, events: int) -> Sequence[Events]:
        if (table := self.observed.events) is None:
            return super().split(events)
        return [table.take(slice(i, i + events)) for i in range(0, len(table) - events + 1, events)]

    def entries(self) -> Integers:
        binning, data = self.expectation.binning, self.observed
        if data.events is None:
            return super().entries()
        entries = np.full(math.prod(full_shape(binning.observables)), -1)
        entries[binning.kept[data.filled]] = np.arange(len(data.filled))
        columns = [observable(data.events) for observable in binning.observables]
        return entries[bin_numbers(binning.observables, columns)]

    def adapted(self, values: Values) -> "BinnedTerm":
        """The start values need no precision, and toys must be fitted with what made them."""
        if self.data is None or values == self.tuned_at:
            return self
        try:
            expectation = self.expectation
            if not self.data.modelled:
                expectation = expectation.adapted(values, self.data.total, check=True)
            drift = np.abs(self._trust_at(values) / self._trust - 1).max()
        except UnphysicalError:
            return self
        if expectation is self.expectation and drift < _DRIFT:
            return self
        return replace(self, expectation=expectation, tuned_at=values)

    def check(self, values: Values) -> None:
        data = self.observed
        if not data.total > 0 and not self.expectation.extended:
            raise DataError(f"channel {self.name!r} has no events in its bins")
        expected = self._drawable(values, None)
        if (empty := data.filled[expected[data.filled] == 0]).size:
            raise DataError(
                f"{self._place(empty[0], len(empty))} holds {data.sums[empty[0]]:g} events, but "
                "none are expected there at the start values. Join bins, or add a background"
            )

    def notes(self, values: Values) -> list[str]:
        data = self.data or Counts(np.zeros(len(self.expectation.binning.kept)))
        remarks = self.expectation.notes(values, data.total, modelled=data.modelled)
        notes = [f"channel {self.name!r}, {remark}" for remark in remarks]
        if data.outside:
            notes.append(
                f"channel {self.name!r}: {data.outside} of {data.entries + data.outside} events "
                "are outside the bins and not fitted"
            )
        expected = self.rates(values).sum(axis=0)
        unexpected = np.flatnonzero((expected < _IMPLAUSIBLE * expected.sum()) & (data.sums > 0.01))
        if len(unexpected) and not data.modelled:
            notes.append(
                f"{self._place(unexpected[0], len(unexpected))} holds events that the model all "
                "but rules out. They can pull the fit: check the model, the cuts and the units"
            )
        if (negative := np.flatnonzero(data.sums < 0)).size:
            notes.append(
                f"{self._place(negative[0], len(negative))} has a negative sum of weights, which "
                "can pull the fit; wider bins avoid that"
            )
        return notes

    def false_information(self, values: Values) -> list[FalseInformation]:
        """Data that were made from the templates share their noise, so that none is false."""
        if self.data is None or self.data.modelled or not self.expectation.is_noisy:
            return []

        def placed(sample: str, remedy: Callable[[float], str]) -> Callable[[float], str]:
            return lambda factor: f"in channel {self.name!r}, sample {sample!r}, {remedy(factor)}"

        rates = self.rates(values)
        sizes = rates**2 / (rates.sum(axis=0) + 1e-300) @ self._trust
        return [
            own._replace(matrix=size * own.matrix, remedy=placed(part.name, own.remedy))
            for part, size in zip(self.expectation.components, sizes, strict=True)
            if (own := part.template.false_information(values))
        ]

    def goodness_of_fit(self, values: Values) -> GoodnessOfFit | None:
        data, expected = self.observed, self.rates(values).sum(axis=0)
        weight = data.variances.sum() / data.total if data.total > 0 else 1.0
        variances = expected * (weight + (0 if data.modelled else 1 / self._trust - 1))
        return saturated_test(data.sums, expected, variances, extended=self.expectation.extended)

    def projections(self, values: Values) -> list[Projection]:
        rates = self.rates(values)
        data = self.data or Counts(np.zeros(rates.shape[1]))
        names = [component.name for component in self.expectation.components]
        projected = self.expectation.binning.project(np.vstack([data.sums, data.variances, rates]))
        found = []
        for axis, (sums, variances, *rows) in projected:
            expected = dict(zip(names, rows, strict=True))
            found.append(Projection(self.name, *axis, sums, variances, expected))
        return found

    def _drawable(self, values: Values, events: float | None) -> Floats:
        """The expectation of each bin, or an error that says why there is none."""
        try:
            expected: Floats = self.rates(values, events).sum(axis=0)
        except UnphysicalError as error:
            raise UnphysicalError(f"channel {self.name!r}: {error}") from error
        if (negative := np.flatnonzero(~(expected >= 0))).size:
            raise UnphysicalError(
                f"{self._place(negative[0], len(negative))} has the negative expectation "
                f"{expected[negative[0]]:g}"
            )
        return expected

    def _size(self, events: float | None) -> float:
        if events is None and self.data is None:
            raise UsageError(f"channel {self.name!r} has no data, so give the number of events")
        return self.observed.total if events is None else events

    def _place(self, first: int, count: int) -> str:
        others = f", like {count - 1} more," if count > 1 else ""
        return f"channel {self.name!r}: {self.expectation.binning.describe(first)}{others}"
