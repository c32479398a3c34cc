"""Subprocesses in the form that memstat integrates. Any other is refused with what was found."""

from collections.abc import Hashable
from itertools import permutations
from typing import NamedTuple

from memstat.errors import SpecError
from memstat.physics.constants import FLAVOURS, PHOTON, QUARKS
from memstat.physics.ufo.diagrams import Found
from memstat.physics.ufo.model import Particle
from memstat.physics.ufo.trees import Branch, Diagram, Leaf, substituted

#: The labels of the leaves. Those of a lepton and its invisible partner follow, ℓ⁺ first.
QUARK, ANTIQUARK, FIRST_LEPTON = 0, 1, 2
PARTONS = frozenset([QUARK, ANTIQUARK])
_SEEN_BOSONS = (PHOTON, 23, 25)
_FITTED = (
    "memstat fits q q̄′ > ℓ X, and q q̄ > two parents that each decay to ℓ X, where ℓ is an "
    "electron or a muon and X is invisible"
)


class Subprocess(NamedTuple):
    """The diagrams of a pair have the decay to ℓ⁻ on their right."""

    quark: Particle
    antiquark: Particle
    #: By label, from `FIRST_LEPTON` on.
    outgoing: tuple[Particle, ...]
    diagrams: tuple[Diagram, ...]

    @property
    def text(self) -> str:
        return _text((self.quark, self.antiquark), self.outgoing)

    @property
    def charges(self) -> tuple[int, ...]:
        return tuple(round(lepton.charge) for lepton in self.outgoing[::2])

    def parents(self, side: int) -> list[Particle]:
        """What decays to this side's lepton and its partner, in any diagram."""
        cuts = (diagram.cut_before(decay_labels(side)) for diagram in self.diagrams)
        return list(dict.fromkeys(cut.right.particle for cut in cuts if cut))

    @property
    def s_channel(self) -> list[Particle]:
        cuts = (diagram.cut_before(PARTONS) for diagram in self.diagrams)
        return list(dict.fromkeys(cut.right.particle.anti for cut in cuts if cut))


def decay_labels(side: int) -> frozenset[Hashable]:
    return frozenset([FIRST_LEPTON + 2 * side, FIRST_LEPTON + 2 * side + 1])


def _text(incoming: tuple[Particle, ...], outgoing: tuple[Particle, ...]) -> str:
    return " > ".join(" ".join(particle.name for particle in side) for side in (incoming, outgoing))


def drawn(diagram: Diagram, names: dict[Hashable, str]) -> str:
    """On one line, from the quark on: `W+(e+ ve)` is a W⁺ that turns into those."""

    def below(branch: Branch) -> str:
        return " ".join(
            names[child.label]
            if isinstance(child, Leaf)
            else f"{child.particle.name}({below(child)})"
            for child in sorted(branch.children, key=lambda child: min(map(str, child.labels)))
        )

    rest = (diagram.cut_before(frozenset([QUARK])) or diagram).left
    assert isinstance(rest, Branch)
    return f"{names[QUARK]} {below(rest)}"


def classified(found: Found) -> tuple[Subprocess, bool]:
    """And whether the quark comes from the first beam."""
    text = _text(found.incoming, tuple(leaf.particle for leaf in found.outgoing))
    quark, antiquark = sorted(found.incoming, key=lambda particle: -particle.pdg)
    leptons = [leaf for leaf in found.outgoing if abs(leaf.particle.pdg) in FLAVOURS.values()]
    leptons.sort(key=lambda leaf: -leaf.particle.charge)
    invisibles = [leaf for leaf in found.outgoing if _is_invisible(leaf.particle)]
    if not {quark.pdg, -antiquark.pdg} <= {*QUARKS.values()}:
        raise SpecError(f"{text} does not start from a quark and an antiquark; {_FITTED}")
    charges = [round(leaf.particle.charge) for leaf in leptons]
    if charges not in ([1], [-1], [1, -1]) or not (
        len(invisibles) == len(leptons) == len(found.outgoing) / 2
    ):
        raise SpecError(f"found {text}, but {_FITTED}")
    forward = found.incoming[0] is quark
    for partners in permutations(invisibles):
        legs = [leaf for pair in zip(leptons, partners, strict=True) for leaf in pair]
        labels: dict[Hashable, int] = {0: int(not forward), 1: int(forward)}
        labels |= {leaf.label: label for label, leaf in enumerate(legs, FIRST_LEPTON)}
        diagrams = [_relabelled(diagram, labels) for diagram in found.diagrams]
        if len(leptons) == 2:
            cuts = (
                d.cut_before(decay_labels(1)) for d in diagrams if d.cut_before(decay_labels(0))
            )
            diagrams = [cut for cut in cuts if cut]
        if len(diagrams) == len(found.diagrams):
            outgoing = tuple(leaf.particle for leaf in legs)
            return Subprocess(quark, antiquark, outgoing, tuple(diagrams)), forward
    raise SpecError(
        f"not all {len(found.diagrams)} diagrams of {text} have the same two parents; write the "
        "process as a decay chain, like 'p p > w+ w-, w+ > e+ ve, w- > mu- vm~'"
    )


def _relabelled(diagram: Diagram, labels: dict[Hashable, int]) -> Diagram:
    """Cut before the invisible particle; for a pair before the quark, so that no decay is split."""
    sides = (substituted(s, lambda leaf: Leaf(labels[leaf.label], leaf.particle)) for s in diagram)
    cut = Diagram(*sides).cut_before(frozenset([QUARK]))
    assert cut is not None
    return cut if len(labels) > 4 else cut.cut_before(frozenset([FIRST_LEPTON + 1])) or cut


def _is_invisible(particle: Particle) -> bool:
    return particle.charge == 0 and particle.colour == 1 and particle.pdg not in _SEEN_BOSONS
