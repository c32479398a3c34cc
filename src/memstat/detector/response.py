"""A whole detector: its effects, and what cross sections and densities ask of them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from memstat.detector.cuts import OPEN, Cuts
from memstat.detector.effects import Effects
from memstat.detector.lepton import Response
from memstat.detector.recoil import RecoilResponse
from memstat.physics.apparatus import Thresholds
from memstat.physics.final_state import KINDS, FinalState

if TYPE_CHECKING:  # it loads the compiler, which reading events is spared
    from memstat.detector.soft_edges import SoftCuts

#: In widths of the resolution: how far below a cut true leptons are generated, and how far to
#: either side σ feels it.
_GENERATED_REACH, _EDGE_REACH = 6.0, 5.0


@dataclass(frozen=True)
class Detector(Effects):
    @cached_property
    def ideal(self) -> "Detector":
        """The detector that keeps everything as it is."""
        return Detector()

    @cached_property
    def unbounded(self) -> "Detector":
        """For sampling all of phase space. The cut on M_T2 only guides where the points lie."""
        return Detector(Cuts(m_t2=self.cuts.m_t2))

    @cached_property
    def best_efficiency(self) -> float:
        """For one lepton."""
        return float(self.cells()[2].max())

    @property
    def recoil_scale(self) -> float:
        return self.recoil.scale

    def has_cuts(self, *, on_events: bool) -> bool:
        """Any, or only those on the whole event."""
        return bool(self.cuts.on_events) if on_events else self.cuts != Cuts()

    @cached_property
    def true_pt_edges(self) -> list[float]:
        """Of a lepton, around each cut and each step of the efficiency."""
        cuts = self.cells()[0]
        cuts, edges = cuts[(cuts > 0) & (cuts < math.inf)], []
        for cell in dict.fromkeys(self.cell_smearings):
            true = cuts / cell.scale
            reach = cell.sigma(true) * cell.pull_reach(_EDGE_REACH)
            edges += [*(true - reach), *true, *(true + reach)] if self.smears else [*true]
        return edges

    @cached_property
    def least_true_pt(self) -> float:
        """No softer lepton of single production without recoil passes the cuts."""
        cuts, least = self.cuts, self.cuts.pt[0]
        if self.recoil == RecoilResponse() and self.radiator is None:
            least = max(least, cuts.met[0], cuts.m_t[0] / 2)
        if not least:
            return 0.0
        return min(cell.least_true(least, _GENERATED_REACH) for cell in self.cell_smearings)

    @property
    def recoil_edges(self) -> list[float]:
        """True recoils between which the chance to pass the cut on `recoil_pt` is smooth."""
        edges = []
        for end in (end / self.recoil.scale for end in self.cuts.recoil_pt if 0 < end < math.inf):
            noise = math.sqrt(self.recoil.variance(np.array(end))) / self.recoil.scale
            edges += [end + k * math.hypot(noise, 0.02 * end) for k in (-4, -1.5, 0, 1.5, 4)]
        return edges

    @cached_property
    def balanced(self) -> "Detector | None":
        """For one lepton without recoil: the same detector, with every cut as one on its pT.

        None if the missing momentum is no function of the measured lepton.
        """
        if self.radiator or (self.cuts.on_events and self.recoil.constant):
            return None
        cuts = self.cuts
        lows, highs = zip(cuts.pt, cuts.met, (cuts.m_t[0] / 2, cuts.m_t[1] / 2), strict=True)
        low = max(lows)
        high = max(min(highs), low) if cuts.recoil_pt[0] == 0 else low
        return replace(self, cuts=Cuts((low, high), cuts.abs_eta))

    def thresholds(self, recoil: float, sqrt_s: float, events: int) -> Thresholds:
        """For one lepton at this true recoil: where in true pT the chance to keep it jumps."""
        from memstat.detector.thresholds import find_thresholds

        return find_thresholds(self, recoil, sqrt_s / 2, events)

    def soft_cuts(self, final_state: FinalState) -> "SoftCuts":
        """For a graph of σ inside the cuts."""
        from memstat.detector.soft_edges import SoftCuts

        return SoftCuts(self, final_state)

    @cached_property
    def given_recoil(self) -> "Detector":
        """Without the cut on `recoil_pt`, which does not act on a density given the recoil."""
        return replace(self, cuts=replace(self.cuts, recoil_pt=OPEN))

    def with_numbers(self, numbers: Mapping[str, float]) -> "Detector":
        """Replace numbers by name: `constant`, or `constant.CELL` in a table, and so on for
        leptons; the same after `b_jet.`, `jet.` or `photon.`;
        `efficiency.ROW.COLUMN`; `cone`; `recoil.scale`, `recoil.constant`, `recoil.stochastic`."""
        if not numbers:
            return self
        changed = self.lepton.replaced(numbers)
        for kind in {name.partition(".")[0] for name in numbers}.intersection(KINDS[1:]):
            changed[kind] = Response(**getattr(self, kind).replaced(numbers, f"{kind}."))
        changed["efficiencies"] = tuple(
            tuple(numbers.get(f"efficiency.{i}.{j}", value) for j, value in enumerate(row))
            for i, row in enumerate(self.efficiencies)
        )
        if self.radiator and "cone" in numbers:
            changed["radiator"] = replace(self.radiator, cone=numbers["cone"])
        recoil = {k[7:]: value for k, value in numbers.items() if k.startswith("recoil.")}
        return replace(self, recoil=replace(self.recoil, **recoil), **changed)
