"""Smooth maps of the unit cube that put a pair's points where the kept events lie."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from memstat.physics.pair import nodes as layout
from memstat.physics.pair import phase_space as axes
from memstat.physics.point import Point
from memstat.support.types import Floats

if TYPE_CHECKING:
    from memstat.detector import Detector

_DECAYS = (axes.DECAY_1, axes.DECAY_2)
_MASSES = (axes.MASS_1, axes.MASS_2)
#: The momentum is sampled this much wider than the pilot finds it, in its logit.
_MARGIN = 1.3 * math.sqrt(3) / math.pi
#: Less would leave the weights of the tails without a variance.
_NARROWEST = 0.5


@dataclass(frozen=True)
class Steering:
    """Axes are moved in their logit, or drawn towards their middle.

    A hard lepton follows its parent's pT, which the decay angles of `phase_space` start from. But
    M_T2 is near its end where both leptons leave their parents across the beam and side by side.
    With `about_beam`, the decay axes stand for the angles to the beam, and TURN_2 for the azimuth
    between the leptons.
    """

    about_beam: bool = False
    #: (axis, centre, spread) of a logit.
    moves: tuple[tuple[int, float, float], ...] = ()
    #: (axis, half-width) of a Lorentzian about the middle.
    pinches: tuple[tuple[int, float], ...] = ()

    @classmethod
    def under(cls, detector: "Detector", point: Point) -> "Steering":
        """With the angles that suit the cuts, and no axis moved yet."""
        return cls(about_beam=detector.cuts.m_t2[0] > point.mu)

    def placed(self, units: Floats) -> tuple[Floats, Floats]:
        """The mapped points, still about the beam, and the Jacobian."""
        units = units.copy()
        rows = layout.rows(units)
        jacobian: Floats = np.ones(rows.shape[1:])
        for axis, centre, spread in self.moves:
            even = rows[axis]
            odds = math.exp(centre) * (even / (1 - even)) ** spread
            jacobian *= spread * odds / ((1 + odds) ** 2 * even * (1 - even))
            even[:] = np.minimum(odds / (1 + odds), 1 - 1e-13)
        for axis, half_width in self.pinches:
            reach = math.atan(0.5 / half_width)
            tangent = np.tan(reach * (2 * rows[axis] - 1))
            jacobian *= 2 * reach * half_width * (1 + tangent**2)
            rows[axis] = 0.5 + half_width * tangent
        return units, jacobian

    def __call__(self, units: Floats) -> tuple[Floats, Floats]:
        """The points as `phase_space` takes them, and the Jacobian."""
        units, jacobian = self.placed(units)
        if self.about_beam:
            rows = layout.rows(units)
            first = 2 * math.pi * (rows[axes.TURN_1] - 0.25)
            second = first + 2 * math.pi * (rows[axes.TURN_2] - 0.5)
            for side, azimuth in enumerate((first, second)):
                z = 2 * rows[axes.DECAY_1 + side] - 1
                across = np.sqrt(1 - z * z)
                x, y = across * np.cos(azimuth), across * np.sin(azimuth)
                rows[axes.DECAY_1 + side] = 0.5 + (0.5 - side) * x
                rows[axes.TURN_1 + side] = 0.5 + np.arctan2(z, y) / (2 * math.pi)
        return units, jacobian

    def refitted(self, units: Floats, weights: Floats, *, polar: bool) -> "Steering":
        """To the weights that these points had under this steering. `polar` is for t-channels."""
        rows = layout.rows(self.placed(units)[0])
        moves, pinches = [], []
        for axis in (axes.MOMENTUM, *_MASSES, *(() if self.about_beam else _DECAYS)):
            logits = np.log(rows[axis] / (1 - rows[axis]))
            centre = float(np.average(logits, weights=weights))
            if axis == axes.MOMENTUM:
                variance = np.average((logits - centre) ** 2, weights=weights)
                moves.append((axis, centre, max(_MARGIN * math.sqrt(variance), _NARROWEST)))
            elif abs(centre) > 0.2:  # less is the pilot's noise
                moves.append((axis, centre, 1.0))
        if polar:
            logits = np.log(rows[axes.POLAR] / (1 - rows[axes.POLAR]))
            centre = float(np.average(logits, weights=weights))
            variance = np.average((logits - centre) ** 2, weights=weights)
            moves.append((axes.POLAR, centre, max(_MARGIN * math.sqrt(variance), 1.0)))
        for axis in (*_DECAYS, axes.TURN_2) if self.about_beam else ():
            # The mean distance from the middle is ¼ for even points.
            distance = float(np.average(np.abs(rows[axis] - 0.5), weights=weights))
            if distance < 0.23:
                pinches.append((axis, max(distance, 0.01) / math.sqrt(1 - 4 * distance)))
        return replace(self, moves=tuple(moves), pinches=tuple(pinches))
