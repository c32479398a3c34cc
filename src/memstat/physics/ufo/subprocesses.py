"""Subprocesses with their particles in the engine's order. Any other is refused by name."""

from collections.abc import Hashable, Iterator, Sequence
from functools import cache
from itertools import groupby, permutations, product
from typing import NamedTuple

from memstat.errors import SpecError
from memstat.physics.constants import FLAVOURS, GLUON, PHOTON, QUARKS, TAU
from memstat.physics.final_state import KINDS, FinalState, Kind, Lepton
from memstat.physics.ufo.diagrams import Found
from memstat.physics.ufo.model import Particle
from memstat.physics.ufo.trees import Branch, Diagram, Leaf, branches, substituted

#: The leaves of the partons have the labels 0 and 1. An outgoing one has its place plus this.
FIRST_OUTGOING = 2
MOST_OUTGOING, MOST_INVISIBLE = 6, 2
_DECAYS = {
    6: "(t > b w+, w+ > l+ vl)",
    -6: "(t~ > b~ w-, w- > l- vl~)",
    23: "z > l+ l-",
    24: "w+ > l+ vl",
    -24: "w- > l- vl~",
    25: "h > b b~",
}
_KINDS: dict[int, Kind] = dict.fromkeys([*QUARKS.values(), GLUON], "jet")
_KINDS |= {QUARKS["b"]: "b_jet", PHOTON: "photon", **dict.fromkeys(FLAVOURS.values(), "lepton")}
Places = tuple[int, ...]


class Subprocess(NamedTuple):
    """Its diagrams have the first parton alone on their right."""

    #: The one with the larger PDG id first.
    partons: tuple[Particle, Particle]
    #: By place.
    outgoing: tuple[Particle, ...]
    diagrams: tuple[Diagram, ...]
    #: What each parent of the decay chain turns into.
    named: tuple[Places, ...]
    #: What the rate is divided by.
    symmetry: int

    @property
    def final_state(self) -> FinalState:
        kinds = [kind_of(particle) for particle in self.outgoing]
        leptons = self.outgoing[: kinds.count("lepton")]
        seen = (Lepton(round(p.charge), abs(p.pdg) * (len(leptons) > 2)) for p in leptons)
        return FinalState(tuple(seen), *(kinds.count(kind) for kind in KINDS[1:]))

    @property
    def lines(self) -> list[list[tuple[Places, Particle]]]:
        """Of each diagram: what its timelike propagators turn into, and their particles."""
        return [
            [
                (tuple(sorted(label - FIRST_OUTGOING for label in line.labels)), line.particle)  # type: ignore[operator]
                for line in diagram.propagators
                if 1 not in line.labels
            ]
            for diagram in self.diagrams
        ]

    @property
    def signatures(self) -> frozenset[Hashable]:
        """Of its diagrams, however equal particles fill the slots of a vertex."""
        return frozenset(
            frozenset((b.labels, b.vertex.name, b.vertex.orders) for b in branches(diagram.left))
            for diagram in self.diagrams
        )

    @property
    def reading_order(self) -> list[int]:
        """The places, with each invisible particle behind its nearest visible sister."""
        seen, lines = len(self.final_state), sorted(self.named or dict(self.lines[0]), key=len)

        def rank(place: int) -> float:
            sisters = (own for own in lines if place in own and own[0] < seen)
            return max(k for k in next(sisters, [seen - 1]) if k < seen) + 0.5

        return sorted(range(len(self.outgoing)), key=lambda k: k if k < seen else rank(k))

    @property
    def text(self) -> str:
        return _text(self.partons, [self.outgoing[place] for place in self.reading_order])

    def drawn(self, diagram: Diagram) -> str:
        """On one line, from the first parton on: `W+(e+ ve)` is a W⁺ that turns into those."""
        order: list[Hashable] = [0, 1, *(FIRST_OUTGOING + place for place in self.reading_order)]
        names = dict[Hashable, str](enumerate(p.name for p in (*self.partons, *self.outgoing)))

        def below(branch: Branch) -> str:
            children = sorted(branch.children, key=lambda own: min(map(order.index, own.labels)))
            return " ".join(
                names[own.label] if isinstance(own, Leaf) else f"{own.particle.name}({below(own)})"
                for own in children
            )

        assert isinstance(diagram.left, Branch)
        return f"{names[0]} {below(diagram.left)}"


def kind_of(particle: Particle) -> Kind | None:
    return _KINDS.get(abs(particle.pdg))


def is_light(particle: Particle) -> bool:
    """Whether it is taken to have no mass when it is seen."""
    return kind_of(particle) not in (None, "b_jet")


