"""The template method: its cost beside the MEM and pyhf, and its accuracy between anchors."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
from common import SPECS, Row, seconds

from memstat.events.histogram import fill
from memstat.infer import fit
from memstat.model import load
from memstat.model.binned.export import export_workspace

EXAMPLE = SPECS / "single_production.json"
#: No template uses this stream of quasi-random points.
REFERENCE_STREAM, REFERENCE_POINTS = 5000, 1 << 21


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
