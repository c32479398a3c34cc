"""The top quark's mass from jets. It prints those tables of docs/validation.md and performance.md.

FOLDER holds the specs in `specs/`, and their events in `data/`.
"""

import json
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from commands import measure
from common import SPECTRUM, Row, example, print_table, with_error

import memstat
from memstat import infer
from memstat.errors import MemstatError, MemstatWarning
from memstat.infer.parallel import Workers
from memstat.physics.kinematics import azimuth, length, pseudorapidity, transverse
from memstat.support.types import Floats

FOLDER = click.argument("folder", type=click.Path(exists=True, resolve_path=True, path_type=Path))
TRUE_MASS, POINTS = 172.5, (165, 172, 179)
JET_SCALE, JET_RESOLUTION = 1.03, 0.1


@click.group()
def main() -> None:
    warnings.simplefilter("ignore", MemstatWarning)


def _spec(folder: Path, name: str) -> dict[str, Any]:
    text = (folder / f"specs/{name}.json").read_text().replace('"../', f'"{folder.as_posix()}/')
    spec: dict[str, Any] = json.loads(text)
    return spec


def _row(case: str, result: memstat.FitResult, *names: str) -> Row:
    for warning in result.warnings:
        click.echo(f"{case}: {warning}", err=True)
    found = {name: result.parameters[name] for name in names}
    row: Row = {"fit": case + ("" if result.valid else " (failed)")}
    row["events"] = round(sum(channel.events for channel in result.channels.values()))
    return row | {name: with_error(own.value, own.error) for name, own in found.items()}


def with_templates(spec: dict[str, Any]) -> dict[str, Any]:
    """Histograms of `m_lb`, morphed between the files of the `simulation`."""
    channel = dict(spec["channels"][0])
    anchors = [entry for entry in channel.pop("simulation") if "variation" not in entry]
    channel |= {"method": "template", "samples": [{"name": "signal", "anchors": anchors}]}
    channel["final_state"] = ["l+", "l-", "b", "b"]
    masses = [anchor["at"]["m_top"] for anchor in anchors]
    parameter = spec["parameters"][0] | {"bounds": [min(masses), max(masses)]}
    kept = {key: spec[key] for key in ("version", "collider", "observables")}
    return kept | {"parameters": [parameter], "channels": [channel]}


@main.command()
@FOLDER
@click.option("--spec", "name", default="top_mass", show_default=True)
@click.option("--keep", type=click.Path(path_type=Path), help="A folder for the results.")
def mass(folder: Path, name: str, keep: Path | None) -> None:
    """The two commands, with their cost; and templates from the same files."""
    with tempfile.TemporaryDirectory() as temporary:
        calibrated, result = ((keep or Path(temporary)) / n for n in ("spec.json", "result.json"))
        spec = folder / f"specs/{name}.json"
        costs = [measure("calibrate", "calibrate", spec, "-o", calibrated)]
        costs.append(measure("infer", "infer", calibrated, "-o", result))
        print_table({k: x for k, x in row.items() if x is not None} for row in costs)
        found = json.loads(result.read_text())
    templates = memstat.fit(with_templates(_spec(folder, name)))
    mem = memstat.FitResult.from_dict(found)
    print_table([_row("calibrated MEM", mem, "m_top"), _row("templates", templates, "m_top")])
    print(json.dumps(found["parameters"]["m_top"], indent=1))


def _write(path: Path, leptons: dict[str, Floats], jets: Floats, met: Floats, **more: Any) -> None:
    """Under NanoAOD's names. The first two jets are tagged."""

    def jagged(values: Floats) -> Any:
        return pa.array(list(values))

    columns = {"MET_pt": length(met), "MET_phi": np.arctan2(met[:, 1], met[:, 0])}
    columns["Jet_btag"] = jagged(np.ones((len(jets), 1)) * (np.arange(jets.shape[1]) < 2))
    for stem, momenta in {**leptons, "Jet": jets}.items():
        for name, read in (("pt", transverse), ("eta", pseudorapidity), ("phi", azimuth)):
            columns[f"{stem}_{name}"] = jagged(read(momenta))
    columns |= {name: jagged(own) if own.ndim > 1 else own for name, own in more.items()}
    pq.write_table(pa.table(columns), path)


@main.command()
@FOLDER
def scale(folder: Path) -> None:
    """MadGraph's top pairs with four jets, smeared and scaled. The hadronic W gives the scale."""
    spec = _spec(folder, "chain_top_lepton_jets")
    channel = spec["channels"][0]
    true = memstat.load(spec | {"channels": [channel | {"cuts": {}}]}).channel(None).events
    partons = true.visible.momenta[:, 1:]
    pulls = np.random.default_rng(0).standard_normal((len(true), 4, 1))
    jets = partons * JET_SCALE * (1 + JET_RESOLUTION * pulls)
    met = -(jets.sum(axis=1) + true.leptons[:, 0])[:, :2]
    spec["parameters"][1] = {"name": "jet_scale", "init": 1, "bounds": [0.8, 1.2]}
    del spec["processes"][0]["set"]["WT"]
    channel["detector"] = {"jet_pt_resolution": JET_RESOLUTION, "jet_pt_scale": "jet_scale"}
    with tempfile.TemporaryDirectory() as temporary:
        path = Path(temporary) / "events.parquet"
        _write(path, {"Muon": true.leptons}, jets, met, Muon_charge=np.ones((len(met), 1)))
        channel["data"] = {"path": str(path), "b_tag": "Jet_btag"}
        print_table([_row("lepton and jets", memstat.fit(spec), "m_top", "jet_scale")])


