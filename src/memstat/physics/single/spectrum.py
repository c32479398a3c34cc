"""The density of a true lepton, and its exact derivatives: |M|², summed over the nodes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial
from itertools import product
from operator import mul
from typing import Any

import numpy as np

from memstat.numerics.function import Function, sum_with_slopes
from memstat.numerics.graph import Graph
from memstat.numerics.program import Program, in_lanes
from memstat.physics.pdf.luminosity import WAYS, Luminosity, recorded_luminosities
from memstat.physics.point import Point
from memstat.physics.single.amplitude import MASSES, Amplitude, FromMomenta
from memstat.physics.single.nodes import Plan, Setting, TrueLeptons, node, planned
from memstat.physics.single.peaks import Peak, recorded_share
from memstat.support.threads import in_blocks
from memstat.support.types import Floats

#: Leptons that repay a call of Python, and still stay in the cache.
_BATCH = 4096
#: A factor on the step: the shares of several peaks bend between them.
_BESIDE_OTHERS = 0.6
_SETTING = "collider sqrt_s", *MASSES, "layout step"


def step_for(accuracy: float) -> float:
    return float(np.pi**2 / np.log(20 / accuracy))


@dataclass(frozen=True)
class Spectrum:
    """One peak's share of dσ/(dpT dη dφ), in pb/GeV. With `slopes`, its derivatives follow it."""

    luminosity: Luminosity
    amplitude: Amplitude | FromMomenta
    point: Point
    peak: Peak
    slopes: bool = False

    @cached_property
    def numbers(self) -> dict[str, float]:
        return self.amplitude.numbers(self.point) | self.peak.numbers

    @property
    def rows(self) -> list[str | None]:
        """None for the density, and then the number of each derivative."""
        return self._program[1]

    def __call__(self, leptons: TrueLeptons, step: float) -> Floats:
        """(rows, leptons), for a step h."""
        step *= _BESIDE_OTHERS if self.peak.others else 1
        numbers = {**self.luminosity.numbers, **self.numbers, "layout step": step}
        found, program = np.empty((len(self.rows), len(leptons.pt))), self._program[0]

        def work(start: int, stop: int) -> None:
            for first in range(start, stop, _BATCH):
                part = slice(first, min(first + _BATCH, stop))
                entries = np.array([column[part] for column in leptons])
                found[:, part] = program(numbers, entries, self.luminosity.tables)[: len(found)]

        # A user's function may not be safe in threads.
        serial = isinstance(self.amplitude, FromMomenta)
        in_blocks(work, len(leptons.pt), smallest=len(leptons.pt) + 1 if serial else 2000)
        return found if self.point.factor == 1 else found * self.point.factor

    @cached_property
    def _program(self) -> tuple[Callable[..., Floats], list[str | None]]:
        if isinstance(self.amplitude, FromMomenta):
            return partial(_by_function, self.amplitude, self.point), [None]
        return _summed(self.amplitude, len(self.peak.others), slopes=self.slopes)


@lru_cache(maxsize=32)
def _summed(amplitude: Amplitude, others: int, *, slopes: bool) -> tuple[Program, list[Any]]:
    """At unit factor, with a run for each lepton; and the names of its rows."""
    graph = Graph()
    lepton = TrueLeptons(*(graph.input("entry", k) for k in range(len(TrueLeptons._fields))))
    plan = planned(setting := _setting(graph), lepton)
    found = node(setting, lepton, plan, graph.input("place"))
    planes = [f"{group} {way}" for group, way in product(amplitude.planes, WAYS)]
    luminosities = recorded_luminosities(found.x1, found.x2, planes)
    terms = map(mul, luminosities, amplitude.at_invariants(found.s, found.t))
    total = graph.total(terms) * found.measure * recorded_share(found.s, others)
    names = Function([total]).inputs("number")
    moving = [name for name in names if not str(name).startswith(("collider ", "layout "))]
    sums = sum_with_slopes(total, moving if slopes else ())
    return Program([*sums.values(), plan.count]), list(sums)


def _by_function(
    amplitude: FromMomenta,
    point: Point,
    numbers: Mapping[str, float],
    leptons: Floats,
    tables: Mapping[str, Floats],
) -> Floats:
    """As a call of `_summed`, for a user's function. That sees only what can happen."""
    with np.errstate(all="ignore"):
        plan = planned(Setting(*(numbers[name] for name in _SETTING)), TrueLeptons(*leptons))
    owners = np.repeat(np.arange(leptons.shape[1]), counts := plan.count.astype(np.intp))
    places = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
    rows = np.vstack([np.vstack([leptons, plan])[:, owners], places])
    found = _nodes()(numbers, in_lanes(rows.T), tables)[:, : len(owners)]
    used = np.flatnonzero(found[2] + found[3] > 0)
    terms = found[2:, used] * amplitude.squares(point.unscaled, *found[:2, used])[0]
    return np.array([np.bincount(owners[used], terms.sum(axis=0), len(counts))], float)


@cache
def _nodes() -> Program:
    """ŝ, t and the weights of both ways, from the rows of a lepton, its plan and k."""
    graph, first = Graph(), len(TrueLeptons._fields)
    *rows, k = (graph.input("row", row) for row in range(first + len(Plan._fields) + 1))
    found = node(_setting(graph), TrueLeptons(*rows[:first]), Plan(*rows[first:]), k)
    luminosities = recorded_luminosities(found.x1, found.x2, [f"0 {way}" for way in WAYS])
    return Program([found.s, found.t, *(found.measure * own for own in luminosities)])


def _setting(graph: Graph) -> Setting:
    return Setting(*(graph.input("number", name) for name in _SETTING))
