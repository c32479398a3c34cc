"""The cost of single production: per event, beside VEGAS and the floor; threads; the generator."""

import math
import time
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
from common import EVERY_EFFECT, MADWEIGHT, TRUTH, USUAL_CUTS, Row, example, seconds

import memstat
from memstat.mem.integrator import Integrator, Precision, Seen
from memstat.mem.single import SingleReadings
from memstat.physics.constants import PICOBARN
from memstat.physics.kinematics import pseudorapidity, transverse
from memstat.physics.pdf.luminosity import look_up
from memstat.physics.single.amplitude import numerator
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


@numba.njit(fastmath=True, error_model="numpy")
def _integrand(y, table, spin_sum, pt, eta, sqrt_s, mass, invisible, width):
    """The density's integrand in the invisible particle's rapidity, from memstat's kernels."""
    mt, growing = math.hypot(pt, invisible), np.exp(y)
    forward = (pt * math.exp(eta) + mt * growing) / sqrt_s
    backward = (pt * math.exp(-eta) + mt / growing) / sqrt_s
    s, t = forward * backward * sqrt_s**2, forward * sqrt_s * pt * math.exp(-eta)
    _floor(table, spin_sum, forward, backward, s, t, mass, invisible, width)
    return forward * (PICOBARN * pt / (16 * math.pi**2)) / s**2


@numba.njit(fastmath=True, error_model="numpy")
def _floor(table, spin_sum, first, second, s, t, mass, invisible, width):
    """Luminosity times |M|², in place of x₁."""
    look_up(table, first, second, first, second)
    for n in range(len(s)):
        ahead = numerator(spin_sum, invisible**2, s[n], t[n])
        behind = numerator(spin_sum, invisible**2, s[n], s[n] - invisible**2 - t[n])
        propagator = (s[n] - mass**2) ** 2 + (mass * width) ** 2
        first[n] = (first[n] * ahead + second[n] * behind) / propagator


def _kernel_inputs(case: Case) -> tuple[tuple[Any, ...], tuple[float, ...]]:
    point, reaction = case.state[0], case.origin.reaction
    masses = (point.parent_mass, point.invisible_mass, point.width)
    return (reaction.luminosity.table, reaction.amplitude.spin_sum(point, 1)), masses


def _by_vegas(events: int = 100) -> Row:
    import vegas

    case = Case(CASES["vector"], events)
    process, masses = _kernel_inputs(case)
    rng, found = np.random.default_rng(0), []

    def integrate(lepton: Floats) -> float:
        event = float(transverse(lepton)), float(pseudorapidity(lepton)), 13000.0
        integrand = vegas.lbatchintegrand(lambda y: _integrand(y[:, 0], *process, *event, *masses))
        integrator = vegas.Integrator([[-3.3, 3.3]], ran_array_generator=rng.random)
        return float(integrator(integrand, nitn=50, neval=300, rtol=0.005).mean)

    integrate(case.leptons[0, 0])
    taken = seconds(lambda: found.extend(map(integrate, case.leptons[:, 0])))
    return _row("vector, by `vegas` to 0.5%", taken / events, np.array(found), case.exact())


def floor(points: int = 10_000) -> Iterator[Row]:
    process, masses = _kernel_inputs(Case(CASES["vector"], 1))
    x = np.exp(np.random.default_rng(0).uniform(-4, -1, (2, points)))
    s = x.prod(axis=0) * 13000.0**2
    taken = seconds(lambda: _floor(*process, *x.copy(), s, s / 3, *masses), 200, time.perf_counter)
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
