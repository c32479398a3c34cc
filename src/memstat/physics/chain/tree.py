"""Which resonances decay to what. It loads no numerical library.

The outgoing particles have *places*: first the visible ones, as in the `FinalState`, then the
invisible ones.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeAlias

#: From this Γ/M on, a peak is smooth enough to need no map of its own.
_BROAD = 0.3
#: A resonance below the sum of its resonant daughters' masses matters from this share of it on,
#: or if its Γ/M is below this share of theirs.
_NEARLY_OPEN, _MUCH_NARROWER = 0.75, 0.1
#: A parent that a process names has no tail to speak of beyond so many times its mass.
_FARTHEST = 30.0


class Line(NamedTuple):
    """A propagator that turns into these outgoing particles."""

    places: tuple[int, ...]
    #: Names of numbers.
    mass: str
    width: str
    #: Whether the process names it as a parent in a decay chain.
    named: bool = False

    def holds(self, other: "Line") -> bool:
        return set(other.places) < set(self.places)


#: Lines that nest or are apart, inner ones first.
Tree: TypeAlias = tuple[Line, ...]
#: The mass or width of that name, or 0 for None.
Sizes: TypeAlias = Callable[[str | None], float]


def as_tree(lines: Iterable[Line]) -> Tree:
    return tuple(sorted(set(lines), key=lambda line: (len(line.places), line)))


def daughters(tree: Tree, places: tuple[int, ...]) -> list[Line | int]:
    """The outermost lines strictly inside these places, after the particles that none holds."""
    inside = [line for line in tree if set(line.places) < set(places)]
    lines = [line for line in inside if not any(other.holds(line) for other in inside)]
    return [*(k for k in places if not any(k in line.places for line in lines)), *lines]


def narrowness(line: Line, sizes: Sizes) -> float:
    return sizes(line.width) / sizes(line.mass)


def peaked(tree: Tree, masses: tuple[str | None, ...], sizes: Sizes) -> Tree:
    """The lines of a diagram that can be on shell, or nearly so."""

    def least(places: Iterable[int]) -> float:
        return sum(sizes(masses[place]) for place in places)

    kept: list[Line] = []
    for line in tree:
        mass, inner = sizes(line.mass), daughters(tuple(kept), line.places)
        if not (line.named or (mass > least(line.places) and narrowness(line, sizes) < _BROAD)):
            continue
        # What is too heavy for this line is virtual, unless the process names it.
        virtual = [own for own in kept if line.holds(own) and sizes(own.mass) > mass]
        on_shell = [own for own in inner if isinstance(own, Line) and own not in virtual]
        threshold = least(line.places) + sum(sizes(o.mass) - least(o.places) for o in on_shell)
        widest = max((narrowness(own, sizes) for own in on_shell), default=0.0)
        matters = (
            mass > _NEARLY_OPEN * threshold or narrowness(line, sizes) < _MUCH_NARROWER * widest
        )
        if line.named or (matters and not any(own.named for own in virtual)):
            kept = [own for own in kept if own.named or own not in virtual] + [line]
    return tuple(kept)


def with_tails(
    tree: Tree, masses: tuple[str | None, ...], sizes: Sizes, reach: float
) -> Iterator[Tree]:
    """`peaked`; and for each virtual line, what peaks where its lighter parents are far off shell.

    That tail can outweigh their peak. A named parent ends at `reach` widths above its mass.
    """

    def end(line: Line) -> float:
        return min(sizes(line.mass) + reach * sizes(line.width), _FARTHEST * sizes(line.mass))

    yield (usual := peaked(tree, masses, sizes))
    for line in (line for line in tree if line not in usual):
        lighter = [own for own in tree if own.holds(line) and sizes(own.mass) < sizes(line.mass)]
        if all(sizes(line.mass) < end(own) for own in lighter if own.named):
            other = peaked(tuple(own for own in tree if own not in lighter), masses, sizes)
            yield from [other] * (line in other)


def largest(trees: Iterable[Tree]) -> tuple[Tree, ...]:
    """Those that are no part of another."""
    distinct = sorted(set(trees))
    return tuple(tree for tree in distinct if not any(set(tree) < set(other) for other in distinct))
