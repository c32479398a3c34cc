"""Matrix elements as the pair topology uses them: factors on the weights of nodes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol, TypeAlias

import numpy as np

from memstat.errors import UnphysicalError
from memstat.numerics.compiled import inlined
from memstat.physics.constants import HARD_ALPHA
from memstat.physics.four_vectors import Number, Vector
from memstat.physics.kinematics import dot
from memstat.physics.pair import nodes as layout
from memstat.physics.pair.nodes import BACKWARD, FORWARD, LANES, load
from memstat.physics.pdf.luminosity import Luminosity, look_up
from memstat.physics.point import Point
from memstat.physics.process_type import OwnParameter
from memstat.physics.reaction import MatrixElement
from memstat.support.types import Floats, Values

E_FOURTH = (4 * math.pi * HARD_ALPHA) ** 2
#: Γ/M where a formula needs a width in the narrow-width limit.
_TOKEN_WIDTH = 1e-6
#: A peak in ŝ matters from this share of the parents' masses on, and is smooth from this Γ/M on.
_FOLLOWED_MASS, _BROAD = 0.75, 0.15

#: M, M_ν, Γ, the factor, and the process's other parameters.
Numbers: TypeAlias = tuple[float, ...]
#: |M|² from ℓ⁺, its parent, ℓ⁻ and its parent, with the quarks along the z axis.
Formula: TypeAlias = Callable[[Vector, Vector, Vector, Vector, Numbers], Number]


def _strength(keys: Values) -> float:
    return keys.get("g_l", 1.0) ** 4


STRENGTH = OwnParameter("strength", _strength, "proportional")


def squared_charge(quark: int) -> float:
    return 4 / 9 if quark % 2 == 0 else 1 / 9


def with_token_width(point: Point) -> tuple[Point, float]:
    """A point that has a width, and the factor, Γ² or 1, that turns its σ into that of `point`."""
    if point.width > 0:
        return point, 1.0
    width = _TOKEN_WIDTH * point.parent_mass
    return replace(point, width=width), width**2


@inlined
def propagators(s1: Number, s2: Number, mass: float, width: float) -> Number:
    """∏ [(sᵢ − M²)² + M²Γ²]."""
    floor = (mass * width) ** 2
    return ((s1 - mass**2) ** 2 + floor) * ((s2 - mass**2) ** 2 + floor)


@inlined
def weigh_with(formula: Formula, nodes: Floats, numbers: Numbers) -> None:
    for b in range(len(nodes)):
        block = nodes[b]
        for n in range(LANES):
            l1, q1 = load(block, layout.LEPTON_PLUS, n), load(block, layout.PARENT_PLUS, n)
            l2, q2 = load(block, layout.LEPTON_MINUS, n), load(block, layout.PARENT_MINUS, n)
            squared = formula(l1, q1, l2, q2, numbers)
            # Rounding can leave a tiny negative number, and a node of no weight may hold NaN.
            squared = squared if 0 < squared < math.inf else 0.0
            block[FORWARD * LANES + n] *= squared
            block[BACKWARD * LANES + n] *= squared


@dataclass(frozen=True)
class CompiledMatrixElement:
    """A `MatrixElement` through a photon, for a quark of unit charge and parents of spin ≤ 1.

    It is symmetric in the quarks, and at most quadratic in each direction of flight.
    """

    formula: Formula
    #: Calls `weigh_with` for this formula. It is a plain function, so that it pickles by name.
    weigh: Callable[[Floats, Numbers], None]

    def __call__(
        self, quark: Floats, antiquark: Floats, leptons: Floats, invisibles: Floats, point: Point
    ) -> Floats:
        axes = _rest_frame_axes(quark, antiquark)
        parents = leptons + invisibles
        l1, q1, l2, q2 = (
            (dot(p, axes[0]), -dot(p, axes[1]), -dot(p, axes[2]), -dot(p, axes[3]))
            for p in (leptons[:, 0], parents[:, 0], leptons[:, 1], parents[:, 1])
        )
        return np.asarray(self.formula(l1, q1, l2, q2, _numbers(point)))


class GroupedMatrixElement(Protocol):
    """One |M|² for each group of the luminosity."""

    def at_nodes(self, point: Point, rows: Floats) -> Floats:
        """(groups, 2, blocks, lanes), for the quark along +z and along −z, at unit factor."""

    def resonances(self, point: Point) -> list[tuple[float, float]]:
        """The masses and widths of the s-channel propagators."""


PairAmplitude: TypeAlias = MatrixElement | GroupedMatrixElement


def resonances(matrix_element: PairAmplitude, point: Point, tuning: Point) -> Floats:
    """M² and MΓ of those s-channel peaks that need nodes of their own at the `tuning`."""
    if callable(matrix_element):
        return np.empty((0, 2))
    least = _FOLLOWED_MASS * sum(side.parent_mass for side in tuning.sides)
    both = zip(matrix_element.resonances(point), matrix_element.resonances(tuning), strict=True)
    followed = [own for own, (mass, width) in both if mass > least and width < _BROAD * mass]
    if not all(width for _, width in followed):
        raise UnphysicalError("an s-channel resonance needs a width above 0")
    return np.array([(mass**2, mass * width) for mass, width in followed]).reshape(-1, 2)


def weigh(
    matrix_element: PairAmplitude, luminosity: Luminosity, nodes: Floats, point: Point
) -> None:
    """Complete the weights of nodes that have the luminosity of the first group."""
    if callable(matrix_element):
        apply_matrix_element(matrix_element, nodes, point)
        return
    rows = layout.rows(nodes)
    first, *others = matrix_element.at_nodes(point, rows)
    first *= rows[FORWARD : BACKWARD + 1]
    if others:
        fractions = np.ascontiguousarray(rows[layout.X1 : layout.X2 + 1]).reshape(2, -1)
        found, total = np.empty_like(first), np.zeros_like(first)
        for squares, part in zip(others, luminosity.parts[1:], strict=True):
            look_up(part.table, *fractions, *found.reshape(2, -1))
            total += np.multiply(squares, found, out=squares)
        first += total * rows[layout.MEASURE]
    np.multiply(first, point.factor, out=rows[FORWARD : BACKWARD + 1])


def batch_blocks(matrix_element: PairAmplitude) -> int:
    """How many blocks to take at once: kernels want them in the cache, numpy wants long arrays."""
    in_python = callable(matrix_element) and not isinstance(matrix_element, CompiledMatrixElement)
    return 256 if in_python else 64


def apply_matrix_element(matrix_element: MatrixElement, nodes: Floats, point: Point) -> None:
    """Multiply the weights of the nodes by |M|²."""
    if isinstance(matrix_element, CompiledMatrixElement):
        matrix_element.weigh(nodes, _numbers(point))
        return
    weights = layout.rows(nodes)[FORWARD : BACKWARD + 1]
    for direction, weight in zip((1, -1), weights, strict=True):
        if not (alive := weight > 0).any():
            continue
        leptons, invisibles = (p[alive.ravel()] for p in layout.final_state(nodes))
        total = (leptons + invisibles).sum(axis=1)
        quark = np.outer((total[:, 0] + direction * total[:, 3]) / 2, (1, 0, 0, direction))
        antiquark = np.outer((total[:, 0] - direction * total[:, 3]) / 2, (1, 0, 0, -direction))
        squared = np.asarray(matrix_element(quark, antiquark, leptons, invisibles, point))
        if squared.shape != (len(total),) or np.iscomplexobj(squared):
            raise UnphysicalError("the matrix element must return one real number per collision")
        if not np.isfinite(squared).all() or squared.min() < -1e-6 * np.abs(squared).max():
            raise UnphysicalError("the matrix element is negative or not finite")
        weight[alive] *= np.maximum(squared, 0)


def _numbers(point: Point) -> Numbers:
    masses = point.parent_mass, point.invisible_mass, point.width
    return tuple(map(float, (*masses, point.factor, *dict(point.own).values())))


def _rest_frame_axes(quark: Floats, antiquark: Floats) -> list[Floats]:
    """The axes t, x, y, z of a frame in which the quarks collide head-on along z."""
    mass = np.sqrt(2 * dot(quark, antiquark))[:, None]
    t, z = (quark + antiquark) / mass, (quark - antiquark) / mass
    trials = np.eye(4)[1:, None, :]
    trials = trials - dot(trials, t)[..., None] * t
    axes = [z]
    for _ in range(2):
        trials = trials + dot(trials, axes[-1])[..., None] * axes[-1]
        longest = trials[np.argmin(dot(trials, trials), axis=0), np.arange(len(t))]
        axes.append(longest / np.sqrt(-dot(longest, longest))[:, None])
    return [t, axes[1], axes[2], z]
