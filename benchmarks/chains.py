"""The figures of decay chains in docs/validation.md and docs/performance.md.

The folder holds the MadGraph samples in `chains/`, and their specs lie in `../specs`. The models
and the slow twin are those of the tests, so it needs the `test` extra.
"""

import json
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np
from commands import measure
from common import Row, print_table, seconds, with_error

import memstat
from memstat.errors import MemstatWarning
from memstat.mem.chain import ChainReadings
from memstat.mem.integrator import Precision, Seen
from memstat.support.threads import limit_threads

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
import bare_trees
import chain_cases as cases

TOP = {"m_top": 173.0, "width": 1.4915}
TRUTHS = {
    "top_dilepton": TOP,
    "top_lepton_jets": TOP,
    "sbottom_pair": {"mass": 600.0, "m_nu": 250.0, "width": 12.0},
    "higgs_ww": {"m_h": 125.0},
    "dipole_photons": {"mass": 350.0, "m_nu": 150.0, "width": 7.0},
}
SMEARED = {"jet_pt_resolution": 0.1, "lepton_pt_resolution": 0.02}
#: MadWeight5's seconds per dileptonic top pair and parameter point, as recorded on one EPYC core.
MADWEIGHT = 4.0


class Options(NamedTuple):
    folder: Path
    #: In place of each section's own count.
    events: int | None
    toys: int
    jobs: int

    def spec(self, name: str, *, at_truth: bool = False, **channel: Any) -> dict[str, Any]:
        home = self.folder.resolve().parent
        text = (home / f"specs/chain_{name}.json").read_text()
        spec: dict[str, Any] = json.loads(text.replace('"../', f'"{home.as_posix()}/'))
        spec["processes"][0]["model"] = cases.model_named(spec["processes"][0]["model"])
        for parameter in spec["parameters"] if at_truth else ():
            parameter["init"] = TRUTHS[name][parameter["name"]]
        spec["channels"][0] |= channel
        if self.events:
            spec["channels"][0]["data"]["max_events"] = self.events
        return spec


def cross_sections(options: Options) -> Iterator[Row]:
    for name, (*_, theirs, error) in cases.RUNS.items():
        whole, cut = cases.reference(name), cases.Case(options.spec(name, at_truth=True))
        total, inside = (case.origin.cross_section(case.values) for case in (whole, cut))
        flow = cut.model.channel(None).dataset.cut_flow
        share = inside / total
        yield {
            "sample": f"`{name}`",
            "largest error of \\|M\\|²": f"{np.abs(cases.against_the_table(name) - 1).max():.0e}",
            "σ in pb": f"{total:.4g}",
            "over MadGraph's": with_error(total / theirs, error / theirs),
            "events inside the cuts": flow.used,
            "expected": with_error(flow.read * share, (flow.read * share * (1 - share)) ** 0.5),
        }


def fits(options: Options) -> Iterator[Row]:
    for name, truth in TRUTHS.items():
        start = time.process_time()
        result = memstat.fit(options.spec(name))
        taken = time.process_time() - start
        for parameter, value in truth.items():
            found = result.parameters[parameter]
            yield {
                "sample": f"`{name}`" + " (not valid)" * (not result.valid),
                "parameter": f"`{parameter}`",
                "truth": value,
                "fit": with_error(found.value, found.error),
                "pull": f"{(found.value - value) / found.error:+.1f}",
                "CPU (s)": round(taken),
            }


def volumes(options: Options) -> Iterator[Row]:
    """Of Gaussian weights, over their closed form."""
    for name, (arguments, seen) in bare_trees.TREES.items():
        bare, points = bare_trees.Bare(*arguments), options.events or 1 << 16
        yield {
            "decay tree": name,
            "the invisibles' maps": _measured(*bare_trees.unseen_volume(bare, seen, points)),
            "all of phase space": _measured(*bare_trees.whole_volume(bare, points)),
        }


def densities(options: Options) -> Iterator[Row]:
    for name in cases.TOPOLOGIES:
        case, events, shape = cases.generated(name)
        ratios, errors = cases.against_the_twin(name, options.events or 50)
        pulls = [x.mean() / x.std() * len(events) ** 0.5 for x in case.scores(shape).values()]
        few = name in cases.FEW_OBJECTS
        yield {
            "process": name,
            "twin / density": _measured(ratios.mean(), np.linalg.norm(errors) / len(errors)),
            "∫ density / σ": _measured(*cases.integral_of_densities(case)) if few else "",
            "derivative − difference, over the scores' spread": (
                f"{cases.against_differences(name):.0e}"
            ),
            "largest mean score, in σ": f"{np.abs(pulls).max():.1f}",
        }


