"""A pair process at a collider."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from memstat.physics.collisions import Collisions, shares_of
from memstat.physics.pair import nodes as layout
from memstat.physics.pair.amplitude import (
    PairAmplitude,
    apply_matrix_element,
    resonances,
    with_token_width,
)
from memstat.physics.pair.cross_section import CrossSection
from memstat.physics.pair.phase_space import (
    DIMENSIONS,
    Scales,
    add_rapidity,
    fill_at_rest,
    follow_resonances,
)
from memstat.physics.pair.steering import Steering
from memstat.physics.pdf.luminosity import Luminosity
from memstat.physics.point import Point
from memstat.physics.reaction import Near
from memstat.support.types import Floats

if TYPE_CHECKING:
    from memstat.detector import Detector


@dataclass(frozen=True)
class PairReaction:
    """A `Reaction`, for a built-in matrix element or any numpy function of that signature."""

    luminosity: Luminosity
    charges: tuple[int, ...]
    matrix_element: PairAmplitude

    @property
    def dimensions(self) -> int:
        return DIMENSIONS

    def with_luminosity(self, luminosity: Luminosity) -> PairReaction:
        return replace(self, luminosity=luminosity)

    def sample(self, point: Point, detector: Detector, unit: Floats) -> Collisions:
        nodes = self._nodes(point, detector, unit)
        leptons, invisibles = (momenta[: len(unit)] for momenta in layout.final_state(nodes))
        parts = self._by_group(nodes, point)
        parts = parts.reshape(len(parts), 2, len(nodes) * layout.LANES)[..., : len(unit)]
        weights, share = parts.sum(axis=(0, 1)), shares_of(parts)
        energy, pz = (leptons[..., ::3] + invisibles[..., ::3]).sum(axis=1).T
        fractions = np.stack([energy + pz, energy - pz], axis=1) / self.luminosity.collider.sqrt_s
        return Collisions(fractions, share, leptons, invisibles, weights)

    def weights(self, point: Point, detector: Detector, unit: Floats) -> Floats:
        parts = self._by_group(self._nodes(point, detector, unit), point)
        return np.asarray(parts.sum(axis=(0, 1)).ravel()[: len(unit)])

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
        nodes, peaks = layout.empty_nodes(len(units)), resonances(self.matrix_element, point, point)
        jacobians = follow_resonances(units, scales, peaks) if len(peaks) else 1.0
        fill_at_rest(nodes, units, scales)
        layout.rows(nodes)[layout.MEASURE] *= jacobians
        add_rapidity(nodes, units, scales.sqrt_s, self.luminosity.parts[0].table)
        return nodes

    def _by_group(self, nodes: Floats, point: Point) -> Floats:
        """The weights, of shape (groups, 2, blocks, lanes)."""
        rows = layout.rows(nodes)
        if callable(self.matrix_element):
            apply_matrix_element(self.matrix_element, nodes, with_token_width(point)[0])
            return rows[None, layout.FORWARD : layout.BACKWARD + 1]
        parts = np.array([part(rows[layout.X1], rows[layout.X2]) for part in self.luminosity.parts])
        squares = self.matrix_element.at_nodes(point, rows)
        return np.asarray(parts * squares * (rows[layout.MEASURE] * point.factor))
