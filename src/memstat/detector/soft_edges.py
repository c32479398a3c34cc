"""The chance to keep a collision, recorded in a graph, with every edge made smooth.

Points that move with the parameters would make σ jump as they cross a sharp edge. So each edge is a
step in η or in ln(value), smoothed by a kernel whose moments vanish up to the eleventh. Summed
against a spectrum that is smooth on the kernel's scale, it acts as a sharp one. The scale of each
cut is a number that the caller tunes.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from functools import cache, cached_property
from itertools import combinations, pairwise

import numpy as np

from memstat.detector import qed
from memstat.detector.cuts import OPEN
from memstat.detector.effects import Effects
from memstat.detector.lepton import Smearing
from memstat.numerics.graph import Graph, Number, at_least, clipped, interpolated
from memstat.physics import recorded_masses
from memstat.physics.constants import LEPTON_MASSES
from memstat.physics.final_state import FinalState, Kind, mass_objects
from memstat.physics.four_vectors import Vector, total
from memstat.physics.stransverse import stransverse_mass_sq
from memstat.support.types import Floats

_REACH, _CELLS, _TERMS = 7.0, 8192, 6
_PREFIX = "detector "


@cache
def _step_table() -> Floats:
    """The kernel's integral on a grid."""
    from scipy.special import eval_hermitenorm, ndtr

    t = np.linspace(-_REACH, _REACH, _CELLS + 1)
    # The kernel's Fourier transform is e⁻ˣ times the first terms of eˣ, with x = ω² / 2.
    terms = (
        eval_hermitenorm(2 * k - 1, t) / ((-2) ** k * math.factorial(k)) for k in range(1, _TERMS)
    )
    steps = ndtr(t) - sum(terms) * np.exp(-t * t / 2) / math.sqrt(2 * math.pi)
    steps[:2], steps[-2:] = 0.0, 1.0
    return np.asarray(steps)


def smooth_step(pull: Number) -> Number:
    place = clipped((pull + _REACH) * (_CELLS / (2 * _REACH)), 0, _CELLS - 1)
    return interpolated("step", place)


class SoftCuts:
    """A detector as `numbers`. Detectors of one `layout` share their graph."""

    def __init__(self, detector: Effects, final_state: FinalState) -> None:
        self._final_state, self._own = final_state, dict[str, float]()
        if detector.keeps_all:
            self._own["efficiency"] = detector.efficiencies[0][0] ** len(final_state.leptons)
        else:
            self._describe(detector)
        self.layout = final_state, tuple(self._own)
        self.numbers = {_PREFIX + name: value for name, value in self._own.items()}

    @cached_property
    def tables(self) -> dict[str, Floats]:
        return {} if "efficiency" in self._own else {"step": _step_table()}

    def recorded(
        self, graph: Graph, objects: Sequence[Vector], recoil: Number, units: Iterator[Number]
    ) -> Number:
        """For these true objects, at a true recoil along x. It reads a number for each cut's width,
        whose name starts with `layout width`."""
        return _Recording(graph, self._own, self._final_state, units).chance(objects, recoil)

    def _describe(self, detector: Effects) -> None:
        own, cuts = self._own, detector.cuts
        ranges = cuts.on_events | {"delta_r": cuts.delta_r}
        for kind in dict.fromkeys(self._final_state.kinds):
            response, (pt, eta) = detector.response(kind), cuts.on(kind)
            inner = [step for step in response.steps if eta[0] < step < eta[1]]
            cells = np.array(pt), np.array([eta[0], *inner, eta[1]]), np.ones((1, len(inner) + 1))
            pt_edges, eta_edges, efficiencies = detector.cells() if kind == "lepton" else cells
            ranges |= {f"{kind} pT": pt_edges.tolist(), f"{kind} η": eta_edges.tolist()}
            for (row, cell), efficiency in np.ndenumerate(efficiencies):
                own[f"{kind} efficiency {row} {cell}"] = float(efficiency)
                terms = response.at(eta_edges[cell])._asdict()
                has_tail = response.smears and max(response.values("tail_fraction")) > 0
                for name in Smearing._fields:
                    if name == "scale" or (has_tail if "tail" in name else response.smears):
                        own[f"{kind} {name} {cell}"] = float(terms[name])
        for name, edges in ranges.items():
            own |= {f"{name} {k}": edge for k, edge in enumerate(edges) if edge not in OPEN}
        if detector.radiator and self._final_state.leptons:
            own["cone"] = detector.radiator.cone
            own["mass"] = LEPTON_MASSES[detector.radiator.flavour]
        recoil = asdict(detector.recoil)
        if not detector.recoil.is_noisy:
            recoil = {"scale": detector.recoil.scale}
        own |= {f"recoil {name}": value for name, value in recoil.items() if cuts.read_met}