def detected(true: Any, rng: np.random.Generator) -> tuple[Floats, Floats, Floats, Floats]:
    """Leptons, jets, their partons' pT and the missing momentum. `detector` has none of the forms.

    A jet loses a share of its momentum out of the cone, of which the missing momentum sees half.
    Its scale rises with pT, its noise has Student's tails, its direction is off, and one in 50 is
    not from a b quark at all.
    """
    pt, count = transverse(true.b_jets), len(true)
    leptons = true.leptons / np.abs(1 + 0.015 * rng.standard_t(5, (count, 2, 1)))
    kept = 1 - 0.7 * rng.beta(0.45, 2.2, pt.shape)
    noise = np.hypot(0.05, 0.9 / np.sqrt(pt)) * rng.standard_t(7, pt.shape)
    ratios = np.abs(kept * (1.02 - 3 / (pt + 20)) + noise)
    jets = ratios[..., None] * (true.b_jets + 0.02 * pt[..., None] * rng.normal(size=(count, 2, 3)))
    unseen = 0.5 * (1 - kept)[..., None] * true.b_jets
    met = true.met + (true.b_jets - jets - unseen + true.leptons - leptons).sum(axis=1)[:, :2]
    met += (9 + 0.06 * length(true.recoil))[:, None] * rng.standard_t(8, (count, 2))
    wrong = rng.random(pt.shape) < 0.02
    jets[wrong] = 0.8 * true.b_jets[rng.integers(count, size=wrong.sum()), 0]
    return leptons, jets, pt * ~wrong, met


def _closure_spec(**channel: Any) -> dict[str, Any]:
    return example("top_mass", **channel) | {"version": "1.2.0"}


def _write_sample(path: Path, m_top: float, events: int, rng: np.random.Generator) -> None:
    """`events` before the detector, whose leptons are near or inside the cuts."""
    cuts = {"lepton_pt": [18, None], "lepton_abs_eta": [0, 2.4], "jet_abs_eta": [0, 2.6]}
    spec = _closure_spec(detector={"recoil": True, "recoil_spectrum": SPECTRUM}, cuts=cuts)
    del spec["channels"][0]["data"], spec["channels"][0]["simulation"]
    model = memstat.load(spec, start={"m_top": m_top})
    true = model.channel(None).processes[0].generate(model.parameters.resolve(), events, rng)
    leptons, jets, partons, met = detected(true, rng)
    more = {"Electron_charge": np.ones((events, 1)), "Muon_charge": -np.ones((events, 1))}
    more |= {"true_jet_pt": partons, "true_met_px": true.met[:, 0], "true_met_py": true.met[:, 1]}
    for place, charge in enumerate(("plus", "minus")):
        more |= {
            f"true_lepton_{charge}_p{a}": true.leptons[:, place, k] for k, a in enumerate("xyz")
        }
    _write(path, {"Electron": leptons[:, :1], "Muon": leptons[:, 1:]}, jets, met, **more)


def _experiment(shared: tuple[Any, int], number: int) -> list[float] | str:
    """Value, error, the ends of the interval, and the value before the correction."""
    likelihood, events = shared
    (term,) = likelihood.channels
    try:
        result = infer.fit(likelihood.with_data({term.name: term.split(events)[number]}))
    except MemstatError as error:
        return str(error)
    found = result.parameters["m_top"]
    if not result.valid:
        return result.warnings[0]
    return [found.value, found.error, *found.interval, found.uncalibrated]


def _summary(found: list[list[float] | str], simulation: float) -> Iterator[Row]:
    value, error, low, high, before = np.array([own for own in found if isinstance(own, list)]).T
    count, typical = len(value), float(np.median(error))
    covered = float(np.mean((low <= TRUE_MASS) & (high >= TRUE_MASS)))
    bias_error = np.hypot(value.std(ddof=1) / count**0.5, simulation) / typical
    yield {
        "fits": f"{count} of {len(found)}",
        "coverage": with_error(covered, (covered * (1 - covered) / count) ** 0.5),
        "bias / error": with_error((value.mean() - TRUE_MASS) / typical, bias_error),
        "before the correction": (before.mean() - TRUE_MASS) / typical,
        "spread (GeV)": value.std(ddof=1),
        "median error (GeV)": typical,
    }


@main.command()
@click.option("--experiments", default=200, show_default=True)
@click.option("--events", default=100, show_default=True, help="Of each, inside the cuts.")
@click.option("--point-events", default=6000, show_default=True, help="Before the detector.")
@click.option("--jobs", default=2, show_default=True)
def closure(experiments: int, events: int, point_events: int, jobs: int) -> None:
    """Pseudo-experiments behind a detector that the fit does not know. They share a calibration."""
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as temporary:
        entries = []
        for m_top, count in [
            (TRUE_MASS, 2 * experiments * events),
            *((m, point_events) for m in POINTS),
        ]:
            _write_sample(path := Path(temporary) / f"{m_top}.parquet", m_top, count, rng)
            entries.append({"path": str(path), "b_tag": "Jet_btag"})
        simulation = [
            own | {"at": {"m_top": m}} for own, m in zip(entries[1:], POINTS, strict=True)
        ]
        calibrated = memstat.calibrate(_closure_spec(data=entries[0], simulation=simulation))
        click.echo(f"learned: {calibrated.learned}; {calibrated.warnings}", err=True)
        likelihood = memstat.load(calibrated).likelihood
    spread = likelihood.correction.spread({"m_top": TRUE_MASS}, ["m_top"])
    found = Workers(jobs).map("closure", _experiment, (likelihood, events), range(experiments))
    print_table(_summary(found, float(spread[0, 0]) ** 0.5))
    for number, failure in enumerate(found):
        if isinstance(failure, str):
            print(f"experiment {number}: {failure}")


if __name__ == "__main__":
    main()
