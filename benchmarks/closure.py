"""Calibrated pseudo-experiments behind a detector that the fit does not know.

Each has data and a calibration sample of its own. Templates from the same simulated files are
fitted beside the calibrated MEM. It prints the closure table of docs/validation.md.
`--method templates` runs the templates alone, which takes about a second for each experiment.
"""

import json
import tempfile
import warnings
from collections.abc import Iterator
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from common import SPECTRUM, TRUTH, USUAL_CUTS, Row, example, print_table

import memstat
from memstat.errors import MemstatError, MemstatWarning
from memstat.infer.parallel import Workers
from memstat.support.types import Floats

#: M_ν, 2μ, γ, and the steps from the true cos²φ_rel.
DESIGN = [
    (350, 720, 45, -1),
    (650, 720, 85, 1),
    (350, 780, 85, -1),
    (650, 780, 45, -1),
    (350, 780, 45, 1),
    (650, 750, 85, 0),
]
#: Further points: the other corners of the same box, in no order that favours a parameter.
CORNERS = [c for c in product((350, 650), (720, 780), (45, 85), (-1, 1)) if c not in DESIGN]
POINTS = DESIGN + np.random.default_rng(0).permutation(CORNERS).tolist()
KNOWN = {"recoil": True, "qed_radiation": {"flavour": "muon"}}
#: It halves the time, and its errors are among what the calibration removes.
COARSE = {"accuracy": 3e-3}
TEMPLATE_BINS = {
    "mt": {"variable": "M_T", "bins": {"count": 20, "range": [250, 1050]}},
    "pz": {"variable": "P_lz", "bins": {"count": 12, "range": [-1200, 1200]}},
}


def detected(leptons: Floats, met: Floats, rng: np.random.Generator) -> tuple[Floats, Floats, Any]:
    """A tracker that measures 1/pT with Student's tails, and gets worse and blinder with |η|; and a
    calorimeter whose response rises with the recoil. `detector` has none of these forms."""
    pt = np.hypot(leptons[:, 0], leptons[:, 1])
    eta = np.abs(np.arcsinh(leptons[:, 2] / pt))
    sigma = np.hypot(0.015, 7e-5 * pt * (1 + 0.3 * eta**2))
    ratio = (0.99 + 0.004 * eta) / np.abs(1 + sigma * rng.standard_t(5, len(pt)))
    recoil = leptons[:, :2] + met
    size = np.hypot(*recoil.T)[:, None]
    seen = recoil * (0.95 - 0.2 * np.exp(-size / 40))
    seen += (9 + 0.06 * size) * rng.standard_t(8, (len(pt), 2))
    measured = leptons * ratio[:, None]
    kept = (rng.random(len(pt)) < 0.97 - 0.06 * eta**2) & (pt * ratio > 30) & (pt * ratio < 3000)
    return measured, seen - measured[:, :2], kept & (eta < 2.5) & (pt * ratio * np.cosh(eta) < 6000)


@cache
def model_at(**at: float) -> memstat.Model:
    spec = example("single_production", detector=KNOWN | {"recoil_spectrum": SPECTRUM})
    del spec["channels"][0]["data"]
    return memstat.load(spec, start=at)


def write_sample(path: Path, at: dict[str, float], events: int, rng: np.random.Generator) -> None:
    """`events` before the detector. Only the simulation keeps its truth."""
    model = model_at(**at)
    (origin,) = model.channel(None).processes
    true = origin.generate(model.parameters.resolve(), events, rng)
    leptons, met, kept = detected(true.leptons[:, 0], true.met, rng)
    momenta = {"lepton": leptons, "met": met}
    if at != TRUTH:
        momenta |= {"true_lepton": true.true_leptons[:, 0], "true_met": true.true_met}
    columns = {
        f"{stem}_p{axis}": column[kept]
        for stem, vectors in momenta.items()
        for axis, column in zip("xyz", vectors.T, strict=False)
    }
    pq.write_table(pa.table(columns), path)


def with_anchors(spec: dict[str, Any]) -> dict[str, Any]:
    """The spec with templates that morph between the files of its `simulation`."""
    channel = {key: item for key, item in spec["channels"][0].items() if key != "simulation"}
    channel |= {
        "method": "template",
        "observables": list(TEMPLATE_BINS),
        "samples": [{"name": "signal", "anchors": spec["channels"][0]["simulation"]}],
        "detector": {"recoil": True},
    }
    observables = [{"name": name} | bins for name, bins in TEMPLATE_BINS.items()]
    # Templates are not extrapolated.
    points = [entry["at"] for entry in spec["channels"][0]["simulation"]]
    box = {
        name: {"init": value, "bounds": [end(at[name] for at in points) for end in (min, max)]}
        for name, value in TRUTH.items()
    }
    return {key: spec[key] for key in ("version", "collider")} | {
        "parameters": [entry | box.get(entry["name"], {}) for entry in spec["parameters"]],
        "observables": observables,
        "channels": [channel],
    }


