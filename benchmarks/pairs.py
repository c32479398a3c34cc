"""The cost of pair production: per event, beside VEGAS and the floor; threads; normalisation."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from common import MADWEIGHT, Row, example, seconds
from memstat.mem.pair import PairReadings
from memstat.mem.pair import density as integrand
from memstat.physics.pair import nodes as layout
from memstat.physics.pair.amplitude import apply_matrix_element
from memstat.physics.pair.phase_space import DIMENSIONS, Scales, fill_at_rest

import memstat
from memstat.mem.integrator import Integrator, Precision, Seen
from memstat.numerics.sobol import sobol_points
from memstat.support.threads import limit_threads
from memstat.support.types import Floats

VECTOR = {"m_nu": 500.0, "two_mu": 750.0, "gamma": 62.5}
SCALAR = {"m_nu": 250.0, "two_mu": 243.75, "gamma": 11.125}
RESOLUTION = {"lepton_pt_resolution": 0.05}
CUTS = {"lepton_pt": [150, None], "lepton_abs_eta": [0, 1.5]}
CASES = {
    "vector pair": (example("pair_production"), VECTOR),
    "vector pair, 5% resolution": (example("pair_production", detector=RESOLUTION), VECTOR),
    "vector pair, Γ/M = 0.001": (example("pair_production", {"width": "width / 50"}), VECTOR),
    "scalar pair": (example("pair_scalar"), SCALAR),
    "scalar pair, 5% resolution": (example("pair_scalar", detector=RESOLUTION), SCALAR),
}


class Case:
    """Generated events of a spec, at the given values."""

    def __init__(self, spec: dict[str, Any], truth: dict[str, float], events: int) -> None:
        model = memstat.load(spec)
        (origin,) = model.channel(None).processes
        values = model.parameters.resolve(truth)
        self.reaction = origin.reaction
        self.state = origin.point(values), origin.detector_at(values)
        self.leptons = origin.generate(values, events, np.random.default_rng(0)).leptons

    def integrator(self, precision: Precision | None = None) -> Integrator:
        readings = PairReadings(Seen(self.leptons), precision or Precision(), *self.state)
        return readings.integrator(self.reaction, readings.owners)

    def row(self, name: str, taken: float, found: Floats) -> Row:
        exact = self.integrator(Precision(points=50_000)).densities(*self.state)
        per_event = taken / len(found)
        return {
            "case": name,
            "µs per event": 1e6 * per_event,
            "median error": f"{np.median(np.abs(found / exact - 1)):.1e}",
            "times MadWeight": int(float(f"{MADWEIGHT['pair'] / per_event:.2g}")),
        }


def per_event(events: int = 300) -> Iterator[Row]:
    """One evaluation of the likelihood, on points that are already adapted."""
    for name, arguments in CASES.items():
        case = Case(*arguments, events)
        integrator = case.integrator()
        taken = seconds(lambda i=integrator, c=case: i.densities(*c.state), 7)
        yield case.row(name, taken, integrator.densities(*case.state))
    yield _by_vegas()


def _by_vegas(events: int = 20) -> Row:
    """VEGAS gets the same variables and kernels, and adapts anew as MadWeight does."""
    import vegas

    case, rng = Case(*CASES["vector pair"], events), np.random.default_rng(0)
    (point, detector), luminosity = case.state, case.reaction.luminosity
    setting = integrand.Setting.at(
        point, detector, luminosity.collider.sqrt_s, point.gamma, recoils=False
    )
    guesses = PairReadings(Seen(case.leptons), Precision(), *case.state).guesses
    measured = integrand.directions(case.leptons), integrand.responses(case.leptons, detector)
    described = *measured, guesses.table(detector, None)

    def on_sheet(unit: Floats, sheet: int) -> Floats:
        table = np.zeros((len(unit), integrand.VARIABLES))
        table[:, : unit.shape[1]] = np.log(unit / (1 - unit))
        table[:, integrand.JACOBIAN] = 1 / np.prod(unit * (1 - unit), axis=1)
        variables = layout.in_lanes(table)
        nodes, sheets = layout.empty_nodes(len(variables)), np.full((len(variables), 2), sheet)
        integrand.fill_nodes(
            nodes,
            variables,
            sheets,
            described,
            (setting, setting),
            np.empty((0, 2)),
            luminosity.table,
        )
        apply_matrix_element(case.reaction.matrix_element, nodes, point)
        rows = layout.rows(nodes)
        return (rows[layout.FORWARD] + rows[layout.BACKWARD]).ravel()[: len(unit)]

    def integrate(event: int) -> float:
        """The sheets are refined in turn, always the one with the largest error."""
        sheets = range(integrand.SHEETS * event, integrand.SHEETS * (event + 1))
        functions = [vegas.lbatchintegrand(lambda u, s=s: on_sheet(u, s)) for s in sheets]
        drivers = [vegas.Integrator(4 * [[0, 1]], ran_array_generator=rng.random) for _ in sheets]
        results = []
        for driver, function in zip(drivers, functions, strict=True):
            driver(function, nitn=4, neval=1000)
            results.append(driver(function, nitn=1, neval=2000))
        while (total := sum(results)).sdev > 0.005 * total.mean:
            worst = int(np.argmax([result.sdev for result in results]))
            results[worst].extend(drivers[worst](functions[worst], nitn=1, neval=4000))
        return float(total.mean)

    integrate(0)
    found: list[float] = []
    taken = seconds(lambda: found.extend(map(integrate, range(events))))
    return case.row("vector pair, by `vegas` to 0.5%", taken, np.array(found))


def floor(points: int = 2048) -> Iterator[Row]:
    """The matrix element and the luminosity look-up alone, in the cache."""
    for name in ("vector pair", "scalar pair"):
        case = Case(*CASES[name], 1)
        units = sobol_points(points, DIMENSIONS)
        nodes = layout.empty_nodes(points // layout.LANES)
        fill_at_rest(nodes, layout.in_lanes(units), Scales.at(*case.state, 13000.0))
        layout.rows(nodes)[layout.FORWARD] = 0  # or repeats would multiply it into underflow
        x1, x2 = np.exp(np.random.default_rng(0).uniform(-3, -0.7, (2, points)))

        def work(c: Case = case, n: Floats = nodes, x: tuple[Floats, Floats] = (x1, x2)) -> None:
            c.reaction.luminosity(*x)
            apply_matrix_element(c.reaction.matrix_element, n, c.state[0])

        yield {"case": name, "ns per point": 1e9 * seconds(work, 200, time.perf_counter) / points}


def overheads(events: int = 300) -> Iterator[Row]:
    """Adapting happens once or twice in a fit, the cross section at every evaluation."""
    case = Case(*CASES["vector pair"], events)
    yield {"case": "adapting, per event", "ms": 1e3 * seconds(case.integrator, 2) / events}
    for name, cuts in (("without cuts", {}), ("with cuts", CUTS)):
        case = Case(example("pair_production", cuts=cuts), VECTOR, 1)
        taken = seconds(lambda c=case: c.reaction.cross_section(*c.state), 5)
        yield {"case": f"cross section {name}", "ms": 1e3 * taken}


def threads(events: int = 2000) -> Iterator[Row]:
    case = Case(*CASES["vector pair"], events)
    integrator, times = case.integrator(), []
    for count in (1, 2):
        with limit_threads(count):
            times.append(seconds(lambda: integrator.densities(*case.state), 5, time.perf_counter))
    one, two = times
    yield {"case": "pair", "1 thread (s)": one, "2 threads (s)": two, "gain": one / two}
