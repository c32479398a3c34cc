"""Why memstat cannot fit a subprocess, and what to generate instead."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from memstat.api.drafts.final_states import KINDS
from memstat.physics.constants import PHOTON, TAU
from memstat.physics.ufo.diagrams import DiagramFinder
from memstat.physics.ufo.model import Particle, UfoModel
from memstat.physics.ufo.parameters import ModelParameters

FITTED = (
    "memstat fits at most six outgoing particles: one or two invisible ones, and electrons, muons, "
    "photons or jets"
)
NO_TAU = "write e or mu in the tau's place"
_SEEN_BOSONS = (PHOTON, 23, 25)
_LONGEST_CASCADE = 3


def is_invisible(particle: Particle) -> bool:
    return particle.charge == 0 and particle.colour == 1 and particle.pdg not in _SEEN_BOSONS


class _Decays(NamedTuple):
    """Of several particles, down to what can be fitted. The least is the one to suggest."""

    jets: int
    outgoing: int
    #: Falls with the couplings.
    weakness: float
    unseen: int
    texts: tuple[str, ...] = ()


class Adviser:
    def __init__(self, model: UfoModel, parameters: ModelParameters, finder: DiagramFinder) -> None:
        self._model, self._value_of, self._finder = model, parameters.at({}), finder
        self._known: dict[tuple[Particle, int], list[_Decays]] = {}

    def refusal(self, outgoing: Sequence[Particle]) -> str | None:
        unseen = [p for p in outgoing if is_invisible(p)]
        parents = [p.name for p in outgoing if abs(p.pdg) not in KINDS and p not in unseen]
        if not parents and _is_fitted(len(outgoing), len(unseen)):
            return None
        advice = ""
        if any(abs(p.pdg) == TAU for p in outgoing):
            advice = NO_TAU
        elif parents or len(unseen) == len(outgoing):
            options = self._together(outgoing, _LONGEST_CASCADE)
            best = min((x for x in options if _is_fitted(x.outgoing, x.unseen)), default=None)
            names = " and ".join(dict.fromkeys(parents or (p.name for p in unseen)))
            advice = f"add a decay of {names} to the process"
            if best:
                advice += f", such as ', {', '.join(dict.fromkeys(best.texts))}'"
            elif not parents:
                advice = "add a jet or a photon to the process"
        elif len(unseen) > 2:
            advice = "write a visible decay for a parent, such as 'w- > j j' or 'z > e+ e-'"
        made = " ".join(p.name for p in outgoing)
        return f"the run makes {made}, but {FITTED}" + f"; {advice}" * bool(advice)

    def _together(self, particles: Sequence[Particle], depth: int) -> Iterator[_Decays]:
        for chosen in product(*(self._decays(particle, depth) for particle in particles)):
            numbers = (sum(column) for column in zip(*(x[:-1] for x in chosen), strict=True))
            yield _Decays._make([*numbers, tuple(text for x in chosen for text in x.texts)])

    def _decays(self, parent: Particle, depth: int) -> list[_Decays]:
        """Through open two-body decays: the best for each number of particles, and of unseen."""
        if kind := KINDS.get(abs(parent.pdg)):
            return [_Decays(int(kind == "j"), 1, 0, 0)]
        if is_invisible(parent) and not self._value_of(parent.width):
            return [_Decays(0, 1, 0, 1)]
        if not depth or abs(parent.pdg) == TAU or (parent, depth) in self._known:
            return self._known.get((parent, depth), [])
        found = []
        for vertex in self._model.interactions:
            if len(products := list(vertex.particles)) != 3 or parent.anti not in products:
                continue
            products.remove(parent.anti)
            mass, *masses = (abs(self._value_of(p.mass)) for p in (parent, *products))
            structures = self._finder.without_zeros(vertex).structures if mass > sum(masses) else ()
            strength = sum(abs(self._value_of(structure.coupling)) for structure in structures)
            for own in self._together(products, depth - 1) if strength else ():
                text = ", ".join(
                    [f"{parent.name} > {' '.join(p.name for p in products)}", *own.texts]
                )
                texts = (f"({text})" if own.texts else text,)
                found.append(own._replace(weakness=own.weakness + 1 / strength, texts=texts))
        best = {(own.outgoing, own.unseen): own for own in sorted(found, reverse=True)}
        return self._known.setdefault((parent, depth), [x for x in best.values() if x.outgoing < 6])


def _is_fitted(outgoing: int, unseen: int) -> bool:
    return 0 < unseen <= 2 and unseen < outgoing <= 6
