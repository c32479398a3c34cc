"""The cost of pair production: per event, beside VEGAS and the floor; threads; normalisation."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
from common import MADWEIGHT, Row, example, seconds

import memstat
from memstat.mem.chain import ChainReadings, density
from memstat.mem.chain.integrator import ChainIntegrator
from memstat.mem.chain.sheets import Sheets
from memstat.mem.chain.variables import EVEN, Dimension, SheetVariables
from memstat.mem.integrator import Precision, Seen
from memstat.numerics.graph import Graph, Number
from memstat.numerics.program import in_lanes
from memstat.numerics.sobol import sobol_points
from memstat.physics.chain.amplitude import SHARP_EDGE
from memstat.physics.chain.integrand import Frame, Integrand
from memstat.physics.four_vectors import Vector
from memstat.physics.visible import Visible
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

    def integrator(self, precision: Precision | None = None) -> ChainIntegrator:
        """By default as accurate as `memstat weights`; a fit takes fewer points."""
        seen, precision = Seen(Visible.of(self.leptons)), precision or Precision(for_weights=True)
        readings = ChainReadings(seen, precision, *self.state)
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


class _GivenPoints(SheetVariables):
    """Reads its uniform numbers from rows, in place of a lattice."""

    def even(self, axis: Dimension = EVEN) -> Number:
        self.axes.append(axis)
        return self._graph.input("row", len(self.axes) - 1)


def _by_vegas(events: int = 20) -> Row:
    """VEGAS gets the same variables and integrand, and adapts anew as MadWeight does."""
    import vegas

    case, rng = Case(*CASES["vector pair"], events), np.random.default_rng(0)
    integrator = case.integrator()
    inputs, layout = integrator._inputs(*case.state), integrator._channels[0].layout
    numbers, guesses = {**inputs.numbers, "layout run": 1}, inputs.tables["guesses"][0].size
    channels = []
    for number in range(len(layout.channels)):
        unadapted = Sheets.of(layout, number, integrator._keys, np.array([[0, 1]]), guesses)
        with mock.patch.object(density, "SheetVariables", _GivenPoints):
            channels.append((density.Density(layout, number).integrand, unadapted))

    def on_sheet(integrand: Integrand, sheets: Sheets, sheet: int, unit: Floats) -> Floats:
        start = np.array([sheet * sheets.table.shape[1]], dtype=float)
        tables = {**inputs.tables, "sheets": sheets.table, "runs": start}
        own = inputs._replace(numbers=numbers, rows=in_lanes(unit), tables=tables)
        return case.state[0].factor * integrand.values(own)[: len(unit)]

    def integrate(event: int) -> float:
        """The sheets are refined in turn, always the one with the largest error."""
        sheets = [(*own, k) for own in channels for k in own[1].of_events(np.array([event]))]
        functions = [vegas.lbatchintegrand(lambda u, s=s: on_sheet(*s, u)) for s in sheets]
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


def floor(points: int = 8192) -> Iterator[Row]:
    """The matrix element and the luminosity look-up alone, in the cache."""
    for name in ("vector pair", "scalar pair"):
        case = Case(*CASES[name], 1)
        units = sobol_points(points, case.reaction.dimensions)
        drawn, graph = case.reaction.sample(*case.state, units), Graph()
        outgoing = np.hstack([drawn.visible, drawn.invisibles]).transpose(1, 2, 0)
        at_rest = Frame.of([Vector(*p) for p in outgoing], (0.0, 0.0))
        rows = np.array([at_rest.root_s, at_rest.growth, *(x for p in at_rest.momenta for x in p)])
        root_s, growth, *parts = (graph.input("row", k) for k in range(len(rows)))
        frame = Frame([Vector(*parts[k : k + 4]) for k in range(0, 16, 4)], root_s, growth)
        integrand = Integrand(case.reaction.amplitude, frame, graph.constant(1))
        inputs = case.reaction.inputs(case.state[0], SHARP_EDGE)._replace(rows=rows)
        taken = seconds(partial(integrand.values, inputs), 200, time.perf_counter)
        yield {"case": name, "ns per point": 1e9 * taken / points}


def overheads(events: int = 300) -> Iterator[Row]:
    """Tuning happens once or twice in a fit, the cross section at every evaluation."""
    case = Case(*CASES["vector pair"], events)
    tuning = seconds(lambda: case.integrator(Precision()), 2)
    yield {"case": "tuning for a fit, per event", "ms": 1e3 * tuning / events}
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
