"""Which of an event's leptons, jets and photons take the places of a final state."""

from collections.abc import Sequence

import numpy as np

from memstat.io.batch import Batch, Candidates
from memstat.io.request import ReadRequest
from memstat.physics.constants import FLAVOURS
from memstat.physics.final_state import Kind
from memstat.physics.kinematics import pseudorapidity, separations, transverse
from memstat.support.types import Floats, Integers, Mask


class Picks:
    """Leptons are picked before the cuts, and the others among those inside the cuts."""

    def __init__(self, batch: Batch, request: ReadRequest) -> None:
        self._batch, self._request, self._size = batch, request, batch.span.size
        #: By kind, (events, objects): the places among the candidates, or −1. b jets come first.
        self.places: dict[str, Integers] = {}
        #: By a step of the cut flow, the events that have what it asks for.
        self.steps: dict[str, Mask] = {}
        #: The events with further leptons inside the cuts.
        self.crowded = np.zeros(self._size, dtype=bool)
        self._taken: list[Floats] = []
        wanted = request.wanted
        if wanted.leptons:
            self._pick_leptons(batch.objects["lepton"])
        if wanted.photons:
            found = self._pick("photon", [self._inside("photon")] * wanted.photons)
            self.steps["lacking_photons"] = found
        if "jet" in request.needs:
            jets, inside = batch.objects["jet"], self._inside("jet")
            enough = self._count(jets, inside) >= request.needs["jet"]
            tagged = self._pick("jet", [inside & (jets.flavours != 0)] * wanted.b_jets)
            rest = self._pick("jet", [self._inside("jet")] * wanted.jets) if wanted.jets else tagged
            self.steps |= {"lacking_jets": enough & (rest | ~tagged), "lacking_b_tags": tagged}

    def _count(self, objects: Candidates, chosen: Mask) -> Integers:
        return np.bincount(objects.rows[chosen], minlength=self._size)

    def _pick_leptons(self, leptons: Candidates) -> None:
        def can_be(flavour: int) -> Mask:
            return np.isin(leptons.flavours, (0, flavour)) if flavour else anything

        request, anything = self._request, np.ones(len(leptons.rows), dtype=bool)
        wanted, eligible = request.wanted.leptons, can_be(FLAVOURS.get(request.flavour or "", 0))
        counts = self._count(leptons, eligible)
        self.steps["lacking_leptons"] = counts >= len(wanted)
        fits = [
            eligible & (leptons.charges * own.charge >= 0) & can_be(own.flavour) for own in wanted
        ]
        self.steps["other_charge"] = self._pick("lepton", fits)
        if counts.max(initial=0) > len(wanted):
            momenta = leptons.momenta
            inside = request.cuts.passes(transverse(momenta), pseudorapidity(momenta))
            self.crowded = self._count(leptons, eligible & inside) > len(wanted)

    def _inside(self, kind: Kind) -> Mask:
        """A broken momentum counts as inside, so that it is reported."""
        objects = self._batch.objects[kind]
        momenta = objects.momenta
        inside = self._request.cuts.passes(transverse(momenta), pseudorapidity(momenta), kind)
        inside |= ~np.isfinite(momenta).all(axis=1)
        for taken in self._taken:
            distances = separations(np.stack([momenta, taken[objects.rows]], axis=1))[:, 0]
            inside &= ~(distances < self._batch.overlap)
        return inside

    def _pick(self, kind: str, fits: Sequence[Mask]) -> Mask:
        """Give each place the hardest free candidate that fits; say which events fill them all."""
        objects = self._batch.objects[kind]
        places = [*self.places[kind].T] if kind in self.places else []
        filled = np.ones(self._size, dtype=bool)
        for fitting in fits:
            free = fitting.copy()
            for earlier in places:
                free[earlier[earlier >= 0]] = False
            places.append(own := _hardest(objects, np.flatnonzero(free), self._size))
            filled &= own >= 0
            if self._batch.overlap:
                self._taken.append(np.vstack([objects.momenta, np.full(3, np.nan)])[own])
        if places:
            self.places[kind] = np.stack(places, axis=1)
        return filled


def _hardest(objects: Candidates, candidates: Integers, size: int) -> Integers:
    """Each event's candidate of highest pT, or −1."""
    rows = objects.rows[candidates]
    if len(candidates) == size and np.array_equal(rows, np.arange(size)):
        return candidates
    # A broken momentum wins, so that it is reported and no softer object stands in for it.
    momenta = objects.momenta[candidates]
    pt = np.nan_to_num(transverse(momenta), nan=np.inf, posinf=np.inf)
    highest = np.zeros(size)
    np.maximum.at(highest, rows, pt)
    winners = candidates[pt == highest[rows]]
    picks = np.full(size, len(objects.rows))
    np.minimum.at(picks, objects.rows[winners], winners)
    return np.where(picks < len(objects.rows), picks, -1)
