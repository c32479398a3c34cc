"""A term's summary, with a plane that gives it another's value and gradient at one point."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from memstat.likelihood.term import Observations, Term
from memstat.likelihood.wrapped import WrappedTerm
from memstat.support.types import Floats, Values


class Match(NamedTuple):
    """What a summary's −2 ln L lacks. Arrays run over the free parameters `names`."""

    names: tuple[str, ...]
    centre: Floats
    offset: float
    gradient: Floats
    #: The Hessian of what it was matched to, in deviances.
    information: Floats
    #: The level of that; None for the whole term, or for a summary that proved as good.
    reference: int | None

    def moves(self, values: Values) -> Floats:
        moves: Floats = [values[name] for name in self.names] - self.centre
        return moves

    def distance(self, values: Values) -> float:
        """From the centre, in σ."""
        return math.sqrt(abs((moves := self.moves(values)) @ self.information @ moves) / 2)


@dataclass(eq=False)
class SummarisedTerm(WrappedTerm):
    """`inner` is the whole term, and `brief` its summary of this `level`."""

    brief: Term
    level: int = 0
    match: Match | None = None

    def observations(self, values: Values) -> Observations | None:
        return self._corrected(self.brief.observations(values), values)

    def linearised(self, values: Values, base: Values) -> Observations | None:
        return self._corrected(self.brief.linearised(values, base), values)

    def check(self, values: Values) -> None:
        if self.brief.linearised(values, values) is None:
            self.inner.check(values)

    def adapted(self, values: Values) -> Term:
        """Once it is matched, only a new match retunes it."""
        if self.match:
            return self
        brief = self.brief.adapted(values)
        if brief.linearised(values, values) is None:
            return self.inner.adapted(values)
        return self if brief is self.brief else replace(self, brief=brief)

    def _corrected(self, part: Observations | None, values: Values) -> Observations | None:
        if part is None or (match := self.match) is None:
            return part
        lacking = match.offset + float(match.moves(values) @ match.gradient)
        return replace(part, remainder=part.remainder + lacking)
