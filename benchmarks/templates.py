"""Speed and accuracy of the template method: python benchmarks/templates.py [WORKSPACE_SPEC]

Each function returns rows, as dictionaries. Times are processor seconds, without imports and
without the compilation of kernels. WORKSPACE_SPEC is a spec with one `histfactory` channel.
"""

import json
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from memstat.events.histogram import fill
from memstat.infer import fit, toys
from memstat.model import load
from memstat.model.binned import export_workspace
from memstat.support.files import bundled

Row = dict[str, Any]

EXAMPLE = bundled("specs") / "single_production.json"
TRUTH = {"m_nu": 500.0, "two_mu": 750.0, "gamma": 62.5, "cos_sq_phi_rel": 0.5}
#: No template uses this stream of quasi-random points.
REFERENCE_STREAM, REFERENCE_POINTS = 5000, 1 << 21


def seconds(task: Callable[[], object], repeats: int = 1) -> float:
    """The least of several runs."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        task()
        times.append(time.process_time() - start)
    return min(times)


@contextmanager
def without_templates() -> Iterator[None]:
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, MEMSTAT_CACHE=folder):
        yield


def build_and_fit() -> list[Row]:
    """The example's templates from nothing; then a fit, from the spec on, by either method."""
    fit(load(EXAMPLE, method="template").likelihood)
    with without_templates():
        likelihood = load(EXAMPLE, method="template").likelihood
        rows = [{"task": "build the templates", "seconds": seconds(likelihood.twice_nll)}]
        for method in ("template", "mem"):
            whole = seconds(lambda m=method: fit(load(EXAMPLE, method=m).likelihood), 5)
            rows.append({"task": f"load and fit, {method}", "seconds": whole})
    return rows


def between_anchors(points: int = 20, events: float = 1e4, seed: int = 0) -> list[Row]:
    """Shifts in σ of fits to the exact histogram, at random points inside the example's bounds."""
    model, rng = load(EXAMPLE, method="template"), np.random.default_rng(seed)
    (term,) = model.likelihood.channels
    (origin,) = model.channel(None).origins.values()
    shifts = []
    for _ in range(points):
        truth = {p.name: rng.uniform(*p.bounds) for p in model.parameters.free}
        coordinates = origin.coordinates(model.parameters.resolve(truth))
        weighted = origin.weighted(coordinates, REFERENCE_POINTS, REFERENCE_STREAM)
        sums = fill(term.expectation.binning.observables, weighted)[0]
        exact = model.likelihood.with_data({term.name: sums * events / sums.sum()})
        found = fit(exact, intervals="hesse").parameters
        shifts.append([(found[name].value - x) / found[name].error for name, x in truth.items()])
    return [
        {"parameter": name, "rms": np.sqrt(np.mean(column**2)), "largest": np.abs(column).max()}
        for name, column in zip(truth, np.transpose(shifts), strict=True)
    ]


def expected_errors(events: int = 1000) -> list[Row]:
    """From Asimov data, with all four parameters free."""
    rows = []
    for axes in (["pt"], ["pz"], ["pt", "pz"]):
        patch = [{"op": "replace", "path": "/channels/0/observables", "value": axes}]
        likelihood = load(EXAMPLE, method="template", patches=[patch]).likelihood
        found = fit(likelihood.asimov(TRUTH, events), intervals="hesse").parameters
        rows.append({"axes": " × ".join(axes)} | {name: found[name].error for name in TRUTH})
    return rows


def coverage(count: int = 1000, events: int = 1000) -> list[Row]:
    """Of 68.27% profile intervals, in toys of the example's joint histogram."""
    result = toys(
        load(EXAMPLE, method="template", start=TRUTH).likelihood, toys=count, events=events
    )
    return [
        {"parameter": name, "coverage": result.parameters[name].coverage, "failed": result.failed}
        for name in TRUTH
    ]


def against_pyhf(spec: Path) -> list[Row]:
    """The best fit and its Hesse errors, for the same workspace."""
    import pyhf

    likelihood = load(spec).likelihood
    workspace = pyhf.Workspace(export_workspace(likelihood))
    model, optimizer = workspace.model(), pyhf.optimizer

    def theirs() -> None:
        pyhf.infer.mle.fit(workspace.data(model), model, return_uncertainties=True)

    pyhf.set_backend("numpy", "minuit")
    try:
        reference = seconds(theirs)
    finally:
        pyhf.set_backend("numpy", optimizer)
    return [
        {"task": "memstat", "seconds": seconds(lambda: fit(likelihood, intervals="hesse"))},
        {"task": "pyhf with numpy and Minuit", "seconds": reference},
    ]


def main() -> None:
    studies = [build_and_fit, expected_errors, between_anchors, coverage]
    if len(sys.argv) > 1:
        studies.append(lambda: against_pyhf(Path(sys.argv[1])))
    for study in studies:
        for row in study():
            print(json.dumps(row, ensure_ascii=False), flush=True)


if __name__ == "__main__":
    main()
