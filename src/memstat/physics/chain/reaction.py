"""Any decay chain at a collider."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import count

import numpy as np

from memstat.errors import UnphysicalError
from memstat.numerics.function import is_small_move
from memstat.numerics.graph import Graph
from memstat.numerics.program import Program, in_lanes
from memstat.physics.apparatus import Apparatus, RecordedCuts
from memstat.physics.chain.amplitude import AREA_EDGE, SCORE_EDGE, SHARP_EDGE, ChainAmplitude
from memstat.physics.chain.cross_section import Quadrature, SumLayout
from memstat.physics.chain.integrand import TUNED, Inputs, Integrand
from memstat.physics.chain.phase_space import PhaseSpace, dimensions, generating_trees
from memstat.physics.chain.tree import Tree
from memstat.physics.collisions import Collisions, shares_of
from memstat.physics.final_state import FinalState
from memstat.physics.pdf.coupling import StrongCoupling
from memstat.physics.pdf.luminosity import Luminosity
from memstat.physics.point import Point
from memstat.physics.reaction import Near
from memstat.support.recent import Recent
from memstat.support.types import Floats

#: σ is summed over points that are worth so many of equal weight for each event that it normalises,
#: and so many where it normalises none.
_WORTH_PER_EVENT, _WORTH = 96, 1 << 17
#: Away from its tuning, σ may be noisier and its soft edges may miss by this factor.
_TOLERATED = 1.5
#: σ is tuned at recoils that are powers of this, in GeV, so that similar ones share a tuning.
_RECOIL_RATIO = 4.0


@dataclass(eq=False)
class ChainReaction:
    """A `Reaction`."""

    luminosity: Luminosity
    charges: tuple[int, ...]
    amplitude: ChainAmplitude
    #: `bwcutoff`, and the limits around the amplitude's poles.
    limits: Mapping[str, float] = field(default_factory=dict)
    #: Where the PDF set has none of its own.
    coupling: StrongCoupling | None = None
    #: The same process without recoil. All classes of recoil share its tunings of σ.
    born: ChainReaction | None = None
    _quadratures: Recent[Quadrature] = field(default_factory=lambda: Recent(128), init=False)
    follows_cuts = False

    @property
    def final_state(self) -> FinalState:
        return self.amplitude.final_state

    @property
    def dimensions(self) -> int:
        return dimensions(self.amplitude)

    def with_luminosity(self, luminosity: Luminosity) -> ChainReaction:
        born = (self.born or self) if luminosity.recoil else None
        return replace(self, luminosity=luminosity, born=born)

    def reweighted(self, luminosity: Luminosity) -> ChainReaction:
        other = self.with_luminosity(luminosity)
        other._quadratures = self._quadratures
        return other

    def masses(self, point: Point) -> list[float]:
        return list(map(self.amplitude.sizes(point), self.amplitude.masses))

    def inputs(self, point: Point, edge: float) -> Inputs:
        """What every integrand reads. `edge` is that of `bwcutoff`."""
        numbers = {**self.amplitude.numbers(point), **self.luminosity.numbers, **self.limits}
        return Inputs(point, numbers | {"edge": edge}, None, self._tables)

    def tuning(self, point: Point) -> tuple[tuple[Tree, ...], dict[str, float]]:
        """The decay trees that matter here, and the masses and widths that maps are tuned to."""
        trees, sizes = self.amplitude.peaked_trees(point), self.amplitude.sizes(point)
        lines = [line for tree in trees for line in tree]
        if none := [line.width for line in lines if not sizes(line.width)]:
            raise UnphysicalError(f"a resonance that can be on shell needs a width: {none[0]} is 0")
        names = [*self.amplitude.masses]
        names += [name for line in lines for name in (line.mass, line.width)]
        return trees, {TUNED + name: sizes(name) for name in names if name}

    def sample(self, point: Point, detector: Apparatus, unit: Floats) -> Collisions:
        parts, others = self._generated(point, unit)
        momenta, seen = others[2:].T.reshape(len(unit), len(others) // 4, 4), len(self.final_state)
        weights = parts.sum(axis=(0, 1))
        return Collisions(
            others[:2].T, shares_of(parts), momenta[:, :seen], momenta[:, seen:], weights
        )

    def weights(self, point: Point, detector: Apparatus, unit: Floats) -> Floats:
        return np.asarray(self._generated(point, unit)[0].sum(axis=(0, 1)))

    def cross_section(
        self,
        point: Point,
        detector: Apparatus,
        recoil: float = 0.0,
        events: int = 0,
        near: Near | None = None,
    ) -> float:
        near = near or Near(point, detector, recoil)
        quadrature, inputs = self._prepared(point, detector, recoil, near)
        return self.amplitude.factor(point) * quadrature.value(inputs, _worth(events, near), events)

    def expands_to(self, point: Point, start: Point) -> bool:
        numbers = map(self.amplitude.numbers, (start, point))
        return self.amplitude.outside is None and is_small_move(*numbers)

    def expansion(
        self, point: Point, detector: Apparatus, recoil: float, events: int, near: Near
    ) -> Callable[[Point, float], float]:
        quadrature, inputs = self._prepared(point, detector, recoil, near)
        found = quadrature.expansion(inputs, _worth(events, near), events)
        return lambda other, share: float(found.towards(self.amplitude.numbers(other), share))

    def is_tuned(self, point: Point, detector: Apparatus, near: Near) -> bool:
        """Whether what was tuned `near` still holds here."""
        quadrature, inputs = self._prepared(point, detector, near.recoil, near)
        same = self.amplitude.peaked_trees(point) == self.amplitude.peaked_trees(near.point)
        same = same and sum(quadrature.spreads_at(inputs)) < _TOLERATED * sum(quadrature.spreads)
        return same and not quadrature.blunt_edges(inputs, _TOLERATED)

    @cached_property
    def _tables(self) -> dict[str, Floats]:
        coupling = self.luminosity.collider.pdf.coupling or self.coupling
        strong = {"strong": coupling.table} if coupling and self.amplitude.is_strong else {}
        return self.luminosity.tables | strong

    def _prepared(
        self, point: Point, detector: Apparatus, recoil: float, near: Near
    ) -> tuple[Quadrature, Inputs]:
        def inputs(of: ChainReaction, point: Point, cuts: RecordedCuts, recoil: float) -> Inputs:
            own = of.inputs(point, SCORE_EDGE if near.of_densities else AREA_EDGE)
            numbers = {**own.numbers, **cuts.numbers, "layout recoil": recoil}
            return Inputs(point, numbers, None, {**own.tables, **cuts.tables})

        def tuned() -> Quadrature:
            # A number that starts at 0 may leave an effect out of the detector that is tuned for.
            own = near.detector.soft_cuts(self.final_state)
            trees, widths = self.tuning(near.point)
            trees = generating_trees(self.amplitude, trees)
            layout = SumLayout(self.amplitude, trees, recoils, cuts.layout, cuts)
            at = inputs(born, near.point, own if own.layout == cuts.layout else cuts, typical)
            return Quadrature.tuned(layout, at, widths)

        cuts = detector.soft_cuts(self.final_state)
        recoils = bool(recoil and not detector.keeps_all)
        born, power = self.born or self, round(math.log(max(near.recoil, 10.0), _RECOIL_RATIO))
        typical = recoils * _RECOIL_RATIO**power
        key = near.point.unscaled, near.detector, typical, cuts.layout
        return born._quadratures.get(key, tuned), inputs(self, point, cuts, recoil)

    def _generated(self, point: Point, unit: Floats) -> tuple[Floats, Floats]:
        """The weights by group and direction; and x₁, x₂ and the momenta. The trees share the first
        axis equally."""
        (trees, widths), inputs = self.tuning(point), self.inputs(point, SHARP_EDGE)
        trees = generating_trees(self.amplitude, trees)
        chosen = np.minimum(unit[:, 0] * len(trees), len(trees) - 1).astype(np.intp)
        planes = 2 * len(self.luminosity.parts)
        found = np.empty((planes + 2 + 4 * len(self.amplitude.masses), len(unit)))
        for number in range(len(trees)):
            rows = np.flatnonzero(chosen == number) if trees[1:] else slice(None)
            integrand, program = _generator(self.amplitude, trees, number)
            own = in_lanes(unit[rows])
            size = len(chosen[rows])
            own[0, :size] = own[0, :size] * len(trees) - number
            outputs = program({**inputs.numbers, **widths}, own, inputs.tables)[:, :size]
            found[:planes, rows] = integrand.completed(point, outputs[: len(integrand.parts)])
            found[planes:, rows] = outputs[len(integrand.parts) :]
        parts = found[:planes] * (len(trees) * self.amplitude.factor(point))
        return parts.reshape(planes // 2, 2, len(unit)), found[planes:]


def _worth(events: int, near: Near) -> float:
    return near.effort * (_WORTH_PER_EVENT * events or _WORTH)


@lru_cache(maxsize=32)
def _generator(
    amplitude: ChainAmplitude, trees: tuple[Tree, ...], number: int
) -> tuple[Integrand, Program]:
    graph = Graph()
    space = PhaseSpace(amplitude, graph, trees, number, (graph.input("row", k) for k in count()))
    integrand = Integrand(amplitude, space.frame, space.measure)
    momenta = (graph.symbol(part) for p in space.frame.in_laboratory() for part in p)
    return integrand, Program([*integrand.parts, *space.frame.fractions, *momenta])
