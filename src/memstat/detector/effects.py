"""What a detector does: radiation, the measurements of objects and recoil, efficiency and cuts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from memstat.detector.cuts import OPEN, Cuts, Range
from memstat.detector.lepton import ByEta, Response, Smearing
from memstat.detector.qed import Radiator
from memstat.detector.recoil import RecoilResponse
from memstat.errors import UnphysicalError
from memstat.physics.apparatus import Measurement
from memstat.physics.final_state import KINDS, Kind
from memstat.physics.kinematics import pseudorapidity, transverse
from memstat.physics.visible import Visible
from memstat.support.types import Floats

_PERFECT = Response()


@dataclass(frozen=True)
class Effects:
    """The terms from `constant` to `scale` are the leptons' `Response`.

    Their efficiency is constant in cells of measured pT (rows) and |η| (columns), which `pt_steps`
    and `eta_steps` separate.
    """

    cuts: Cuts = field(default_factory=Cuts)
    constant: float | ByEta = 0.0
    stochastic: float | ByEta = 0.0
    linear: float | ByEta = 0.0
    tail_fraction: float | ByEta = 0.0
    tail_factor: float | ByEta = 1.0
    tail_shift: float | ByEta = 0.0
    scale: float | ByEta = 1.0
    pt_steps: tuple[float, ...] = ()
    eta_steps: tuple[float, ...] = ()
    efficiencies: tuple[tuple[float, ...], ...] = ((1.0,),)
    radiator: Radiator | None = None
    recoil: RecoilResponse = field(default_factory=RecoilResponse)
    b_jet: Response = _PERFECT
    jet: Response = _PERFECT
    photon: Response = _PERFECT

    def __post_init__(self) -> None:
        for kind in KINDS:
            if (response := self.response(kind)) is not _PERFECT:
                response.check(kind.replace("_", " "))
        if not all(0 <= value < math.inf for row in self.efficiencies for value in row):
            raise UnphysicalError("an efficiency must be at least 0")

    def response(self, kind: Kind) -> Response:
        response: Response = getattr(self, kind)
        return response

    @cached_property
    def lepton(self) -> Response:
        return Response(*(getattr(self, name) for name in Smearing._fields))

    @cached_property
    def smears(self) -> bool:
        """The leptons."""
        return self.lepton.smears

    @cached_property
    def keeps_all(self) -> bool:
        """Whether every lepton has the chance `efficiencies[0][0]`, and all else is kept."""
        if self.cuts != Cuts() or np.ptp(self.efficiencies) > 0:
            return False
        # A wide resolution loses the objects whose measured pT would be negative.
        pt = np.array([1e-3, 1.0, 1e3, 1e4])
        losses = [self.efficiencies[0][0] - self.acceptance(pt)]
        for response in (own for own in map(self.response, KINDS[1:]) if own.smears):
            losses += [1 - response.at(edge).above(0 * pt, pt) for edge in (0, *response.steps)]
        return all(np.abs(loss).max() < 1e-9 for loss in losses)

    @property
    def mismeasures(self) -> bool:
        objects = any(self.response(kind).mismeasures for kind in KINDS)
        return objects or self.recoil.scale != 1 or self.blurs_recoil

    @property
    def blurs_recoil(self) -> bool:
        """Whether the measured recoil leaves the true one uncertain."""
        return self.radiator is not None or self.recoil.is_noisy

    def smearing(self, abs_eta: Floats | float) -> Smearing:
        """Of the leptons."""
        return self.lepton.at(abs_eta)

    @cached_property
    def cell_smearings(self) -> tuple[Smearing, ...]:
        """One for each |η| cell of `cells`."""
        return tuple(self.smearing(edge) for edge in self.cells()[1][:-1])

    def efficiency(self, pt: Floats, eta: Floats) -> Floats:
        """The chance to keep a lepton with these measured values: 0 outside its own cuts."""
        row = np.searchsorted(self.pt_steps, pt, side="right")
        column = np.searchsorted(self.eta_steps, np.abs(eta), side="right")
        return np.where(self.cuts.passes(pt, eta), np.array(self.efficiencies)[row, column], 0.0)

    def cells(self) -> tuple[Floats, Floats, Floats]:
        """Edges in measured pT and |η| inside the cuts, and the efficiency of each cell.

        The response, too, is the same throughout a cell.
        """
        return self._cells

    @cached_property
    def _cells(self) -> tuple[Floats, Floats, Floats]:
        def edges(limits: Range, steps: Any) -> Floats:
            inner = sorted({step for step in steps if limits[0] < step < limits[1]})
            return np.array([limits[0], *inner, limits[1]])

        pt = edges(self.cuts.pt, self.pt_steps)
        eta = edges(self.cuts.abs_eta, [*self.eta_steps, *self.lepton.steps])
        rows = np.searchsorted(self.pt_steps, pt[:-1], side="right")
        columns = np.searchsorted(self.eta_steps, eta[:-1], side="right")
        return pt, eta, np.array(self.efficiencies)[np.ix_(rows, columns)]

    def acceptance(self, pt: Floats) -> Floats:
        """The chance that a lepton of this pT after radiation passes its own cuts and is kept,
        in each |η| cell (the last axis)."""
        pt_edges, _, efficiencies = self.cells()
        chances = []
        for cell, column in zip(self.cell_smearings, efficiencies.T, strict=True):
            if self.smears:
                above = cell.above(pt_edges, pt[..., None])
            else:
                above = (cell.scale * pt[..., None] >= pt_edges).astype(float)
            chances.append(-np.diff(above, axis=-1) @ column)
        return np.stack(chances, axis=-1)

    def dimensions(self, kinds: Sequence[Kind]) -> int:
        """The count of uniform numbers that `measure` takes for an event with these objects."""
        smeared = sum(self.response(kind).smears for kind in kinds)
        return smeared + kinds.count("lepton") * bool(self.radiator) + 2 * self.recoil.is_noisy

    def measure(self, seen: Visible, met: Floats, unit: Floats) -> Measurement:
        """What becomes of true objects and missing momenta (n, 2).

        `unit` holds the pulls of each kind that is smeared, with the leptons' photons after the
        leptons' pulls, and then the recoil's noise.
        """
        ratios, efficiency = np.empty(seen.momenta.shape[:2]), np.ones(len(seen))
        recoil, kinds = met, seen.kinds
        for kind in dict.fromkeys(kinds):
            objects, response = seen[kind], self.response(kind)
            true_pt, eta, count = transverse(objects), pseudorapidity(objects), objects.shape[1]
            smearing = response.at(np.abs(eta))
            pulls = smearing.pulls(unit[:, :count]) if response.smears else 0.0
            unit = unit[:, count * response.smears :]
            kept: Floats = np.ones(1)
            if self.radiator and kind == "lepton":
                kept, unit = 1 - self.radiator.draw(true_pt, unit[:, :count]), unit[:, count:]
            with np.errstate(divide="ignore", invalid="ignore"):
                own = np.nan_to_num(smearing.measured(kept * true_pt, pulls) / true_pt)
            ratios[:, kinds.index(kind) : kinds.index(kind) + count] = own
            recoil = recoil + np.sum(kept[..., None] * objects[..., :2], axis=1)
            if kind == "lepton":
                efficiency *= self.efficiency(own * true_pt, eta).prod(axis=1)
            else:
                efficiency *= self.cuts.passes(own * true_pt, eta, kind).all(axis=1)
        measured = Visible(ratios[..., None] * seen.momenta, seen.counts)
        noise = self.recoil.noise(unit[:, -2:]) if self.recoil.is_noisy else recoil
        missing = self.recoil.measured(recoil, noise) + measured.balance
        if self.cuts.on_events or self.cuts.delta_r != OPEN:
            rows = np.flatnonzero(efficiency)
            efficiency[rows] *= self.cuts.passes_event_cuts(measured.take(rows), missing[rows])
        return Measurement(ratios, missing - met, efficiency)