def _measured(value: float | None, error: float | None) -> str:
    return "" if value is None or error is None else with_error(value, max(error, 1e-4))


def coverage(options: Options) -> Iterator[Row]:
    for name, events in (("top_dilepton", 50), ("sbottom_pair", 200)):
        start, events = time.perf_counter(), options.events or events
        spec = options.spec(name, at_truth=True)
        result = memstat.toys(spec, toys=options.toys, events=events, jobs=options.jobs)
        for parameter, found in result.parameters.items():
            yield {
                "study": f"`{name}`, {result.toys} × {events} events",
                "parameter": f"`{parameter}`",
                "coverage": _measured(found.coverage, found.coverage_error),
                "bias": _measured(found.bias, found.bias_error),
                "spread of the pulls": found.pull_std,
                "at a bound": found.at_bound,
                "failed": result.failed,
                "elapsed (s)": round(time.perf_counter() - start),
            }


def compare(options: Options) -> Iterator[Row]:
    """Expected errors for 1000 top pairs. M_T2 is that of the leptons."""
    for name, detector in (("partons", {}), ("10% jets, 2% leptons", SMEARED)):
        spec = options.spec("top_dilepton", at_truth=True, detector=detector)
        bins = {"count": 20, "range": [0, 100]}
        spec["observables"].append({"name": "mt2", "variable": "M_T2", "bins": bins})
        spec["channels"][0]["observables"].append("mt2")
        result = memstat.compare(memstat.load(spec, fix={"width": TOP["width"]}), events=1000)
        for method, found in result.methods.items():
            yield {
                "detector": name,
                "method": method,
                "error of m_t in GeV": found.errors["m_top"],
                "events for the MEM's error, over the MEM's": found.gain["m_top"],
            }


def speed(options: Options) -> Iterator[Row]:
    """One evaluation on points that are already adapted. The error is the spread between shifts."""
    count = options.events or 200
    case = cases.Case(options.spec("top_dilepton", at_truth=True, detector=SMEARED))
    seen, state = Seen(case.events(count).visible), (case.point, case.detector)
    with limit_threads(1):
        readings = ChainReadings(seen, Precision(accuracy=0.01), *state)
        found = readings.integrator(case.reaction, readings.owners)
        error = np.median(found.errors(*state) / found.densities(*state))
        for name, task in {
            "the density": lambda: found.densities(*state),
            "with its scores": lambda: found.expansion(*state, 0.0),
            "tuning the integration": lambda: readings.integrator(case.reaction, readings.owners),
        }.items():
            taken = seconds(task, 3) / count
            yield {
                "a top pair with 10% jets and 2% leptons": name,
                "ms": 1e3 * taken,
                "median error": f"{error:.2%}",
                "times MadWeight": int(float(f"{MADWEIGHT / taken:.2g}")),
            }


def generator(options: Options) -> Iterator[Row]:
    count = options.events or 20_000
    cuts = {"lepton_pt": [25, None], "lepton_abs_eta": [0, 2.5]}
    for name, spec in {
        "top pairs": options.spec("top_dilepton", at_truth=True),
        "W pairs": cases.chain_spec("p p > w+ w- / h, w+ > e+ ve, w- > mu- vm~", cuts=cuts),
    }.items():
        case = cases.Case(spec)
        with limit_threads(1):
            ready, taken = (seconds(lambda c=case, n=n: c.events(n)) for n in (1, count))
        yield {"process": name, "setting up (s)": ready, "events a second": round(count / taken)}


def command(options: Options) -> Iterator[Row]:
    """The first run's excess is the compilation."""
    with tempfile.TemporaryDirectory() as folder:
        (spec := Path(folder, "spec.json")).write_text(json.dumps(options.spec("top_dilepton")))
        cold = {"NUMBA_CACHE_DIR": folder, "MEMSTAT_CACHE": folder}
        for name in ("first run", "compiled"):
            yield measure(f"`infer chain_top_dilepton.json`, {name}", "infer", spec, **cold)


SECTIONS = {
    section.__name__: section
    for section in (
        *(cross_sections, fits, volumes, densities, coverage, compare),
        *(speed, generator, command),
    )
}


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, path_type=Path))
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option("--events", type=int, help="Fewer events or points, for a trial.")
@click.option("--toys", default=200, show_default=True)
@click.option("--jobs", default=1, show_default=True, help="Processes for the toys.")
def main(sections: tuple[str, ...], **options: Any) -> None:
    warnings.simplefilter("ignore", MemstatWarning)
    for name in sections or SECTIONS:
        print(f"## {name}\n")
        print_table(SECTIONS[name](Options(**options)))


if __name__ == "__main__":
    main()
