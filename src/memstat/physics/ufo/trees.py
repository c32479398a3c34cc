"""Feynman trees. A line is labelled by the particle that moves along it towards the leaves."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

from memstat.physics.ufo.model import Interaction, Particle


@dataclass(frozen=True)
class Leaf:
    label: Hashable
    particle: Particle

    @property
    def labels(self) -> frozenset[Hashable]:
        return frozenset([self.label])


@dataclass(frozen=True)
class Branch:
    """A vertex, with what hangs on each of its slots. The open one has None."""

    vertex: Interaction
    slots: "tuple[Subtree | None, ...]"

    @classmethod
    def joining(cls, vertex: Interaction, slot: int, children: "Iterable[Subtree]") -> "Branch":
        """A vertex is symmetric in equal particles, so one way to fill its slots is all of them."""
        waiting, slots = list(children), list[Subtree | None]()
        for place, particle in enumerate(vertex.particles):
            names = [child.particle.name for child in waiting]
            slots.append(None if place == slot else waiting.pop(names.index(particle.name)))
        return cls(vertex, tuple(slots))

    def __hash__(self) -> int:
        return self._hash

    def __getstate__(self) -> dict[str, object]:
        """Another process hashes texts differently."""
        return {"vertex": self.vertex, "slots": self.slots}

    @cached_property
    def _hash(self) -> int:
        return hash((self.vertex.name, self.slots))

    @property
    def children(self) -> "list[Subtree]":
        return [child for child in self.slots if child is not None]

    @cached_property
    def particle(self) -> Particle:
        return self.vertex.particles[self.slots.index(None)].anti

    @cached_property
    def labels(self) -> frozenset[Hashable]:
        return frozenset().union(*(child.labels for child in self.children))


Subtree: TypeAlias = Leaf | Branch


def branches(tree: Subtree) -> Iterator[Branch]:
    if isinstance(tree, Branch):
        yield tree
        for child in tree.children:
            yield from branches(child)


def substituted(tree: Subtree, replacement: Callable[[Leaf], Subtree]) -> Subtree:
    if isinstance(tree, Leaf):
        return replacement(tree)
    return Branch(tree.vertex, tuple(s and substituted(s, replacement) for s in tree.slots))


class Diagram(NamedTuple):
    """The two sides of one line."""

    left: Subtree
    right: Subtree

    @property
    def vertices(self) -> list[Interaction]:
        return [branch.vertex for side in self for branch in branches(side)]

    @property
    def propagators(self) -> list[Branch]:
        """Each internal line, as what lies beyond it."""
        first, second = ([*branches(side)] for side in self)
        return first[1:] + second[1 - bool(first) :]

    def cut_before(self, labels: frozenset[Hashable]) -> "Diagram | None":
        """The same diagram with these leaves alone on the right; None if no line parts them off."""
        for left, right in (self, self[::-1]):
            while labels <= right.labels:
                if labels == right.labels:
                    return Diagram(left, right)
                assert isinstance(right, Branch)
                towards = max(right.children, key=lambda child: len(child.labels & labels))
                slots = (None if s is towards else s or left for s in right.slots)
                left, right = Branch(right.vertex, tuple(slots)), towards
        return None