class _Recording:
    def __init__(
        self, graph: Graph, own: dict[str, float], final_state: FinalState, units: Iterator[Number]
    ) -> None:
        self._graph, self._own, self._final_state, self._units = graph, own, final_state, units

    def chance(self, objects: Sequence[Vector], recoil: Number) -> Number:
        if "efficiency" in self._own:
            return self._number("efficiency")
        chance, seen, etas, (x, y) = 1.0, [], [], (recoil, 0.0)
        for kind, true in zip(self._final_state.kinds, objects, strict=True):
            pt, size = np.sqrt(true.pt_sq), np.sqrt(true.pt_sq + true.z**2)
            etas.append(np.log((size + true.z) / pt))
            kept = 1.0
            if kind == "lepton" and "cone" in self._own:
                beta = qed.exponent(self._number("mass"), self._number("cone"), pt)
                kept = 1 - qed.loss(beta, next(self._units))
                x, y = x - (1 - kept) * true.x, y - (1 - kept) * true.y
            own, measured = self._object(kind, pt * kept, etas[-1])
            seen.append(Vector(size, true.x, true.y, true.z) * np.maximum(measured / pt, 1e-6))
            chance *= own
        for (a, first), (b, second) in combinations(zip(etas, objects, strict=True), 2):
            turn_sq = recorded_masses.azimuth_gap_sq(first, second)
            chance *= self._inside("delta_r", (a - b) ** 2 + turn_sq)
        noisy, (x, y) = self._measured_recoil(x, y)
        met = Vector(0.0, x, y, 0.0) - total(seen)

        def chosen(wanted: int) -> list[Vector]:
            return seen[mass_objects(self._final_state.counts, wanted) or slice(0)]

        squares: dict[str, Callable[[], Number]] = {
            "met": lambda: met.pt_sq,
            "recoil_pt": lambda: x * x + y * y,
            "m_t": lambda: recorded_masses.transverse_mass_sq(chosen(1)[0], met),
            "m_ll": lambda: total(seen[: len(self._final_state.leptons)]).square,
            "m_t2": lambda: stransverse_mass_sq(chosen(2), met),
        }
        for name, square in squares.items():
            if any(f"{name} {end}" in self._own for end in (0, 1)):
                chance *= self._inside(name, square())
        return chance * noisy

    def _object(self, kind: Kind, pt: Number, eta: Number) -> tuple[Number, Number]:
        """The chance to keep it, times the weight of its pull; and its measured pT."""
        rows, cells = self._count(kind + " efficiency {} 0"), self._count(kind + " scale {}")
        unit = next(self._units) if f"{kind} constant 0" in self._own else None

        def beyond(edge: Number, width: Number) -> Number:
            return smooth_step((eta - edge) / width) + smooth_step((-eta - edge) / width)

        ends = self._edges(f"{kind} η", cells, beyond)
        blend = [1.0, *ends[1:-1], 0.0]
        names = [name for name in Smearing._fields if f"{kind} {name} 0" in self._own]
        smearings = [
            Smearing(**{name: self._number(f"{kind} {name} {cell}") for name in names})
            for cell in range(cells)
        ]
        chance = mean = 0.0
        for cell, smearing in enumerate(smearings):
            measured, weight = smearing.scale * pt, 1.0
            if unit is not None:
                pull, weight = smearing.spread_pulls(unit)
                measured = smearing.measured(pt, pull)
            above = self._above(f"{kind} pT", rows, np.maximum(measured, 1e-15) ** 2)
            if unit is not None and f"{kind} pT 0" not in self._own:
                # An object whose measured pT would be negative is lost.
                above[0] = smooth_step(measured / (pt * self._width(f"{kind} pT")))
            efficiencies = (self._number(f"{kind} efficiency {row} {cell}") for row in range(rows))
            kept = sum(
                own * (a - b) for own, (a, b) in zip(efficiencies, pairwise(above), strict=True)
            )
            chance += (ends[cell] - ends[cell + 1]) * weight * kept
            mean += (blend[cell] - blend[cell + 1]) * measured
        return chance, mean

    def _measured_recoil(self, x: Number, y: Number) -> tuple[Number, tuple[Number, Number]]:
        """The weight of its noise, and its components."""
        if "recoil scale" not in self._own:
            return 1.0, (x, y)
        scale = self._number("recoil scale")
        if "recoil constant" not in self._own:
            return 1.0, (scale * x, scale * y)
        constant, stochastic = self._number("recoil constant"), self._number("recoil stochastic")
        noise = np.sqrt(constant**2 + stochastic**2 * np.sqrt(x * x + y * y + 1e-30))
        (u, first), (v, second) = (Smearing().spread_pulls(next(self._units)) for _ in range(2))
        return first * second, (scale * x + noise * u, scale * y + noise * v)

    def _inside(self, name: str, square: Number) -> Number:
        low, high = self._above(name, 1, square)
        return low - high

    def _above(self, name: str, cells: int, square: Number) -> list[Number]:
        log = np.log(at_least(self._graph.symbol(square), 1e-30)) / 2
        return self._edges(
            name, cells, lambda edge, width: smooth_step((log - np.log(edge)) / width)
        )

    def _edges(
        self, name: str, cells: int, beyond: Callable[[Number, Number], Number]
    ) -> list[Number]:
        """The chance to lie beyond each. The first may be 0, and the last ∞."""
        return [
            beyond(self._number(f"{name} {k}"), self._width(name))
            if f"{name} {k}" in self._own
            else float(not k)
            for k in range(cells + 1)
        ]

    def _count(self, pattern: str) -> int:
        return sum(pattern.format(k) in self._own for k in range(len(self._own)))

    def _width(self, name: str) -> Number:
        return self._graph.input("number", f"layout width {name}")

    def _number(self, name: str) -> Number:
        return self._graph.input("number", _PREFIX + name)
