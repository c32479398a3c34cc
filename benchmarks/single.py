"""The cost of single production: per event, beside VEGAS and the floor; threads; the generator."""

import math
import time
from collections.abc import Callable, Iterator
from operator import mul
from typing import Any

import numpy as np
from common import EVERY_EFFECT, MADWEIGHT, TRUTH, USUAL_CUTS, Row, example, seconds

import memstat
from memstat.mem.integrator import Integrator, Precision, Seen
from memstat.mem.single import SingleReadings
from memstat.numerics.graph import Graph, Symbol
from memstat.numerics.program import Program, in_lanes
from memstat.physics.constants import PICOBARN
from memstat.physics.kinematics import pseudorapidity, transverse
from memstat.physics.pdf.luminosity import recorded_luminosities
from memstat.physics.visible import Visible
from memstat.support.threads import limit_threads
from memstat.support.types import Floats

RESOLUTION = {"lepton_pt_resolution": 0.05}
CASES = {
    "vector": example("single_production"),
    "vector, `accuracy` 4e-5": example("single_production", integration={"accuracy": 4e-5}),
    "vector, 5% resolution": example("single_production", detector=RESOLUTION),
    "vector, Γ/M = 0.001": example("single_production", {"width": "width / 50"}),
    "scalar": example("single_scalar"),
    "scalar, 5% resolution": example("single_scalar", detector=RESOLUTION),
}


class Case:
    """Generated events of a spec, at the paper's point."""

    def __init__(self, spec: dict[str, Any], events: int) -> None:
        model = memstat.load(spec)
        (self.origin,) = model.channel(None).processes
        self.precision = Precision(**spec["channels"][0].get("integration", {}))
        self.values = model.parameters.resolve(TRUTH)
        self.state = self.origin.point(self.values), self.origin.detector_at(self.values)
        self.leptons = self.origin.generate(self.values, events, np.random.default_rng(0)).leptons

    def integrator(self, precision: Precision | None = None) -> Integrator:
        seen = Seen(Visible.of(self.leptons))
        readings = SingleReadings(seen, precision or self.precision, *self.state)
        return readings.integrator(self.origin.reaction, readings.owners)

    def exact(self) -> Floats:
        return self.integrator(Precision(points=100)).densities(*self.state)


def _row(case: str, per_event: float, found: Floats, exact: Floats) -> Row:
    return {
        "case": case,
        "µs per event": 1e6 * per_event,
        "median error": f"{np.median(np.abs(found / exact - 1)):.1e}",
        "times MadWeight": int(float(f"{MADWEIGHT['single'] / per_event:.2g}")),
    }


def per_event(events: int = 10_000) -> Iterator[Row]:
    for name, spec in CASES.items():
        case = Case(spec, events)
        integrator = case.integrator()
        found = integrator.densities(*case.state)
        taken = seconds(lambda i=integrator, c=case: i.densities(*c.state), 15)
        yield _row(name, taken / events, found, case.exact())
        if name == "vector":
            taken = seconds(lambda i=integrator, c=case: i.expansion(*c.state, 0.0), 15)
            yield _row("vector, with its scores", taken / events, found, case.exact())
    yield _with_every_effect(events)
    yield _by_vegas()


def _with_every_effect(events: int) -> Row:
    """A whole call of the likelihood, with its normalisation."""
    spec = example("single_production", detector=EVERY_EFFECT, cuts=USUAL_CUTS)
    spec["channels"][0]["data"] = {"simulate": {"events": events, "at": TRUTH}}
    model = memstat.load(spec, start=TRUTH)
    masses = iter(range(501, 600))
    taken = seconds(lambda: model.likelihood.twice_nll({"m_nu": next(masses)}), 7)
    found, exact = (
        memstat.load(
            spec, patches=[[{"op": "add", "path": "/channels/0/integration", "value": fine}]]
        )
        .likelihood.terms[0]
        .rates(model.parameters.resolve())[0]
        for fine in ({}, {"accuracy": 1e-7})
    )
    return _row("vector, every effect", taken / events, found, exact)


