"""The tree diagrams of a chain, chosen as MadGraph chooses them."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from functools import cache
from itertools import groupby, product
from math import factorial, prod
from typing import NamedTuple

from memstat.errors import MemstatError, SpecError
from memstat.physics.ufo.model import Interaction, Particle, UfoModel
from memstat.physics.ufo.orders import first_bound, obeys, orders_of
from memstat.physics.ufo.parameters import ModelParameters
from memstat.physics.ufo.syntax import Chain
from memstat.physics.ufo.trees import Branch, Diagram, Leaf, Subtree, substituted

_MOST_OUTGOING, _MOST_SUBPROCESSES, _MOST_BRANCHES = 6, 50_000, 400_000
_AS_CHAIN = "write decays as 'a b > c d, c > …'"
#: Places among the leaves.
_Block = tuple[int, ...]
#: A vertex, its open slot, and the leaves and the particle of each line that hangs on it.
_Way = tuple[Interaction, int, tuple[_Block, ...], tuple[str, ...]]


class Found(NamedTuple):
    """A subprocess, with its decays attached. The labels of its incoming leaves are 0 and 1."""

    incoming: tuple[Particle, ...]
    outgoing: tuple[Leaf, ...]
    #: For a decay, the right side is its incoming leaf.
    diagrams: tuple[Diagram, ...]
    #: What the rate is divided by, for equal particles that decay alike or not at all.
    symmetry: int = 1


class DiagramFinder:
    def __init__(self, model: UfoModel, parameters: ModelParameters) -> None:
        self._model, self._parameters = model, parameters
        values = {name: own.value for name, own in model.externals.items()}
        values |= {name: 1.0 if x is None else x for name, x in model.restriction.items()}
        self._restricted = ModelParameters(model, values, {}, {})
        #: By the sorted names of all particles but one: the vertices, with that one's slot.
        self._vertices: dict[tuple[str, ...], list[tuple[Interaction, int]]] = {}
        for vertex in model.interactions:
            names = [particle.name for particle in vertex.particles]
            for slot in {names.index(name) for name in names}:
                others = tuple(sorted(names[:slot] + names[slot + 1 :]))
                self._vertices.setdefault(others, []).append((vertex, slot))
        self._most_lines = max(map(len, self._vertices), default=0)
        self._keeps_charge = all(_is_neutral(vertex.particles) for vertex in model.interactions)
        self._joins: dict[tuple[str, ...], dict[str, list[_Way]]] = {}
        self._grown: dict[tuple[tuple[Leaf, ...], str], list[Subtree]] = {}
        self._count = 0

    def subprocesses(self, chain: Chain) -> list[Found]:
        cores, decays = self._cores(chain), [self.subprocesses(decay) for decay in chain.decays]
        made = {leaf.particle for core in cores for leaf in core.outgoing}
        for decay in chain.decays:
            if made.isdisjoint(decay.incoming[0]):
                raise SpecError(f"{chain.text!r} makes nothing that decays as {decay.text!r}")
        found = [_attached(core, chosen) for core in cores for chosen in _shared(core, decays)]
        if chain.overall_orders:
            for k, own in enumerate(found):
                orders = ((d, orders_of(d, self._model)) for d in own.diagrams)
                kept = tuple(d for d, has in orders if obeys(has, chain.overall_orders))
                found[k] = own._replace(diagrams=kept)
        if not (found := [own for own in found if own.diagrams]):
            raise SpecError(f"{chain.text!r} has no diagram within the orders after '@'")
        return found

    def without_zeros(self, vertex: Interaction) -> Interaction:
        kept = (s for s in vertex.structures if not self._parameters.vanishes(s.coupling))
        return vertex._replace(structures=tuple(kept))

    def _cores(self, chain: Chain) -> list[Found]:
        count = prod(map(len, (*chain.incoming, *chain.outgoing)))
        if len(chain.outgoing) > _MOST_OUTGOING or count > _MOST_SUBPROCESSES:
            raise SpecError(f"{chain.text!r} has too many particles; {_AS_CHAIN}")
        finals = dict.fromkeys(tuple(sorted(final)) for final in product(*chain.outgoing))
        cores = []
        for incoming, final in product(product(*chain.incoming), finals):
            particles = (*(p.anti for p in incoming), *final)
            if self._keeps_charge and not _is_neutral(particles):
                continue
            legs = [Leaf(k, p) for k, p in enumerate(particles)]
            root = legs[0] if len(incoming) == 1 else legs[-1]
            others = tuple(leg for leg in legs if leg is not root)
            trees = self._trees(others, root.particle.antiname) if len(others) > 1 else []
            kept = [d for tree in trees if self._is_wanted(d := Diagram(tree, root), chain)]
            cores.append(Found(incoming, tuple(legs[len(incoming) :]), tuple(kept)))
        weights = {d: orders_of(d, self._model)["WEIGHTED"] for c in cores for d in c.diagrams}
        if not weights:
            raise SpecError(f"{chain.text!r} has no diagram with couplings other than 0")
        if not (chain.orders or chain.overall_orders):
            most = max(min(weights.values()), first_bound(chain, self._model, self._exists))
            cores = [
                core._replace(diagrams=tuple(d for d in core.diagrams if weights[d] <= most))
                for core in cores
            ]
        return [core for core in cores if core.diagrams]

    def _exists(self, vertex: Interaction) -> bool:
        """For MadGraph's orders only a restriction removes a vertex, and a card does not."""
        both = self._restricted, self._parameters
        return not self._model.restriction or any(_couples(vertex, own) for own in both)

    def _ways(self, leaves: tuple[str, ...]) -> dict[str, list[_Way]]:
        """To join these particles into one, by its name. Most of them lead to no diagram."""
        if len(leaves) == 1:
            return {leaves[0]: []}
        if leaves not in self._joins:
            found = self._joins[leaves] = {}
            for blocks in _partitions(len(leaves)):
                if 1 < len(blocks) <= self._most_lines:
                    options = (self._ways(tuple(leaves[k] for k in block)) for block in blocks)
                    for names in product(*options):
                        for vertex, slot in self._vertices.get(tuple(sorted(names)), ()):
                            way = vertex, slot, blocks, names
                            found.setdefault(vertex.particles[slot].antiname, []).append(way)
        return self._joins[leaves]

    def _trees(self, leaves: tuple[Leaf, ...], name: str) -> list[Subtree]:
        """All in which this particle turns into these leaves."""
        if len(leaves) == 1:
            return [leaves[0]]
        if (leaves, name) not in self._grown:
            found = self._grown[leaves, name] = []
            ways = self._ways(tuple(leaf.particle.name for leaf in leaves))
            for vertex, slot, blocks, names in ways.get(name, ()):
                if _couples(vertex, self._parameters):
                    parts = (tuple(leaves[k] for k in block) for block in blocks)
                    for children in product(*map(self._trees, parts, names)):
                        self._count += 1
                        if self._count > _MOST_BRANCHES:
                            raise SpecError(f"there are too many diagrams; {_AS_CHAIN}")
                        found.append(Branch.joining(vertex, slot, children))
        return self._grown[leaves, name]

    def _is_wanted(self, diagram: Diagram, chain: Chain) -> bool:
        inner, incoming = diagram.propagators, frozenset(range(len(chain.incoming)))
        # An s-channel line has all incoming particles on one side, and flows away from them.
        timelike = [
            line.particle.anti if line.labels & incoming else line.particle
            for line in inner
            if incoming <= line.labels or not line.labels & incoming
        ]
        excluded = {p.name for both in chain.excluded for p in (both, both.anti)}
        orders = orders_of(diagram, self._model)
        return (
            all(line.particle.name not in excluded for line in inner)
            and set(timelike).isdisjoint(chain.excluded_in_s_channel)
            and any(
                all(not set(timelike).isdisjoint(choice) for choice in alternative)
                for alternative in chain.required or [()]
            )
            and obeys(orders, chain.orders)
            and all(orders[name] <= most for name, (_, most) in self._model.orders.items())
        )

    def pruned(self, tree: Subtree) -> Subtree:
        """Without the structures whose couplings vanish."""
        if isinstance(tree, Leaf):
            return tree
        slots = tuple(slot and self.pruned(slot) for slot in tree.slots)
        return Branch(self.without_zeros(tree.vertex), slots)


