"""What the flat list of bins of a channel stands for."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from memstat.events.histogram import fitted_bins, full_shape
from memstat.events.observables import Observable
from memstat.support.types import Floats, Integers


class Axis(NamedTuple):
    name: str
    label: str
    edges: Floats


@dataclass(frozen=True)
class ObservableBins:
    """The joint histogram of one or two observables."""

    observables: tuple[Observable, ...]

    @cached_property
    def kept(self) -> Integers:
        """The fitted bins among those of a template."""
        shape = full_shape(self.observables)
        return np.arange(math.prod(shape)).reshape(shape)[fitted_bins(self.observables)].ravel()

    def padded(self, contents: Floats) -> Floats:
        """With zeros in the flow bins that the fit leaves out."""
        full = np.zeros((*contents.shape[:-1], math.prod(full_shape(self.observables))))
        full[..., self.kept] = contents
        return full

    def describe(self, index: int) -> str:
        places = np.unravel_index(self.kept[index], full_shape(self.observables))
        ranges = []
        for observable, place in zip(self.observables, places, strict=True):
            edges = (-math.inf, *observable.edges, math.inf)
            ranges.append(f"{edges[place]:g} ≤ {observable.name} < {edges[place + 1]:g}")
        return f"bin {index} ({', '.join(ranges)})"

    def project(self, contents: Floats) -> Iterator[tuple[Axis, Floats]]:
        """Rows of fitted bins along each axis, as rows of underflow, the bins and overflow."""
        full = self.padded(contents).reshape(-1, *full_shape(self.observables))
        for place, observable in enumerate(self.observables, start=1):
            others = tuple(axis for axis in range(1, full.ndim) if axis != place)
            axis = Axis(observable.name, observable.axis_label, np.array(observable.edges))
            yield axis, full.sum(axis=others)


@dataclass(frozen=True)
class RegionBins:
    """Numbered bins, in regions that follow each other: the channels of a pyhf workspace."""

    #: The name and the number of bins of each.
    regions: tuple[tuple[str, int], ...]
    #: Empty, since events cannot be binned.
    observables: tuple[Observable, ...] = ()

    @cached_property
    def kept(self) -> Integers:
        return np.arange(sum(size for _, size in self.regions))

    def describe(self, index: int) -> str:
        return [f"bin {i} of {name!r}" for name, size in self.regions for i in range(size)][index]

    def project(self, contents: Floats) -> Iterator[tuple[Axis, Floats]]:
        start = 0
        for name, size in self.regions:
            rows = np.pad(contents[:, start : start + size], ((0, 0), (1, 1)))
            yield Axis(name, f"bin of {name}", np.arange(size + 1.0)), rows
            start += size


Binning = ObservableBins | RegionBins