METHODS = {"calibrated MEM": memstat.calibrate, "templates": with_anchors}


class Plan(NamedTuple):
    methods: tuple[str, ...]
    data_events: int
    points: int
    point_events: int
    step: float


def experiment(plan: Plan, number: int) -> dict[str, Any]:
    """By method, each parameter's value, error and interval; or why there is none."""
    warnings.simplefilter("ignore", MemstatWarning)
    rng, found = np.random.default_rng(number), {"number": number}
    rows = [
        (*masses, TRUTH["cos_sq_phi_rel"] + steps * plan.step)
        for *masses, steps in POINTS[: plan.points]
    ]
    points = [dict(zip(TRUTH, row, strict=True)) for row in rows]
    with tempfile.TemporaryDirectory() as name:
        paths = [Path(name) / f"{k}.parquet" for k in range(len(points) + 1)]
        for path, at in zip(paths, [TRUTH, *points], strict=True):
            write_sample(path, at, plan.data_events if at == TRUTH else plan.point_events, rng)
        simulation = [{"at": at, "path": str(p)} for at, p in zip(points, paths[1:], strict=True)]
        channel = {"data": {"path": str(paths[0])}, "cuts": USUAL_CUTS, "simulation": simulation}
        spec = example("single_production", detector=KNOWN, integration=COARSE, **channel)
        for method in plan.methods:
            try:
                result = memstat.fit(METHODS[method](spec))
            except MemstatError as error:
                found[method] = str(error)
                continue
            estimates = [result.parameters[name] for name in TRUTH]
            figures = [
                [e.value, e.error, *(e.interval or (None, None)), e.uncalibrated] for e in estimates
            ]
            found[method] = figures if result.valid else result.warnings[0]
    return found


def summary(experiments: list[dict[str, Any]]) -> Iterator[Row]:
    truth = np.array(list(TRUTH.values()))
    for method in METHODS:
        rows = [found[method] for found in experiments if isinstance(found.get(method), list)]
        if len(rows) < 2:
            continue
        value, error, low, high, uncalibrated = np.array(rows, dtype=float).transpose(2, 0, 1)
        # On a bound, the error is only the length of a one-sided interval.
        typical = np.nanmedian(np.where((low < value) & (value < high), error, np.nan), axis=0)
        figures = {
            "coverage": ((low <= truth) & (truth <= high)).mean(axis=0),
            "bias / error": (value - truth).mean(axis=0) / typical,
            "bias / error before the correction": (uncalibrated - truth).mean(axis=0) / typical,
            "spread": value.std(axis=0, ddof=1),
            "median error": typical,
        }
        for figure, numbers in figures.items():
            if np.isfinite(numbers).all():
                fits = f"{len(rows)} of {len(experiments)}"
                yield {"method": method, "fits": fits, "figure": figure} | dict(
                    zip(TRUTH, numbers.tolist(), strict=True)
                )


@click.command()
@click.option("--experiments", default=200, show_default=True)
@click.option(
    "--method",
    "methods",
    type=click.Choice(list(METHODS)),
    multiple=True,
    default=list(METHODS),
    help="Run only this one.",
)
@click.option("--data-events", default=1500, show_default=True, help="Before the detector.")
@click.option(
    "--points",
    type=click.IntRange(len(DESIGN), len(POINTS)),
    default=len(DESIGN),
    show_default=True,
    help="Simulated ones, which are also the anchors.",
)
@click.option("--point-events", default=1600, show_default=True, help="At each point.")
@click.option("--step", default=0.125, show_default=True, help="Between points, in cos²φ_rel.")
@click.option("--jobs", default=2, show_default=True)
@click.option("--store", type=click.Path(path_type=Path), help="Save each one here, and resume.")
def main(experiments: int, jobs: int, store: Path | None, **plan: Any) -> None:
    done = (
        [json.loads(line) for line in store.read_text().splitlines()]
        if store and store.exists()
        else []
    )

    def keep(found: dict[str, Any]) -> None:
        done.append(found)
        if store:
            with store.open("a") as stream:
                stream.write(json.dumps(found) + "\n")

    due = sorted(set(range(experiments)) - {found["number"] for found in done})
    Workers(jobs).map("closure", experiment, Plan(**plan), due, keep)
    print_table(summary(done))
    for found in done:
        for method, failure in found.items():
            if isinstance(failure, str):
                print(f"experiment {found['number']}, {method}: {failure}")


if __name__ == "__main__":
    main()
