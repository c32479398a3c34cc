"""Whole commands beside release 1.1.0, in CPU time with warm caches.

    git worktree add OLD 21c6bda
    python benchmarks/speedups.py OLD SHARED FOLDER [CASES]

SHARED holds `specs/` and `data/`. FOLDER keeps the inputs for the next run.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import click
from common import EVERY_EFFECT, SPECS, TRUTH, Row, example, print_table

import memstat

NEW = Path(memstat.__file__).parents[2]
OUTPUT = object()
_RUN = "import sys; from memstat.cli import main; sys.exit(main())"
_PEAK = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read())); "


class Cost(NamedTuple):
    cpu: float
    elapsed: float
    megabytes: int


def timed(tree: Path, *words: object, **variables: str) -> Cost:
    environment = os.environ | {"PYTHONPATH": str(tree / "src")} | variables
    # An installed package has its bytecode, which is one of the caches.
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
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
    shared: Path
    folder: Path

    def written(self, name: str, spec: dict[str, Any]) -> Path:
        (path := self.folder / f"{name}.json").write_text(json.dumps(spec))
        return path

    def given(self, name: str) -> dict[str, Any]:
        text = (self.shared / f"specs/{name}.json").read_text()
        return json.loads(text.replace('"../', f'"{self.shared.as_posix()}/'))

    def simulated(self, name: str, events: int) -> Path:
        """An example, with events at the truth."""
        spec = example(name)
        if not (data := self.folder / f"{name}.csv").exists():
            truth = {p["name"]: TRUTH[p["name"]] for p in spec["parameters"] if p["name"] in TRUTH}
            memstat.simulate(memstat.load(spec, start=truth), events=events, seed=1).write(data)
        spec["channels"][0]["data"] = {"path": data.name}
        return self.written(name, spec)

    def warm(self, spec: Path, events: int) -> None:
        patch = [{"op": "add", "path": "/channels/0/data/max_events", "value": events}]
        (path := self.folder / "few.json").write_text(json.dumps(patch))
        for tree in (self.old, NEW):
            timed(tree, "infer", spec, "--patch", path, "--intervals", "hesse")

    def beside_old(self, work: str, *commands: tuple[object, ...], **variables: str) -> Row:
        """Each command may read what the one before wrote, as `OUTPUT`."""
        costs, outputs = [], []
        for tree in (self.old, NEW):
            parts, output = [], None
            for words in commands:
                words = tuple(output if word is OUTPUT else word for word in words)
                output = self.folder / f"{words[0]}_{len(outputs)}.json"
                parts.append(timed(tree, *words, "-o", output, **variables))
            cpu, elapsed, megabytes = zip(*parts, strict=True)
            costs.append(Cost(sum(cpu), sum(elapsed), max(megabytes)))
            outputs.append(output)
        shift, error = _differences(*outputs) if commands[-1][0] == "infer" else ("", "")
        return {
            "work": work,
            "1.1.0 (CPU s)": costs[0].cpu,
            "now (CPU s)": costs[1].cpu,
            "gain": costs[0].cpu / costs[1].cpu,
            "elapsed (s)": costs[1].elapsed,
            "memory (MB)": costs[1].megabytes,
            "values (σ)": shift,
            "errors": error,
        }


def _differences(*results: Path) -> tuple[str, str]:
    """The largest, of the values and of the errors."""
    first, second = (json.loads(path.read_text())["parameters"] for path in results)
    pairs = [(a, second[name]) for name, a in first.items() if a["error"]]
    shift = max(abs(b["value"] - a["value"]) / a["error"] for a, b in pairs)
    return f"{shift:.3f}", f"{max(abs(b['error'] / a['error'] - 1) for a, b in pairs):.1%}"


def pairs(bench: Bench) -> Iterator[Row]:
    bench.warm(spec := bench.simulated("pair_production", 5000), 100)
    yield bench.beside_old("`infer`, 5000 pairs", ("infer", spec))
    yield bench.beside_old("the same on one thread", ("infer", spec), MEMSTAT_THREADS="1")


def chargino(bench: Bench) -> Iterator[Row]:
    bench.warm(spec := bench.written("chargino", bench.given("ufo_chargino")), 60)
    yield bench.beside_old("`infer`, chargino pairs under lepton cuts", ("infer", spec))


def showered(bench: Bench) -> Iterator[Row]:
    spec = bench.given("showered_detector")
    (channel,) = spec["channels"]
    channel["detector"], channel["data"]["max_events"] = EVERY_EFFECT, 20_000
    del channel["simulation"]
    bench.warm(path := bench.written("showered", spec), 300)
    yield bench.beside_old("`infer`, 20,000 showered events, every effect", ("infer", path))


def calibrated(bench: Bench) -> Iterator[Row]:
    """The caches are warm after `showered`."""
    spec = bench.written("calibrated", bench.given("showered_detector"))
    work = "`calibrate` and `infer` of `showered_detector`"
    yield bench.beside_old(work, ("calibrate", spec), ("infer", OUTPUT))


def toys(bench: Bench) -> Iterator[Row]:
    spec = SPECS / "single_production.json"
    for tree in (bench.old, NEW):
        timed(tree, "toys", spec, "--toys", 1)
    yield bench.beside_old("`toys`, 200 × 1000", ("toys", spec, "--toys", 200, "--events", 1000))


def million(bench: Bench) -> Iterator[Row]:
    bench.warm(spec := bench.simulated("single_production", 10**6), 20_000)
    yield bench.beside_old("`infer`, 1e6 single events from CSV", ("infer", spec))


CASES: dict[str, Callable[[Bench], Iterator[Row]]] = {
    case.__name__: case for case in (pairs, chargino, showered, calibrated, toys, million)
}
_EXISTING = click.Path(exists=True, path_type=Path, resolve_path=True)


@click.command(help=__doc__)
@click.argument("old", type=_EXISTING)
@click.argument("shared", type=_EXISTING)
@click.argument("folder", type=click.Path(path_type=Path, resolve_path=True))
@click.argument("cases", nargs=-1, type=click.Choice(list(CASES)))
def main(old: Path, shared: Path, folder: Path, cases: tuple[str, ...]) -> None:
    folder.mkdir(exist_ok=True)
    bench = Bench(old, shared, folder)
    print_table(row for name in cases or CASES for row in CASES[name](bench))


if __name__ == "__main__":
    main()
