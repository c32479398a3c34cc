"""The tree diagrams of a chain, chosen as MadGraph chooses them."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from itertools import product
from math import prod
from typing import NamedTuple

from memstat.errors import SpecError
from memstat.physics.ufo.model import Interaction, Particle, UfoModel
from memstat.physics.ufo.parameters import ModelParameters
from memstat.physics.ufo.syntax import COMPARISONS, Chain
from memstat.physics.ufo.trees import Branch, Diagram, Leaf, Subtree, substituted

_MOST_OUTGOING, _MOST_SUBPROCESSES, _MOST_BRANCHES = 4, 50_000, 400_000


class Found(NamedTuple):
    """A subprocess, with its decays attached. The labels of its incoming leaves are 0 and 1."""

    incoming: tuple[Particle, ...]
    outgoing: tuple[Leaf, ...]
    #: For a decay, the right side is its incoming leaf.
    diagrams: tuple[Diagram, ...]


class DiagramFinder:
    def __init__(self, model: UfoModel, parameters: ModelParameters) -> None:
        self._model, self._parameters = model, parameters
        #: By the sorted names of all particles but one: the vertices, with that one's slot.
        self._vertices: dict[tuple[str, ...], list[tuple[Interaction, int]]] = {}
        for vertex in model.interactions:
            names = [particle.name for particle in vertex.particles]
            for slot in {names.index(name) for name in names}:
                others = tuple(sorted(names[:slot] + names[slot + 1 :]))
                self._vertices.setdefault(others, []).append((vertex, slot))
        self._grown: dict[tuple[Leaf, ...], dict[str, list[Subtree]]] = {}
        self._count = 0

    def subprocesses(self, chain: Chain) -> list[Found]:
        cores = self._cores(chain)
        decays: dict[Particle, list[Found]] = {}
        for decay in chain.decays:
            for found in self.subprocesses(decay):
                if found not in (known := decays.setdefault(found.incoming[0], [])):
                    known.append(found)
        made = {leaf.particle for core in cores for leaf in core.outgoing}
        for decay in chain.decays:
            if made.isdisjoint(decay.incoming[0]):
                raise SpecError(f"{chain.text!r} makes nothing that decays as {decay.text!r}")
        return [
            _attached(core, chosen)
            for core in cores
            for chosen in product(*(decays.get(leaf.particle, [None]) for leaf in core.outgoing))
        ]

    def without_zeros(self, vertex: Interaction) -> Interaction:
        kept = (s for s in vertex.structures if not self._parameters.vanishes(s.coupling))
        return vertex._replace(structures=tuple(kept))

    def _cores(self, chain: Chain) -> list[Found]:
        count = prod(map(len, (*chain.incoming, *chain.outgoing)))
        if len(chain.outgoing) > _MOST_OUTGOING or count > _MOST_SUBPROCESSES:
            raise SpecError(f"{chain.text!r} has too many particles; memstat fits 2 or 4 outgoing")
        finals = dict.fromkeys(tuple(sorted(final)) for final in product(*chain.outgoing))
        cores = []
        for incoming, final in product(product(*chain.incoming), finals):
            if abs(sum(p.charge for p in incoming) - sum(p.charge for p in final)) > 1e-3:
                continue
            legs = [Leaf(k, p) for k, p in enumerate((*(p.anti for p in incoming), *final))]
            root = legs[0] if len(incoming) == 1 else legs[-1]
            trees = self._trees(tuple(leg for leg in legs if leg is not root))
            diagrams = [Diagram(tree, root) for tree in trees.get(root.particle.antiname, ())]
            kept = [d for d in diagrams if self._is_wanted(d, chain) and self._couples(d)]
            cores.append(Found(incoming, tuple(legs[len(incoming) :]), tuple(kept)))
        weights = [self._orders(d)["WEIGHTED"] for core in cores for d in core.diagrams]
        if not weights:
            raise SpecError(f"{chain.text!r} has no diagram with couplings other than 0")
        if not chain.orders:  # then only the lowest order counts
            cores = [
                core._replace(
                    diagrams=tuple(
                        d for d in core.diagrams if self._orders(d)["WEIGHTED"] == min(weights)
                    )
                )
                for core in cores
            ]
        return [core for core in cores if core.diagrams]

    def _trees(self, leaves: tuple[Leaf, ...]) -> dict[str, list[Subtree]]:
        """All with these leaves, by the name of their particle."""
        if len(leaves) == 1:
            return {leaves[0].particle.name: [leaves[0]]}
        if leaves not in self._grown:
            found = self._grown[leaves] = {}
            for blocks in _partitions(leaves):
                options = [self._trees(block) for block in blocks] if len(blocks) > 1 else [{}]
                for names in product(*options):
                    for vertex, slot in self._vertices.get(tuple(sorted(names)), ()):
                        for children in product(*map(dict.__getitem__, options, names)):
                            branch = self._joined(vertex, slot, children)
                            found.setdefault(branch.particle.name, []).append(branch)
        return self._grown[leaves]

    def _joined(self, vertex: Interaction, slot: int, children: Sequence[Subtree]) -> Branch:
        """A vertex is symmetric in equal particles, so one way to fill its slots is all of them."""
        self._count += 1
        if self._count > _MOST_BRANCHES:
            raise SpecError("there are too many diagrams; write decays as 'a b > c d, c > …'")
        waiting, slots = list(children), list[Subtree | None]()
        for place, particle in enumerate(vertex.particles):
            names = [child.particle.name for child in waiting]
            slots.append(None if place == slot else waiting.pop(names.index(particle.name)))
        return Branch(vertex, tuple(slots))

    def _orders(self, diagram: Diagram) -> Counter[str]:
        orders: Counter[str] = Counter()
        for name, power in (order for vertex in diagram.vertices for order in vertex.orders):
            orders[name] += power
            orders["WEIGHTED"] += power * self._model.orders.get(name, (1, 0))[0]
        return orders

    def _is_wanted(self, diagram: Diagram, chain: Chain) -> bool:
        inner, incoming = diagram.propagators, frozenset(range(len(chain.incoming)))
        # An s-channel line has all incoming particles on one side, and flows away from them.
        timelike = [
            line.particle.anti if line.labels & incoming else line.particle
            for line in inner
            if incoming <= line.labels or not line.labels & incoming
        ]
        excluded = {p.name for both in chain.excluded for p in (both, both.anti)}
        orders = self._orders(diagram)
        return (
            all(line.particle.name not in excluded for line in inner)
            and set(timelike).isdisjoint(chain.excluded_in_s_channel)
            and any(
                all(not set(timelike).isdisjoint(choice) for choice in alternative)
                for alternative in chain.required or [()]
            )
            and all(COMPARISONS[test](orders[name], n) for name, test, n in chain.orders)
            and all(orders[name] <= most for name, (_, most) in self._model.orders.items())
        )

    def _couples(self, diagram: Diagram) -> bool:
        return all(self.without_zeros(vertex).structures for vertex in diagram.vertices)

    def pruned(self, tree: Subtree) -> Subtree:
        """Without the structures whose couplings vanish."""
        if isinstance(tree, Leaf):
            return tree
        slots = tuple(slot and self.pruned(slot) for slot in tree.slots)
        return Branch(self.without_zeros(tree.vertex), slots)


def _partitions(leaves: tuple[Leaf, ...]) -> Iterator[list[tuple[Leaf, ...]]]:
    if not leaves:
        yield []
        return
    for blocks in _partitions(leaves[1:]):
        yield [leaves[:1], *blocks]
        for k, block in enumerate(blocks):
            yield [*blocks[:k], (leaves[0], *block), *blocks[k + 1 :]]


def _attached(core: Found, decays: Sequence[Found | None]) -> Found:
    """The leaves of a decay get the label of their parent in front of their own."""
    options: dict[Hashable, list[Subtree]] = {}
    outgoing: list[Leaf] = []
    for leaf, decay in zip(core.outgoing, decays, strict=True):
        if decay is None:
            outgoing.append(leaf)
            continue

        def relabelled(own: Leaf, parent: Leaf = leaf) -> Leaf:
            return Leaf((parent.label, own.label), own.particle)

        outgoing += map(relabelled, decay.outgoing)
        options[leaf.label] = [substituted(d.left, relabelled) for d in decay.diagrams]
    diagrams = []
    for diagram, trees in product(core.diagrams, product(*options.values())):
        chosen = dict(zip(options, trees, strict=True))
        sides = (substituted(side, lambda leaf: chosen.get(leaf.label, leaf)) for side in diagram)  # noqa: B023
        diagrams.append(Diagram(*sides))
    return Found(core.incoming, tuple(outgoing), tuple(diagrams))