def classified(found: Found) -> tuple[Subprocess, bool]:
    """And whether its first parton comes from the first beam."""
    _check(found)
    first, second = sorted(found.incoming, key=lambda particle: -particle.pdg)
    forward, leaves = found.incoming[0] is first, found.outgoing
    numbers = {leaf.label: k for k, leaf in enumerate(leaves)}
    chains = {
        prefix: frozenset(k for label, k in numbers.items() if prefix in _prefixes(label))
        for label in numbers
        for prefix in _prefixes(label)
    }
    timelike = {
        frozenset(map(numbers.__getitem__, line.labels))
        for diagram in found.diagrams
        for line in _rooted(diagram).propagators
        if 1 not in line.labels
    }
    order = _best_order(tuple(leaf.particle for leaf in leaves), frozenset(timelike))
    labels: dict[Hashable, int] = {0: int(not forward), 1: int(forward)}
    labels |= {leaves[k].label: label for label, k in enumerate(order, FIRST_OUTGOING)}
    diagrams = tuple(_rooted(relabelled(diagram, labels)) for diagram in found.diagrams)
    named = tuple(sorted(tuple(sorted(map(order.index, own))) for own in chains.values()))
    outgoing = tuple(leaves[k].particle for k in order)
    return Subprocess((first, second), outgoing, diagrams, named, found.symmetry), forward


def relabelled(diagram: Diagram, labels: dict[Hashable, int]) -> Diagram:
    return Diagram(
        *(substituted(s, lambda leaf: Leaf(labels[leaf.label], leaf.particle)) for s in diagram)
    )


def _rooted(diagram: Diagram) -> Diagram:
    cut = diagram.cut_before(frozenset([0]))
    assert cut is not None
    return cut


def _prefixes(label: Hashable) -> list[tuple[Hashable, ...]]:
    """One for each parent that a leaf of a decay chain comes from."""
    if not isinstance(label, tuple):
        return []
    return [label[:1], *(label[:1] + rest for rest in _prefixes(label[1]))]


@cache
def _best_order(particles: tuple[Particle, ...], lines: frozenset[frozenset[int]]) -> Places:
    """Alike particles are ordered by their lines, so that subprocesses share their maps."""
    by_flavour = sum(kind_of(particle) == "lepton" for particle in particles) > 2

    def group(k: int) -> tuple[float, ...]:
        kind, particle = kind_of(particles[k]), particles[k]
        own = (-particle.charge, abs(particle.pdg) * by_flavour) if kind == "lepton" else ()
        return (KINDS.index(kind) if kind else len(KINDS), *own)

    def orders() -> Iterator[Places]:
        groups = groupby(sorted(range(len(particles)), key=group), group)
        for parts in product(*(permutations(alike) for _, alike in groups)):
            yield sum(parts, ())

    def shape(order: Places) -> tuple[object, ...]:
        places = sorted(sorted(map(order.index, line)) for line in lines)
        return places, [particles[k].pdg for k in order]

    return min(orders(), key=shape)


def _text(incoming: Sequence[Particle], outgoing: Sequence[Particle]) -> str:
    return " > ".join(" ".join(particle.name for particle in side) for side in (incoming, outgoing))


def _check(found: Found) -> None:
    outgoing = [leaf.particle for leaf in found.outgoing]
    text, unseen = _text(found.incoming, outgoing), [p for p in outgoing if not kind_of(p)]
    if len(found.incoming) != 2 or {kind_of(p) for p in found.incoming} - {"jet", "b_jet"}:
        raise SpecError(f"{text} does not start from two quarks or gluons")
    for particle in unseen:
        if abs(particle.pdg) == TAU:
            raise SpecError(f"{text} has a tau, which is not supported; write electrons or muons")
        if particle.charge or particle.colour != 1 or particle.pdg in _DECAYS:
            hint = _DECAYS.get(particle.pdg, f"{particle.name} > …")
            raise SpecError(
                f"{text} leaves {particle.name} undecayed; add its decay after a comma, "
                f"like '{hint}'. A daughter's goes in brackets with its parent's: '{_DECAYS[6]}'"
            )
    if not unseen:
        raise SpecError(f"{text} has no invisible particle, and memstat fits only those with one")
    if len(unseen) == len(outgoing):
        raise SpecError(f"{text} has no visible particle; add a jet or a photon, or a decay")
    if len(unseen) > MOST_INVISIBLE:
        names = ", ".join(particle.name for particle in unseen)
        raise SpecError(
            f"{text} has {len(unseen)} invisible particles ({names}), and memstat fits one or two; "
            "write a decay without a neutrino, such as 'w+ > j j'"
        )
    if len(outgoing) > MOST_OUTGOING:
        raise SpecError(
            f"{text} has {len(outgoing)} outgoing particles, and memstat fits up to six; leave "
            "further jets to `detector.recoil`"
        )
