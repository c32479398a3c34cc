"""Showered and real events. It prints those tables of docs/validation.md, and what they cost.

The folder holds the specs in `specs/`, and their events in `data/`. It needs the `shower` extra.
"""

import json
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
import numpy as np
import pyarrow.parquet as pq
from commands import measure
from common import TRUTH, Row, example, print_table, with_error

import memstat
from memstat.detector import Radiator
from memstat.errors import MemstatWarning

LOSSES = np.array([0.01, 0.03, 0.1, 0.3])
PAIR_SHOWER = {"shower": "pythia", "events": 10_000}


def _spec(folder: Path, name: str, **channel: Any) -> dict[str, Any]:
    text = (folder / f"specs/{name}.json").read_text().replace('"../', f'"{folder.as_posix()}/')
    spec: dict[str, Any] = json.loads(text)
    spec["channels"][0] |= channel
    return spec


def _row(case: str, result: memstat.FitResult, names: Any = TRUTH) -> Row:
    for warning in result.warnings:
        click.echo(f"{case}: {warning}", err=True)
    row: Row = {"fit": case + ("" if result.valid else " (failed)")}
    row["events"] = round(sum(channel.events for channel in result.channels.values()))
    for name in names:
        found = result.parameters.get(name)
        row[name] = with_error(found.value, found.error) if found else ""
    return row | {"p": f"{result.goodness_of_fit.p_value:.2g}"}


def radiator(folder: Path) -> Iterator[Row]:
    """The share of the muons near the peak that lose more than each of LOSSES."""

    def row(case: str, table: Any, stem: str, cone: float) -> Row:
        true, seen = (np.hypot(table[f"{s}_px"], table[f"{s}_py"]) for s in ("true_lepton", stem))
        near = true > 300
        shares = np.mean((1 - seen / true)[near] > LOSSES[:, None], axis=1)
        ours = 1 - Radiator("muon", cone).below(LOSSES[:, None], true[near]).mean(axis=1)
        cells = zip(LOSSES, shares, ours, strict=True)
        return {"Pythia / memstat": case} | {f"{x:g}": f"{a:.3f} / {b:.3f}" for x, a, b in cells}

    table = pq.read_table(folder / "data/showered/particles_plus.parquet")
    yield row("bare", table, "lepton", 0)
    yield row("dressed", table, "dressed_lepton", 0.1)
    spec = example("single_production", detector={"qed_radiation": {"flavour": "muon"}})
    model = memstat.load(spec, start=TRUTH | {"m_nu": 0})
    with tempfile.TemporaryDirectory() as name:
        memstat.simulate(model, events=30_000, shower=True).write(path := Path(name) / "w.parquet")
        yield row("bare, M_ν = 0", pq.read_table(path), "lepton", 0)


def uncalibrated(folder: Path) -> Iterator[Row]:
    for case, stem, radiation in (
        ("before radiation", "true_lepton", {}),
        ("dressed, with `qed_radiation`", "dressed_lepton", {"flavour": "muon", "cone": 0.1}),
        ("bare, with `qed_radiation`", "lepton", {"flavour": "muon"}),
        ("bare, without", "lepton", {}),
    ):
        detector = {"recoil": True} | ({"qed_radiation": radiation} if radiation else {})
        spec = _spec(folder, "showered_particles", detector=detector)
        spec["channels"][0]["data"]["columns"] = {f"lepton_p{a}": f"{stem}_p{a}" for a in "xyz"}
        yield _row(case, memstat.fit(spec, intervals="hesse"))


def _calibrated(spec: dict[str, Any], name: str) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as temporary:
        given, made, fitted = (Path(temporary) / f"{k}.json" for k in ("spec", "made", "fit"))
        given.write_text(json.dumps(spec))
        costs = [
            measure(f"`calibrate` of `{name}`", "calibrate", given, "-o", made),
            measure("its `infer`", "infer", made, "-o", fitted),
        ]
        result = memstat.FitResult.from_dict(json.loads(fitted.read_text()))
    row = _row(f"`{name}`, calibrated", result)
    before = {n: f"{e.uncalibrated:.5g}" for n, e in result.parameters.items() if n in row}
    yield row
    yield dict.fromkeys(row, "") | {"fit": "its `uncalibrated` values"} | before
    print()
    print_table(costs)


def particles(folder: Path) -> Iterator[Row]:
    return _calibrated(_spec(folder, "showered_particles"), "showered_particles")


def detector(folder: Path) -> Iterator[Row]:
    return _calibrated(_spec(folder, "showered_detector"), "showered_detector")


def pairs(folder: Path) -> Iterator[Row]:
    yield _row("`showered_pairs`", memstat.fit(_spec(folder, "showered_pairs"), intervals="hesse"))
    yield from _calibrated(
        _spec(folder, "showered_pairs", simulation=PAIR_SHOWER), "showered_pairs"
    )


def w_mass(folder: Path) -> Iterator[Row]:
    """As specified; then with one assumption changed at a time."""
    response: dict[str, float] = {}
    for case, key, change in (
        ("`cms_w_mass`", "cuts", {}),
        ("M_T > 65 GeV", "cuts", {"m_t": [65, None]}),
        ("recoil below 15 GeV, response fixed", "cuts", {"recoil_pt": [0, 15]}),
        ("muon scale 1.005", "detector", {"lepton_pt_scale": 1.005}),
        ("muon resolution 3%", "detector", {"lepton_pt_resolution": 0.03}),
    ):
        spec = _spec(folder, "cms_w_mass")
        for channel in spec["channels"]:
            channel[key] |= change
        model = memstat.load(spec, fix=response if "recoil_pt" in change else {})
        result = memstat.fit(model, intervals="hesse")
        response = response or {
            name: result.parameters[name].value for name in ("recoil_scale", "recoil_noise")
        }
        yield _row(case, result, ("m_w", "recoil_scale", "recoil_noise"))


SECTIONS = {f.__name__: f for f in (radiator, uncalibrated, particles, detector, pairs, w_mass)}


@click.command()
@click.argument("folder", type=click.Path(exists=True, resolve_path=True, path_type=Path))
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
def main(folder: Path, sections: tuple[str, ...]) -> None:
    """Run these sections, or all."""
    warnings.simplefilter("ignore", MemstatWarning)
    for name in sections or SECTIONS:
        print(f"## {name}\n")
        print_table(SECTIONS[name](folder))


if __name__ == "__main__":
    main()
