"""Whole commands beside release 1.0.0, which sums every event in every call.

    git worktree add OLD bee11c2
    python benchmarks/speedups.py OLD FOLDER [CASES]

FOLDER keeps the inputs, about 2 GB, for the next run.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import click
from common import SPECS, SPECTRUM, TRUTH, Row, example, print_table

import memstat

NEW = Path(memstat.__file__).parents[2]
_RUN = "import sys; from memstat.cli import main; sys.exit(main())"
_PEAK = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read())); "


class Cost(NamedTuple):
    cpu: float
    elapsed: float
    megabytes: int


def timed(tree: Path, *words: object, **variables: str) -> Cost:
    environment = os.environ | {"PYTHONPATH": str(tree / "src")} | variables
    command = [sys.executable, "-c", _PEAK + _RUN, *map(str, words)]
    start, before = time.perf_counter(), sum(os.times()[2:4])
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        raise click.ClickException(done.stderr)
    peak = int(done.stdout.rpartition("VmHWM:")[2].split()[0]) // 1024
    return Cost(sum(os.times()[2:4]) - before, time.perf_counter() - start, peak)


@dataclass
class Bench:
    old: Path
    folder: Path

    def spec(self, name: str, document: dict[str, Any], events: int, ending: str) -> Path:
        """A 1.0.0 spec, with events at the truth."""
        if not (data := self.folder / f"{name}.{ending}").exists():
            source = json.loads(json.dumps(document))
            del source["channels"][0]["data"]
            if source["channels"][0].get("detector", {}).get("recoil"):
                source["channels"][0]["detector"]["recoil_spectrum"] = SPECTRUM
            truth = {
                p["name"]: TRUTH[p["name"]] for p in source["parameters"] if p["name"] in TRUTH
            }
            memstat.simulate(memstat.load(source, start=truth), events=events, seed=1).write(data)
        document["channels"][0]["data"] = {"path": data.name}
        (path := self.folder / f"{name}.json").write_text(
            json.dumps(document | {"version": "1.0.0"})
        )
        return path

    def warm(self, spec: Path, *trees: Path, events: int = 20_000) -> None:
        patch = [{"op": "add", "path": "/channels/0/data/max_events", "value": events}]
        (path := self.folder / "few.json").write_text(json.dumps(patch))
        for tree in trees:
            timed(tree, "inspect" if spec.stem == "lhe" else "infer", spec, "--patch", path)

    def beside_old(self, work: str, *words: object) -> Row:
        """With the largest differences of the values, in σ, and of the errors."""
        outputs = self.folder / "old.json", self.folder / "new.json"
        old, new = (
            timed(t, *words, "-o", o) for t, o in zip((self.old, NEW), outputs, strict=True)
        )
        shift, error = _differences(*outputs) if words[0] == "infer" else ("", "")
        return _row(work, old, new) | {"values (σ)": shift, "errors": error}


def _row(work: str, old: Cost | None, new: Cost) -> Row:
    return {
        "work": work,
        "before (CPU s)": old.cpu if old else "",
        "now (CPU s)": new.cpu,
        "gain": old.cpu / new.cpu if old else "",
        "elapsed (s)": new.elapsed,
        "memory (MB)": new.megabytes,
        "values (σ)": "",
        "errors": "",
    }


def _differences(*results: Path) -> tuple[str, str]:
    first, second = (json.loads(path.read_text())["parameters"] for path in results)
    pairs = [(a, second[name]) for name, a in first.items() if a["error"]]
    shift = max(abs(b["value"] - a["value"]) / a["error"] for a, b in pairs)
    return f"{shift:.3f}", f"{max(abs(b['error'] / a['error'] - 1) for a, b in pairs):.1%}"


def million(bench: Bench) -> Iterator[Row]:
    spec = bench.spec("million", example("single_production"), 10**6, "csv")
    bench.warm(spec, bench.old, NEW)
    yield bench.beside_old("`infer`, 1e6 single events from CSV", "infer", spec)


def recoil(bench: Bench) -> Iterator[Row]:
    detector = {"recoil": True, "lepton_pt_resolution": 0.05}
    spec = bench.spec("recoil", example("single_production", detector=detector), 10**5, "csv")
    bench.warm(spec, bench.old, events=2000)
    bench.warm(spec, NEW, events=10**5)
    yield bench.beside_old("`infer`, 1e5 with recoil and 5% resolution", "infer", spec)


def pairs(bench: Bench) -> Iterator[Row]:
    spec = bench.spec("pairs", example("pair_production"), 5000, "csv")
    bench.warm(spec, bench.old, NEW, events=100)
    yield bench.beside_old("`infer`, 5000 pairs", "infer", spec)
    yield _row("the same on one thread", None, timed(NEW, "infer", spec, MEMSTAT_THREADS="1"))


def toys(bench: Bench) -> Iterator[Row]:
    spec = SPECS / "single_production.json"
    for tree in (bench.old, NEW):
        timed(tree, "toys", spec, "--toys", 1)
    yield bench.beside_old("`toys`, 200 × 1000", "toys", spec, "--toys", 200, "--events", 1000)


def lhe(bench: Bench) -> Iterator[Row]:
    spec = bench.spec("lhe", example("single_production"), 10**6, "lhe")
    bench.warm(spec, bench.old, NEW)
    yield bench.beside_old("`inspect`, reading 1e6 LHE events", "inspect", spec)


def ten_million(bench: Bench) -> Iterator[Row]:
    spec = bench.spec("ten_million", example("single_production"), 10**7, "parquet")
    bench.warm(spec, NEW)
    yield _row("`infer`, 1e7 single events from Parquet", None, timed(NEW, "infer", spec))


def cold(bench: Bench) -> Iterator[Row]:
    costs = []
    for tree in (bench.old, NEW):
        with tempfile.TemporaryDirectory() as empty:
            caches = {"MEMSTAT_CACHE": empty, "NUMBA_CACHE_DIR": empty}
            costs.append(timed(tree, "infer", SPECS / "single_production.json", **caches))
    yield _row("the README's example, with cold caches", *costs)


CASES: dict[str, Callable[[Bench], Iterator[Row]]] = {
    case.__name__: case for case in (million, recoil, pairs, toys, lhe, ten_million, cold)
}


@click.command()
@click.argument("old", type=click.Path(exists=True, path_type=Path, resolve_path=True))
@click.argument("folder", type=click.Path(path_type=Path, resolve_path=True))
@click.argument("cases", nargs=-1, type=click.Choice(list(CASES)))
def main(old: Path, folder: Path, cases: tuple[str, ...]) -> None:
    folder.mkdir(exist_ok=True)
    print_table(row for name in cases or CASES for row in CASES[name](Bench(old, folder)))


if __name__ == "__main__":
    main()
