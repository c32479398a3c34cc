"""The template of a process, to first order in the nuisance parameters of its PDFs."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from memstat.events.histogram import fill
from memstat.events.observables import Observable
from memstat.samples.pdf_origin import PdfOrigin, factors
from memstat.support.types import Floats, Values
from memstat.templates.kinds.template import Template

#: All probes share these points, so that few give the ratio of their histograms.
_POINTS_PER_BIN, _FEWEST_POINTS, _MOST_POINTS = 64, 1 << 15, 1 << 18


@dataclass(eq=False)
class BinSlopes:
    """Each bin's relative change per σ, at one point."""

    origin: PdfOrigin
    observables: tuple[Observable, ...]
    taken_at: Values

    @cached_property
    def table(self) -> Floats:
        """(directions, bins). A bin that no point reaches follows the total."""
        coordinates = self.origin.central.coordinates(self.taken_at)
        bins = math.prod(len(observable.edges) for observable in self.observables)
        points = min(max(1 << (_POINTS_PER_BIN * bins).bit_length(), _FEWEST_POINTS), _MOST_POINTS)
        table = np.array(
            [
                fill(self.observables, origin.weighted(coordinates, points))[0].ravel()
                for origin in (self.origin.central, *self.origin.probes())
            ]
        )
        table[:, table[0] <= 0] = table.sum(axis=1, keepdims=True)
        return self.origin.slopes(table[0], table[1:])


@dataclass(frozen=True, eq=False)
class PdfTemplate(Template):
    central: Template
    slopes: BinSlopes

    @property
    def names(self) -> frozenset[str]:
        return self.slopes.origin.names

    def at(self, values: Values) -> tuple[Floats, float]:
        (shape, total), pulls = self.central.at(values), self.slopes.origin.pulls(values)
        if not pulls.any():
            return shape, total
        moved = shape * factors(np.einsum("k,kb->b", pulls, self.slopes.table))
        return moved / moved.sum(), total * float(moved.sum())

    def adapted(self, values: Values, events: float, *, check: bool) -> "PdfTemplate":
        central, slopes = self.central.adapted(values, events, check=check), self.slopes
        if not slopes.origin.is_near(values, slopes.taken_at):
            return PdfTemplate(central, replace(slopes, taken_at=values))
        return self if central is self.central else PdfTemplate(central, slopes)

    def notes(self, values: Values, events: float) -> list[str]:
        return self.central.notes(values, events)
