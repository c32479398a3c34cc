"""The figures of docs/validation.md: python benchmarks/validation.py FOLDER [STUDIES]

The folder holds the MadGraph samples in `madgraph/` and `ufo/`, and the PDF sets in `pdf/`. The
UFO specs lie in `../specs`, and their models must be installed or in MEMSTAT_UFO_PATH.
"""

import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from common import TRUTH, Row, example, print_table, with_error

import memstat
from memstat.errors import MemstatWarning
from memstat.events.table import Events
from memstat.io.reading import read_events
from memstat.io.request import ReadRequest
from memstat.support.rounding import to_error

HARD = {"lepton_pt": [150, None], "lepton_abs_eta": [0, 1.5]}
SOFT = {"lepton_pt": [25, None], "lepton_abs_eta": [0, 2.5]}
STANDARD_W = {"m_nu": 0, "two_mu": 80.4, "gamma": 2.085}
SLEPTONS = {"m_nu": 250, "two_mu": 243.75, "gamma": 11.125}
RESOLUTION = {"lepton_pt_resolution": 0.05}


def _standard_w(cuts: dict[str, Any]) -> dict[str, Any]:
    spec = example("single_production", cuts=cuts)
    starts = [(20, [0, 100]), (76, [60, 100]), (3, [0.5, 10])]
    for parameter, (init, bounds) in zip(spec["parameters"], starts, strict=False):
        parameter |= {"init": init, "bounds": bounds}
    return spec


#: The spec and the true values of each sample.
SAMPLES = {
    "single_plus_left": (example("single_production"), TRUTH),
    "single_minus_left": (example("single_production", {"charge": -1}), TRUTH),
    "single_plus_cuts": (example("single_production", cuts=HARD), TRUTH),
    "single_plus_background": (_standard_w(HARD), STANDARD_W),
    "single_plus_standard_model": (_standard_w(SOFT), STANDARD_W),
    "single_plus_scalar": (example("single_scalar"), TRUTH),
    "pair_left": (example("pair_production"), TRUTH),
    "pair_scalar": (example("pair_scalar"), SLEPTONS),
}


def _read(folder: Path, sample: str, count: int | None = None) -> Any:
    charges = (1, -1) if sample.startswith("pair") else None
    return read_events(
        [folder / f"madgraph/{sample}.lhe.gz"], ReadRequest(charges, max_events=count)
    )


def cross_sections(folder: Path) -> Iterator[Row]:
    for sample, (spec, truth) in SAMPLES.items():
        start = {"m_nu": truth["m_nu"], "two_mu": truth["two_mu"], "gamma": truth["gamma"]}
        if any(parameter["name"] == "cos_sq_phi_rel" for parameter in spec["parameters"]):
            start["cos_sq_phi_rel"] = 1
        (channel,) = memstat.inspect(memstat.load(spec, start=start))["channels"].values()
        ours, theirs = (
            channel["samples"]["signal"]["cross_section"],
            _read(folder, sample).cross_section,
        )
        yield {
            "sample": sample,
            "memstat (pb)": f"{ours:.4g}",
            "to MadGraph": f"{ours / theirs:.4f}",
        }


def _fit(case: str, spec: dict[str, Any], events: Events, **options: Any) -> Row:
    result = memstat.fit(memstat.load(spec, data=events, **options), intervals="hesse")
    row: Row = {"case": case + ("" if result.valid else " (failed)"), "events": len(events)}
    for name in TRUTH:
        found = result.parameters.get(name)
        row[name] = with_error(found.value, found.error) if found else ""
    return row


def fits(folder: Path) -> Iterator[Row]:
    for sample, (spec, _) in SAMPLES.items():
        if sample == "single_plus_background":
            continue
        for count in (
            (500, 5000) if sample == "pair_left" else (1000 if "pair" in sample else None,)
        ):
            yield _fit(sample, spec, _read(folder, sample, count).events)
    opposite = _read(folder, "single_plus_opposite").events
    yield _fit("single_plus_opposite", example("single_production"), opposite)
    for sample in ("single_plus_left", "pair_left"):
        events = _read(folder, sample).events
        yield _fit(f"{sample}, templates", SAMPLES[sample][0], events, method="template")


def detector_effects(folder: Path) -> Iterator[Row]:
    for sample, name, count in (
        ("single_plus_left", "single_production", None),
        ("pair_left", "pair_production", 2000),
    ):
        true = _read(folder, sample, count).events.leptons
        smeared = Events(true * np.random.default_rng(0).normal(1, 0.05, (*true.shape[:2], 1)))
        yield _fit(f"{sample} smeared by 5%, uncorrected", example(name), smeared)
        yield _fit("with the transfer function", example(name, detector=RESOLUTION), smeared)
    jets = _read(folder, "single_plus_jet").events
    for case, detector in {
        "single_plus_jet, uncorrected": {},
        "with recoil as a boost": {"recoil": True, "recoil_model": "boost"},
        "with recoil (the default model)": {"recoil": True},
    }.items():
        yield _fit(case, example("recoil", detector=detector), jets)


def theory_shifts(folder: Path) -> Iterator[Row]:
    model = memstat.load(
        example("single_production"), data=folder / "madgraph/single_plus_mixed.csv.gz"
    )
    other = str(folder / "pdf/NNPDF31_lo_as_0130")
    result = memstat.fit(model, intervals="hesse", pdf_sets=[other], scale_factors=[0.5, 2])
    errors = {name: result.parameters[name].error for name in TRUTH}
    yield {"variation": "statistical error"} | {name: to_error(e, e) for name, e in errors.items()}
    for variation, found in result.theory.items():
        yield {"variation": variation} | {
            n: to_error(found.shift[n], e, sign="+") for n, e in errors.items()
        }


UFO_TRUTHS = {
    "interference": {"mass": 800, "width": 40, "coupling": 0.15},
    "ww": {"width": 2.0476},
    "wprime_pair": {"mass": 600, "m_nu": 300, "width": 20},
    "selectron": {"mass": 300, "m_nu": 160, "width": 3},
    "chargino": {"mass": 400, "m_nu": 250, "width": 8},
}


def ufo_processes(folder: Path) -> Iterator[Row]:
    for name, truth in UFO_TRUTHS.items():
        spec, start = folder.parent / f"specs/ufo_{name}.json", time.perf_counter()
        result = memstat.fit(spec)
        taken = time.perf_counter() - start
        model = memstat.load(spec, start=truth)
        (channel,) = memstat.inspect(model)["channels"].values()
        ratio = (
            channel["samples"]["signal"]["cross_section"]
            / model.channel(None).dataset.cross_section
        )
        found = [result.parameters[key] for key in truth]
        yield {
            "sample": name,
            "σ to MadGraph": f"{ratio:.4f}",
            "fit": ", ".join(with_error(e.value, e.error) for e in found),
            "intervals": ", ".join("[{:.4g}, {:.4g}]".format(*e.interval) for e in found),
            "elapsed (s)": taken,
            "warnings": " ".join(result.warnings),
        }


STUDIES = {
    f.__name__: f for f in (cross_sections, fits, detector_effects, theory_shifts, ufo_processes)
}

if __name__ == "__main__":
    if len(sys.argv) < 2 or not STUDIES.keys() >= set(sys.argv[2:]):
        sys.exit(__doc__)
    warnings.simplefilter("ignore", MemstatWarning)
    for study in sys.argv[2:] or STUDIES:
        print_table(STUDIES[study](Path(sys.argv[1]).absolute()))