def _is_neutral(particles: Sequence[Particle]) -> bool:
    return abs(sum(particle.charge for particle in particles)) < 1e-3


def _couples(vertex: Interaction, parameters: ModelParameters) -> bool:
    try:
        return not all(parameters.vanishes(s.coupling) for s in vertex.structures)
    except MemstatError:  # it is reported if a diagram with this vertex is kept
        return True


@cache
def _partitions(count: int, first: int = 0) -> list[tuple[_Block, ...]]:
    if first == count:
        return [()]
    found = []
    for blocks in _partitions(count, first + 1):
        found.append(((first,), *blocks))
        found += [(*blocks[:k], (first, *own), *blocks[k + 1 :]) for k, own in enumerate(blocks)]
    return found


def _shared(core: Found, decays: Sequence[Sequence[Found]]) -> Iterator[list[Found | None]]:
    """The ways to share the decays among its outgoing particles, as in MadGraph.

    If as many decays are written as particles decay, each takes one. Else each takes all.
    """
    particles = [leaf.particle for leaf in core.outgoing]
    offers = {
        p: [own for decay in decays if (own := [d for d in decay if d.incoming[0] == p])]
        for p in particles
    }
    one_each = sum(bool(offers[p]) for p in particles) == len(decays)
    options: list[Sequence[tuple[Found | None, ...]]] = []
    for particle, equal in groupby(particles):
        count = len(list(equal))
        known = list(dict.fromkeys(d for own in offers[particle] for d in own))
        lists = offers[particle] if one_each and len(offers[particle]) == count else [known] * count
        ways = dict.fromkeys(tuple(sorted(way, key=known.index)) for way in product(*lists))
        options.append([*ways] or [(None,) * count])
    return ([decay for way in chosen for decay in way] for chosen in product(*options))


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
    alike = Counter(zip((leaf.particle for leaf in core.outgoing), decays, strict=True))
    symmetry = prod(map(factorial, alike.values())) * prod(d.symmetry for d in decays if d)
    return Found(core.incoming, tuple(outgoing), tuple(diagrams), symmetry)
