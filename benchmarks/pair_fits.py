"""Fits of MadGraph's pairs beside release 1.1.0, which had an engine for pairs alone.

    git worktree add OLD 21c6bda
    python benchmarks/pair_fits.py OLD SHARED [CASES]

SHARED holds `specs/` and `data/`. The UFO models must be installed or in MEMSTAT_UFO_PATH.
"""

import json
import tempfile
from pathlib import Path
from typing import Any

import click
from common import Row, example, print_table
from speedups import NEW, timed

_UFO = ("ufo_selectron", "ufo_chargino", "ufo_wprime_pair", "ufo_ww")
CASES = ("pair_vector", "pair_scalar", *_UFO, "showered_pairs")
#: A fit of so many events compiles all that the timed one needs.
_WARM_UP = 60


def spec_of(case: str, shared: Path) -> dict[str, Any]:
    if case == "pair_scalar":
        return example(case, data={"path": str(shared / "data/madgraph/pair_scalar.lhe.gz")})
    text = (shared / f"specs/{case.replace('pair_vector', 'pair_production')}.json").read_text()
    return json.loads(text.replace('"../', f'"{shared.as_posix()}/'))


def fitted(tree: Path, spec: dict[str, Any], events: int, intervals: str) -> tuple[float, Any]:
    """The CPU time of a whole `infer` on one thread, and its result."""
    spec["channels"][0]["data"]["max_events"] = events
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "spec.json").write_text(json.dumps(spec))
        output = path.with_name("fit.json")
        words = "infer", path, "--intervals", intervals, "-o", output
        return timed(tree, *words, MEMSTAT_THREADS="1").cpu, json.loads(output.read_text())


def compared(case: str, old: Path, shared: Path, events: int, intervals: str) -> Row:
    spec, runs = spec_of(case, shared), []
    for tree in (old, NEW):
        fitted(tree, spec, _WARM_UP, "hesse")
        runs.append(fitted(tree, spec, events, intervals))
    (before, first), (now, second) = runs
    names = [name for name, own in first["parameters"].items() if own["error"]]
    pairs = [(first["parameters"][name], second["parameters"][name]) for name in names]
    return {
        "case": case + "".join(" (failed)" for run in (first, second) if not run["valid"]),
        "1.1.0 (CPU s)": before,
        "now (CPU s)": now,
        "gain": before / now,
        "parameters": ", ".join(names),
        "shifts (σ)": ", ".join(f"{(b['value'] - a['value']) / a['error']:+.2f}" for a, b in pairs),
        "errors": ", ".join(f"{b['error'] / a['error'] - 1:+.0%}" for a, b in pairs),
    }


@click.command()
@click.argument("old", type=click.Path(exists=True, path_type=Path, resolve_path=True))
@click.argument("shared", type=click.Path(exists=True, path_type=Path, resolve_path=True))
@click.argument("cases", nargs=-1, type=click.Choice(CASES))
@click.option("--events", default=2000, show_default=True, help="The most events of a fit.")
@click.option("--intervals", default="profile", type=click.Choice(["profile", "hesse"]))
def main(old: Path, shared: Path, cases: tuple[str, ...], events: int, intervals: str) -> None:
    print_table(compared(case, old, shared, events, intervals) for case in cases or CASES)


if __name__ == "__main__":
    main()
