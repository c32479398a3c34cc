"""Collisions as the particle lists of an LHE file: with ids, mothers and colour lines."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from memstat.physics.constants import GLUON, INVISIBLE, PARENT
from memstat.physics.kinematics import dot, transverse
from memstat.support.types import Floats, Integers

#: The columns of `Record.labels`. Mothers count from 1.
ID, STATUS, MOTHERS, COLOURS = 0, 1, slice(2, 4), slice(4, 6)
FIRST_COLOUR = 501
_MOST_PARTICLES = 14


class Outcome(NamedTuple):
    """One subprocess with one flow of colour."""

    #: PDG ids of the partons along +z and −z, then of the visible and the invisible particles.
    ids: tuple[int, ...]
    #: For each of those: its colour line and its anticolour line, or 0.
    colours: tuple[tuple[int, int], ...]
    #: The id of each, and the outgoing particles that it decays to. Outer ones come first.
    resonances: tuple[tuple[int, frozenset[int]], ...]

    @classmethod
    def plain(cls, partons: Sequence[int], charges: Sequence[int], lepton: int) -> "Outcome":
        """q q̄ → parents, each → a lepton of this flavour and an invisible particle."""
        lines = [(FIRST_COLOUR, 0) if parton > 0 else (0, FIRST_COLOUR) for parton in partons]
        return cls(
            (*partons, *(-c * lepton for c in charges), *(c * INVISIBLE for c in charges)),
            (*lines, *[(0, 0)] * (2 * len(charges))),
            tuple((c * PARENT, frozenset([k, k + len(charges)])) for k, c in enumerate(charges)),
        )

    def labels(self, *, recoils: bool) -> Integers:
        """Partons, resonances and outgoing particles. If it `recoils`, a gluon follows."""

        def mothers(places: frozenset[int], before: int | None = None) -> tuple[int, int]:
            holding = [k for k, (_, own) in enumerate(self.resonances[:before]) if places <= own]
            return (holding[-1] + 3,) * 2 if holding else (1, 2)

        def net_colour(places: frozenset[int]) -> tuple[int, int]:
            ends, starts = ({self.colours[2 + k][side] for k in places} for side in (0, 1))
            return max(ends - starts, default=0), max(starts - ends, default=0)

        rows = [[self.ids[k], -1, 0, 0, *self.colours[k]] for k in (0, 1)]
        for k, (pdg, places) in enumerate(self.resonances):
            rows.append([pdg, 2, *mothers(places, k), *net_colour(places)])
        for k, pdg in enumerate(self.ids[2:]):
            rows.append([pdg, 1, *mothers(frozenset([k])), *self.colours[2 + k]])
        if recoils:
            # The gluon cuts one line of the first parton in two.
            side, fresh = int(not self.colours[0][0]), max(map(max, self.colours)) + 1
            lines = [fresh, self.colours[0][side]]
            rows[0][4 + side] = fresh
            rows.append([GLUON, 1, 1, 2, *(lines[::-1] if side else lines)])
        return np.array(rows)


@dataclass(frozen=True)
class Record:
    """n unweighted collisions. Those with fewer particles end in rows whose id is 0."""

    #: (n, particles, 6): id, status, both mothers, colour and anticolour.
    labels: Integers
    #: (n, particles, 5): E, px, py, pz and the mass, in GeV.
    momenta: Floats
    #: (n,): the factorisation scale in GeV.
    scales: Floats
    #: In pb, inside the cuts.
    cross_section: float
    sqrt_s: float
    #: PDG ids of the beams.
    beams: tuple[int, int]
    #: The LHAPDF id of the member, or 0 if the set has none.
    pdf_id: int

    def __len__(self) -> int:
        return len(self.scales)

    @staticmethod
    def mixed(parts: Sequence["Record"], order: Integers) -> "Record":
        names = "labels", "momenta", "scales"
        joined: dict[str, Any] = {
            n: np.concatenate([getattr(part, n) for part in parts])[order] for n in names
        }
        return replace(parts[0], cross_section=sum(p.cross_section for p in parts), **joined)


def particle_lists(
    outgoing: Floats, masses: Sequence[float], outcomes: Sequence[Outcome], chosen: Integers
) -> tuple[Integers, Floats]:
    """`Record.labels` and `momenta`, from four-momenta (n, particles, 4) and each one's outcome."""
    labels = np.zeros((len(outgoing), _MOST_PARTICLES, 6), dtype=np.int32)
    momenta = np.zeros((len(outgoing), _MOST_PARTICLES, 5))
    system = outgoing.sum(axis=1)
    # A massless gluon at the system's rapidity balances its transverse momentum.
    recoils = transverse(system) > 1e-9 * system[:, 0]
    ratio = recoils * transverse(system) / np.sqrt(system[:, 0] ** 2 - system[:, 3] ** 2)
    gluon = system * np.stack([ratio, -1.0 * recoils, -1.0 * recoils, ratio], axis=1)
    energy, pz = (system + gluon)[:, ::3].T
    partons = [np.outer((energy + way * pz) / 2, (1, 0, 0, way)) for way in (1, -1)]
    for key in np.unique(keys := 2 * chosen + recoils).tolist():
        rows, outcome = np.flatnonzero(keys == key), outcomes[key // 2]
        own = outcome.labels(recoils=bool(key % 2))
        finals = outgoing[rows]
        parents = [finals[:, sorted(places)].sum(axis=1) for _, places in outcome.resonances]
        listed = [*(p[rows] for p in partons), *parents, *finals.swapaxes(0, 1), gluon[rows]]
        sizes: list[Any] = [0, 0, *(np.sqrt(np.maximum(dot(p, p), 0)) for p in parents), *masses, 0]
        labels[rows, : len(own)] = own
        for place in range(len(own)):
            momenta[rows, place, :4], momenta[rows, place, 4] = listed[place], sizes[place]
    return labels, momenta
