"""σ inside the cuts, summed over fixed Sobol points that move smoothly with the parameters.

Pilots tune three things at one point: a VEGAS map for each decay tree, the trees' shares of the
points, and the width of each cut's soft edge, which must act on this spectrum as a sharp one.
"""

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from itertools import count
from typing import Any

import numpy as np

from memstat.numerics.function import Expansion
from memstat.numerics.graph import Graph, Number
from memstat.numerics.importance import ImportanceMap, recorded_map
from memstat.numerics.sobol import BITS, sobol_digits
from memstat.physics.apparatus import RecordedCuts
from memstat.physics.chain.amplitude import ChainAmplitude
from memstat.physics.chain.integrand import Inputs, Integrand
from memstat.physics.chain.phase_space import PhaseSpace
from memstat.physics.chain.tree import Tree
from memstat.support.threads import in_blocks
from memstat.support.types import Floats

_BATCH = 1 << 12
_PILOT_POINTS, _FEWEST_POINTS, _MOST_POINTS = 1 << 15, _BATCH, 1 << 23
#: Soft edges start so wide, in η or ln(value), and narrow by this factor down to the last.
_WIDEST, _NARROWING, _NARROWEST = 0.17, 2.0, 0.002
#: Fewer points lie on a narrower edge, and they carry σ's slope. So it gets more, by the square of
#: its narrowing, up to this factor.
_MOST_EXTRA = 8
_WIDTH = "layout width "
#: A soft edge is too wide if it changes σ by so many of the pilot's errors, and by this share.
_SIGNIFICANT, _NEGLIGIBLE = 3.5, 2e-4
#: Or if it moves this share of σ across the cut. On so steep a spectrum it can leave σ right, and
#: still bias its slopes.
_CROWDED = 0.15
_PILOT_PARTS = 16


@dataclass(frozen=True)
class SumLayout:
    """What a graph of σ depends on."""

    amplitude: ChainAmplitude
    trees: tuple[Tree, ...]
    recoils: bool
    cuts_layout: Hashable
    cuts: RecordedCuts = field(compare=False)


@lru_cache(maxsize=32)
def _integrand(layout: SumLayout, number: int) -> tuple[Integrand, int]:
    """Of one tree, and the count of its axes."""
    graph, jacobians = Graph(), []

    def drawn() -> Iterator[Number]:
        for axis in count():
            unit, jacobian = recorded_map((graph.input("row", axis) + 0.5) / 2**BITS, axis)
            jacobians.append(jacobian)
            yield unit

    amplitude, units = layout.amplitude, drawn()
    space = PhaseSpace(amplitude, graph, layout.trees, number, units)
    recoil = graph.input("number", "layout recoil") if layout.recoils else 0.0
    objects = space.frame.in_laboratory(recoil)[: len(amplitude.final_state)]
    measure = space.measure * layout.cuts.recorded(graph, objects, recoil, units)
    measure *= math.prod(jacobians)
    return Integrand(amplitude, space.frame, measure, whole_rows=True), len(jacobians)


