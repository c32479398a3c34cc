"""One term of −2 ln L: a channel's data, or a constraint."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from memstat.errors import UsageError
from memstat.support.types import Floats, Integers, Values

SKETCH = -1


class FalseInformation(NamedTuple):
    """Fisher information on some parameters that is only the noise of a simulation."""

    names: tuple[str, ...]
    matrix: Floats
    #: Intervals cover while it is no more than this share of all the information.
    tolerated: float
    #: Says what a simulation so many times as large is.
    remedy: Callable[[float], str]


@dataclass(frozen=True)
class Observations:
    """A term taken apart: −2 ln L = −2 Σ weights · log_rates + remainder.

    An entry is an event or a bin. Derivatives of `log_rates` are the scores, from which come a
    first Hessian, the Fisher information and the sandwich covariance. The remainder holds the
    expected total of an extended term, and the constraints that the term lists in `priors`.
    `squared_weights` is None for unweighted data. A model that is not `exact` has errors that the
    curvature does not show, and the scores do. One that is `rough` has wiggles or kinks, so that
    only differences over about 1σ give its curvature. Entries are `costly` if each is an integral,
    and a fit may spare calls at a small cost in precision.
    """

    log_rates: Floats
    weights: Floats
    squared_weights: Floats | None = None
    remainder: float = 0.0
    exact: bool = True
    rough: bool = False
    costly: bool = False

    @property
    def twice_nll(self) -> float:
        return -2.0 * float(np.sum(self.weights * self.log_rates)) + self.remainder

    @property
    def variances(self) -> Floats:
        """The sum of squared weights of each entry, whether or not the data are weighted."""
        return self.weights if self.squared_weights is None else self.squared_weights


@dataclass(frozen=True)
class GoodnessOfFit:
    """`statistic` is χ²-distributed with `bins` degrees of freedom, less the fitted parameters.

    `bins` is already reduced by one where the total is not predicted.
    """

    test: str
    statistic: float
    bins: int
    pearson: float | None = None


@dataclass(frozen=True)
class Projection:
    """Data and expectation along one observable. Arrays hold underflow, the bins, overflow."""

    channel: str
    observable: str
    label: str
    edges: Floats
    observed: Floats
    variances: Floats
    expected: Mapping[str, Floats]


class Term(ABC):
    """Terms do not change, apart from caches, and can be pickled without the files behind them.

    `values` always holds every parameter, derived ones too. A term defines `observations`,
    `twice_nll`, or both.
    """

    name: str
    #: "mem", "template", "histfactory" or "constraint". For reports: inference never reads it.
    method: str
    #: The parameters that it reads, derived or not.
    names: frozenset[str]

    @property
    def events(self) -> float | None:
        """The number of observed events; None for a constraint, which is no channel."""
        return None

    def expected_events(self, values: Values) -> float | None:
        """The predicted total, or None if the term does not predict one."""
        return None

    def twice_nll(self, values: Values) -> float:
        """−2 ln L up to a constant; +inf at an unphysical point or one that rules the data out."""
        part = self.observations(values)
        return math.inf if part is None else part.twice_nll

    def observations(self, values: Values) -> Observations | None:
        """The same, entry by entry; None if the term has no such form, or where it is +inf."""
        return None

    def linearised(self, values: Values, base: Values) -> Observations | None:
        """`observations` near `base`. A term that knows its scores there may take its rates to
        first order, and so needs one pass for all such values, `base` itself included."""
        return self.observations(values)

    @abstractmethod
    def draw(self, values: Values, rng: np.random.Generator, events: int | None) -> Any:
        """Pseudo-data for `with_data`.

        A term that predicts its total fluctuates about it and ignores `events`. Any other draws
        exactly `events`, or as many as were observed.
        """

    @abstractmethod
    def with_data(self, data: Any) -> "Term":
        """This term on other data: from `draw` or `split`, or a table of events."""

    @abstractmethod
    def asimov(self, values: Values, events: float | None) -> "Term":
        """This term on data without fluctuations, so that its minimum is exactly at `values`."""

    def split(self, events: int) -> Sequence[Any]:
        """The observed events cut into consecutive samples of this size, for `with_data`."""
        raise UsageError(f"channel {self.name!r} has no list of events to cut into samples")

    def entries(self) -> Integers:
        """For each observed event, its entry in `observations`; −1 if it has none."""
        raise UsageError(f"channel {self.name!r} has no list of events")

    def adapted(self, values: Values) -> "Term":
        """This term with its integration tuned at `values`; itself if it is still accurate there.

        Between adaptations −2 ln L is smooth. Values from before and after are not comparable.
        """
        return self

    def summary(self, values: Values, level: int = 0) -> "Term":
        """On a few weighted points that stand for its events around such values. Each level is
        finer than the last. It is the term itself, once that would cost little more.

        The level `SKETCH` only has to show the way to the minimum.
        """
        return self

    def sampling_error(self, values: Values) -> float:
        """The change of −2 ln L if what all events share were integrated on other points."""
        return 0.0

    def false_information(self, values: Values) -> Sequence[FalseInformation]:
        """For each simulated sample, the part of the information that is only its noise."""
        return ()

    def check(self, values: Values) -> None:
        """Raise an error that names the event, bin or parameter for which −2 ln L is infinite."""
        return

    def notes(self, values: Values) -> list[str]:
        """Warnings that belong in a result at these values."""
        return []

    def priors(self) -> dict[str, tuple[float, float]]:
        """Mean and width of each parameter that this term constrains, for pulls and ranking."""
        return {}

    def goodness_of_fit(self, values: Values) -> GoodnessOfFit | None:
        return None

    def projections(self, values: Values) -> list[Projection]:
        return []
