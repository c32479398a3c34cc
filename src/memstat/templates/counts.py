"""The observed contents of a channel's bins."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from memstat.events.histogram import fill
from memstat.events.table import Events
from memstat.support.types import Floats, Integers
from memstat.templates.binning import Binning


@dataclass(frozen=True, eq=False)
class Counts:
    sums: Floats
    #: The sums of squared weights; None for unweighted data.
    squares: Floats | None = None
    #: The events behind them, if there are any, and how many of those are in no fitted bin.
    events: Events | None = None
    outside: int = 0
    #: True if they were made from the templates, and so share their fluctuations.
    modelled: bool = False

    @classmethod
    def of(cls, events: Events, binning: Binning) -> "Counts":
        sums, squares = (part.ravel()[binning.kept] for part in fill(binning.observables, events))
        if events.weights is None:
            return cls(sums, None, events, len(events) - round(sums.sum()))
        inside = cls.of(events.as_measured(), binning)
        return cls(sums, squares, events, inside.outside)

    @cached_property
    def total(self) -> float:
        return float(self.sums.sum())

    @property
    def entries(self) -> float:
        return self.total if self.events is None else len(self.events) - self.outside

    @property
    def variances(self) -> Floats:
        return self.sums if self.squares is None else self.squares

    @cached_property
    def filled(self) -> Integers:
        return np.flatnonzero(self.variances)
