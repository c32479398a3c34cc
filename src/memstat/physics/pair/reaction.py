"""A pair process at a collider."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from memstat.physics.collisions import Collisions
from memstat.physics.pair import nodes as layout
from memstat.physics.pair.amplitude import apply_matrix_element, with_token_width
from memstat.physics.pair.cross_section import CrossSection
from memstat.physics.pair.phase_space import DIMENSIONS, Scales, add_rapidity, fill_at_rest
from memstat.physics.pair.steering import Steering
from memstat.physics.pdf.luminosity import Luminosity
from memstat.physics.point import Point
from memstat.physics.reaction import MatrixElement, Near
from memstat.support.types import Floats

if TYPE_CHECKING:
    from memstat.detector import Detector


@dataclass(frozen=True)
class PairReaction:
    """A `Reaction`, for a built-in matrix element or any numpy function of that signature."""

    luminosity: Luminosity
    charges: tuple[int, ...]
    matrix_element: MatrixElement

    @property
    def dimensions(self) -> int:
        return DIMENSIONS

    def with_luminosity(self, luminosity: Luminosity) -> PairReaction:
        return replace(self, luminosity=luminosity)

    def sample(self, point: Point, detector: Detector, unit: Floats) -> Collisions:
        nodes = self._nodes(point, detector, unit)
        leptons, invisibles = (momenta[: len(unit)] for momenta in layout.final_state(nodes))
        forward, backward = _directed_weights(nodes, len(unit))
        weights = forward + backward
        share = np.divide(forward, weights, out=np.full(len(unit), 0.5), where=weights > 0)
        energy, pz = (leptons[..., ::3] + invisibles[..., ::3]).sum(axis=1).T
        fractions = np.stack([energy + pz, energy - pz], axis=1) / self.luminosity.collider.sqrt_s
        return Collisions(fractions, share, leptons, invisibles, weights)

    def weights(self, point: Point, detector: Detector, unit: Floats) -> Floats:
        forward, backward = _directed_weights(self._nodes(point, detector, unit), len(unit))
        return forward + backward

    def cross_section(
        self,
        point: Point,
        detector: Detector,
        recoil: float = 0.0,
        events: int = 0,
        near: Near | None = None,
    ) -> float:
        """With cuts, more points are used where σ is to normalise many `events`."""
        process = self.luminosity, self.matrix_element
        near = near or Near(point, detector, recoil)
        return CrossSection(*process, point, detector, recoil, near, events).value()

    def _nodes(self, point: Point, detector: Detector, unit: Floats) -> Floats:
        scales = Scales.at(point, detector, self.luminosity.collider.sqrt_s)
        units, _ = Steering.under(detector, point)(layout.in_lanes(unit))
        nodes = layout.empty_nodes(len(units))
        fill_at_rest(nodes, units, scales)
        add_rapidity(nodes, units, scales.sqrt_s, self.luminosity.table)
        apply_matrix_element(self.matrix_element, nodes, with_token_width(point)[0])
        return nodes


def _directed_weights(nodes: Floats, count: int) -> tuple[Floats, Floats]:
    rows = layout.rows(nodes)
    return rows[layout.FORWARD].ravel()[:count], rows[layout.BACKWARD].ravel()[:count]