@dataclass(frozen=True, eq=False)
class Quadrature:
    layout: SumLayout
    #: The numbers that are tuned.
    numbers: Mapping[str, float]
    maps: tuple[ImportanceMap, ...] = ()
    #: For each tree: the standard deviation of its weights, over σ.
    spreads: tuple[float, ...] = ()

    @classmethod
    def tuned(cls, layout: SumLayout, inputs: Inputs, numbers: Mapping[str, float]) -> "Quadrature":
        cuts = (name for name in _integrand(layout, 0)[0].numbers if name.startswith(_WIDTH))
        found = cls(layout, {**numbers, **dict.fromkeys(cuts, _WIDEST)})._adapted(inputs)
        while blunt := found.blunt_edges(inputs):
            widths = {name: found.numbers[name] / _NARROWING for name in blunt}
            found = replace(found, numbers={**found.numbers, **widths})._adapted(inputs)
        return found

    def value(self, inputs: Inputs, worth: float, stream: int) -> float:
        """On points that are worth about so many of equal weight."""
        return float(self._summed(inputs, worth, stream, slopes=False).get(None, 0.0))

    def expansion(self, inputs: Inputs, worth: float, stream: int) -> Expansion:
        sums = self._summed(inputs, worth, stream, slopes=True)
        return Expansion(inputs.numbers, sums.pop(None, 0.0), sums)

    def spreads_at(self, inputs: Inputs) -> tuple[float, ...]:
        pilot = self._pilot(inputs)
        size = abs(pilot.mean(axis=1).sum()) or math.inf
        return tuple(np.sqrt(np.mean((pilot / size) ** 2, axis=1)).tolist())

    def blunt_edges(self, inputs: Inputs, margin: float = 1.0) -> list[str]:
        """The cuts whose soft edges do not act as sharp ones here."""
        names = [
            n for n, width in self.numbers.items() if n.startswith(_WIDTH) and width > _NARROWEST
        ]
        if not names:
            return []
        soft = self._pilot(inputs).sum(axis=0)

        @cache
        def changes(*sharpened: str) -> Floats:
            sharp = replace(self, numbers={**self.numbers, **dict.fromkeys(sharpened, 1e-9)})
            return np.asarray(sharp._pilot(inputs).sum(axis=0) - soft)

        def is_biased(*sharpened: str) -> bool:
            parts = changes(*sharpened).reshape(_PILOT_PARTS, -1).mean(axis=1)
            noise = _SIGNIFICANT * parts.std(ddof=1) / math.sqrt(_PILOT_PARTS)
            return bool(abs(parts.mean()) > margin * max(noise, _NEGLIGIBLE * abs(soft.mean())))

        def is_crowded(*sharpened: str) -> bool:
            return bool(np.abs(changes(*sharpened)).mean() > margin * _CROWDED * abs(soft.mean()))

        if is_crowded(*names) and (crowded := [name for name in names if is_crowded(name)]):
            return crowded
        if not is_biased(*names):
            return []
        return [name for name in names if is_biased(name)] or names

    def _adapted(self, inputs: Inputs) -> "Quadrature":
        def adapted(number: int) -> ImportanceMap:
            integrand, axes = _integrand(self.layout, number)
            even = ImportanceMap.even(axes)

            def weights(unit: Floats) -> Floats:
                digits = (unit.T * 2**BITS).astype(np.int32, order="C")
                return np.abs(integrand.values(self._completed(inputs, even, digits)))

            return ImportanceMap.adapted(weights, axes)

        found = replace(self, maps=tuple(map(adapted, range(len(self.layout.trees)))))
        return replace(found, spreads=found.spreads_at(inputs))

    def _pilot(self, inputs: Inputs) -> Floats:
        """(trees, points)."""
        weights = []
        for number, importance in enumerate(self.maps):
            integrand, axes = _integrand(self.layout, number)
            digits = sobol_digits(0, _PILOT_POINTS, axes, stream=1)
            weights.append(integrand.values(self._completed(inputs, importance, digits)))
        return np.array(weights)

    def _summed(self, inputs: Inputs, worth: float, stream: int, *, slopes: bool) -> dict[Any, Any]:
        """Over all batches, in an order that no count of threads changes."""
        widths = [width for name, width in self.numbers.items() if name.startswith(_WIDTH)]
        worth *= min((_WIDEST / min(widths, default=_WIDEST)) ** 2, _MOST_EXTRA)
        batches = []
        for number, spread in enumerate(self.spreads):
            wanted = max(worth * spread * sum(self.spreads), _FEWEST_POINTS)
            points = min(1 << round(math.log2(wanted)), _MOST_POINTS)
            batches += [(number, start, points) for start in range(0, points, _BATCH)]
        found: list[dict[Any, Floats]] = [{}] * len(batches)

        def work(first: int, stop: int) -> None:
            for k, (number, start, points) in enumerate(batches[first:stop], first):
                integrand, axes = _integrand(self.layout, number)
                digits = sobol_digits(start, _BATCH, axes, 2 + stream)
                own = self._completed(inputs, self.maps[number], digits)
                sums = integrand.expanded(own) if slopes else {None: integrand.values(own)}
                found[k] = {name: values.sum() / points for name, values in sums.items()}

        in_blocks(work, len(batches), smallest=2)
        names = dict.fromkeys(name for own in found for name in own)
        return {name: sum(float(own.get(name, 0)) for own in found) for name in names}

    def _completed(self, inputs: Inputs, importance: ImportanceMap, digits: Any) -> Inputs:
        tables = {**inputs.tables, "importance": importance.edges}
        return Inputs(inputs.point, {**inputs.numbers, **self.numbers}, digits, tables)