def _compiled(case: Case, integrand: Callable[..., Symbol]) -> Callable[..., Floats]:
    """`integrand` takes luminosity × |M|² as a function of (x₁, x₂, ŝ, t), and the graph."""
    point, reaction, graph = case.state[0], case.origin.reaction, Graph()

    def weighed(x1: Symbol, x2: Symbol, s: Symbol, t: Symbol) -> Symbol:
        luminosities = recorded_luminosities(x1, x2, ["0 forward", "0 backward"])
        return graph.total(map(mul, luminosities, reaction.amplitude.at_invariants(s, t)))

    program, tables = Program([integrand(weighed, graph)]), reaction.luminosity.tables
    numbers = reaction.luminosity.numbers | reaction.amplitude.numbers(point)
    numbers |= reaction.peaks(point)[0].numbers
    return lambda rows, **more: point.factor * program(numbers | more, rows, tables)[0]


def _in_rapidity(weighed: Callable[..., Symbol], graph: Graph) -> Symbol:
    """The density's integrand in the invisible particle's rapidity."""
    names = "pt", "exp_eta", "invisible_mass", "collider sqrt_s"
    pt, exp_eta, invisible, sqrt_s = (graph.input("number", name) for name in names)
    mt, growing = np.sqrt(pt**2 + invisible**2), np.exp(graph.input("row", 0))
    x1, x2 = (pt * exp_eta + mt * growing) / sqrt_s, (pt / exp_eta + mt / growing) / sqrt_s
    s, t = x1 * x2 * sqrt_s**2, x1 * sqrt_s * pt / exp_eta
    return weighed(x1, x2, s, t) * PICOBARN * pt / (16 * math.pi**2 * s**2)


def _by_vegas(events: int = 100) -> Row:
    import vegas

    case = Case(CASES["vector"], events)
    compiled, rng, found = _compiled(case, _in_rapidity), np.random.default_rng(0), []

    def integrate(lepton: Floats) -> float:
        event = {"pt": float(transverse(lepton)), "exp_eta": math.exp(pseudorapidity(lepton))}
        integrand = vegas.lbatchintegrand(lambda y: compiled(in_lanes(y), **event)[: len(y)])
        integrator = vegas.Integrator([[-3.3, 3.3]], ran_array_generator=rng.random)
        return float(integrator(integrand, nitn=50, neval=300, rtol=0.005).mean)

    integrate(case.leptons[0, 0])
    taken = seconds(lambda: found.extend(map(integrate, case.leptons[:, 0])))
    return _row("vector, by `vegas` to 0.5%", taken / events, np.array(found), case.exact())


def floor(points: int = 10_000) -> Iterator[Row]:
    compiled = _compiled(
        Case(CASES["vector"], 1), lambda of, graph: of(*(graph.input("row", k) for k in range(4)))
    )
    x = np.exp(np.random.default_rng(0).uniform(-4, -1, (2, points)))
    s = x.prod(axis=0) * 13000.0**2
    rows = np.array([*x, s, s / 3])
    taken = seconds(lambda: compiled(rows), 200, time.perf_counter)
    yield {"case": "single vector", "ns per point": 1e9 * taken / points}


def threads(events: int = 500_000) -> Iterator[Row]:
    case = Case(CASES["vector"], events)
    integrator, times = case.integrator(), []
    for count in (1, 2):
        with limit_threads(count):
            times.append(seconds(lambda: integrator.densities(*case.state), 7, time.perf_counter))
    yield {
        "case": "single",
        "1 thread (s)": times[0],
        "2 threads (s)": times[1],
        "gain": times[0] / times[1],
    }


def generator(events: int = 1_000_000) -> Iterator[Row]:
    case, rng = Case(CASES["vector"], 1), np.random.default_rng(0)
    taken = seconds(lambda: case.origin.generate(case.values, events, rng), 3)
    yield {"case": "single vector", "million events per second": events / taken / 1e6}
