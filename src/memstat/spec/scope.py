"""The parameters that values may read, and the checks of values at the start point."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

from memstat.spec.entries import Entry
from memstat.spec.expression import Expression
from memstat.spec.suggest import did_you_mean, shorten

Rule: TypeAlias = tuple[Callable[[float], bool], str]

ANY: Rule = (math.isfinite, "finite")
POSITIVE: Rule = (lambda number: number > 0, "above 0")
NOT_NEGATIVE: Rule = (lambda number: number >= 0, "at least 0")
FRACTION: Rule = (lambda number: 0 <= number <= 1, "between 0 and 1")


@dataclass
class Scope:
    start: dict[str, float | None] = field(default_factory=dict)
    """Each parameter's start value; None where another problem hides it."""
    per_bin: set[str] = field(default_factory=set)
    """Modifiers with one parameter per bin, `name[0]` and so on, which start at 1."""
    derived: set[str] = field(default_factory=set)
    complete: bool = True
    """False if a problem hides some names, so that no name can be called unknown."""
    used: set[str] = field(default_factory=set)
    """The names on which the likelihood depends directly."""

    def check_name(self, entry: Entry, name: str) -> None:
        """It is a problem at `entry` if there is no such parameter."""
        element = re.fullmatch(r"(.*)\[[0-9]+\]", name)
        if element and element[1] in self.per_bin:
            self.start.setdefault(name, 1.0)
        if name not in self.start and self.complete:
            known = [*self.start, *(f"{modifier}[0]" for modifier in self.per_bin)]
            entry.complain(f"unknown parameter {shorten(name)!r}{did_you_mean(name, known)}")

    def parse(self, entry: Entry) -> Expression | None:
        """The expression at `entry`, with its names checked."""
        if expression := entry.parsed(Expression):
            for name in sorted(expression.names):
                self.check_name(entry, name)
        return expression

    def check(self, entry: Entry, expression: Expression, rule: Rule = ANY) -> float | None:
        """The number at the start point, if it is defined and meets the rule."""
        known = {n: x for n in expression.names if (x := self.start.get(n)) is not None}
        if len(known) < len(expression.names):  # another problem hides a start value
            return None
        number = expression(known)
        accepts, demand = rule
        where = " at the start point" if expression.names else ""
        if math.isnan(number):
            entry.complain(f"{shorten(expression.text)!r} is undefined{where}")
        elif not accepts(number):
            entry.complain(f"must be {demand}, but is {number:.10g}{where}")
        else:
            return number
        return None

    def value(self, entry: Entry, rule: Rule = ANY) -> Expression | None:
        """A checked value of the likelihood; None if it is absent or cannot be parsed."""
        expression = self.parse(entry)
        if expression is not None:
            self.check(entry, expression, rule)
            self.used |= expression.names
        return expression

    def point(self, entry: Entry) -> dict[str, float]:
        """Numbers by the names of parameters."""
        members = {name: member for name, member in entry.fields().items() if member.sound}
        for name, member in members.items():
            self.check_name(member, name)
        return {name: float(member.raw) for name, member in members.items()}
