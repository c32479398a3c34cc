"""A cheap stand-in for an unbinned term of many single events: a summary of them."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import count

from memstat.likelihood import Term
from memstat.mem.shapes import shape_of
from memstat.mem.term import UnbinnedTerm
from memstat.samples.process_origin import ProcessOrigin
from memstat.support.types import Floats, Values

#: A stand-in must cost less than this share of the whole term, and a refined summary twice that.
_WORTHWHILE = 0.2
#: A summary has at least the root of so many times the events.
_COARSEST = 3
#: A factor on the points of a stand-in's cross sections.
_EFFORT = 1 / 16


@dataclass(eq=False)
class AbridgedTerm(UnbinnedTerm):
    whole: UnbinnedTerm | None = field(default=None, repr=False)
    level: int = 0
    squared_weights: Floats | None = None

    @cached_property
    def _weights(self) -> tuple[Floats, Floats | None]:
        assert self.whole is not None
        weights = self.observed.weights_or_ones
        if self.whole.observed.weights is None:
            return weights, None
        return weights, weights**2 if self.squared_weights is None else self.squared_weights

    def refined(self, values: Values, levels: int, whole: Term | None = None) -> Term:
        assert self.whole is not None
        finer = abridged(self.whole, values, self.level + levels)
        return (whole or finer.adapted(values)) if finer is self.whole else finer


def abridged(term: UnbinnedTerm, values: Values, level: int = 0) -> UnbinnedTerm:
    """The term itself, if no stand-in of this level would repay its making."""
    data, precision = term.data, term.settings.precision
    processes = [s.origin for s in term.mixture.samples if isinstance(s.origin, ProcessOrigin)]
    if data is None or not len(data) or not processes or not precision.abridge:
        return term
    if any(origin.chain for origin in processes):
        return term
    from memstat.mem.single.summary import size_at, summarised

    size = partial(size_at, recoils=term.settings.recoil)
    # With more events, the same relative error is more σ.
    finer = level + next(k for k in count() if size(k) ** 2 > _COARSEST * len(data))
    if size(finer) > _WORTHWHILE * (2 if level else 1) * len(data):
        return term
    state = processes[0].point(values), processes[0].detector_at(values)
    summary, squares, counts = summarised(data, finer, *state, recoils=term.settings.recoil)
    settings = replace(term.settings, effort=min(_EFFORT * 4**level, 1), stands_for=(data, counts))
    shapes = tuple(shape_of(sample.origin, summary, settings) for sample in term.mixture.samples)
    return AbridgedTerm(
        term.name,
        term.mixture,
        summary,
        settings,
        shapes=shapes,
        whole=term,
        level=level,
        squared_weights=squares,
    )
