"""Whole commands, from the start of Python to the written result. It needs a POSIX system."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from common import SPECS, TRUTH, Row

import memstat

SINGLE, PAIR = SPECS / "single_production.json", SPECS / "pair_production.json"


#: A process inherits the peak memory of its parent, so a small one starts each command.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stderr=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss, file=sys.stderr)
"""
_MEGABYTE = 1e6 if sys.platform == "darwin" else 1e3


def measure(name: str, *arguments: object, repeats: int = 1, **environment: str) -> Row:
    """The fastest of several runs."""
    output = () if "-o" in arguments else ("-o", "-")
    command = [sys.executable, "-m", "memstat", *map(str, (*arguments, *output))]
    launched = [sys.executable, "-S", "-c", _LAUNCHER, *command]
    rows = []
    for _ in range(repeats):
        start = time.perf_counter()
        ran = subprocess.run(
            launched, env=os.environ | environment, capture_output=True, check=True
        )
        processor, memory = map(float, ran.stderr.split())
        rows.append(
            {
                "command": name,
                "elapsed (s)": time.perf_counter() - start,
                "CPU (s)": processor,
                "peak memory (MB)": round(memory / _MEGABYTE),
                "likelihood calls": json.loads(ran.stdout).get("calls") if output else None,
            }
        )
    return min(rows, key=lambda row: row["elapsed (s)"])


def _simulate(path: Path, spec: Path, events: int) -> None:
    known = memstat.load(spec).parameters.names
    model = memstat.load(spec, start={name: x for name, x in TRUTH.items() if name in known})
    memstat.simulate(model, events=events).write(path)


def whole_commands() -> Iterator[Row]:
    yield measure("`validate`", "validate", SINGLE, repeats=5)
    with tempfile.TemporaryDirectory() as folder:
        cold = {"NUMBA_CACHE_DIR": folder, "MEMSTAT_CACHE": folder}
        yield measure("`infer`, the example's first run", "infer", SINGLE, **cold)
        yield measure("`infer`, the example: 1,000 events", "infer", SINGLE, repeats=5, **cold)
        data = Path(folder) / "events.parquet"
        for events in (10_000, 100_000):
            _simulate(data, SINGLE, events)
            yield measure(f"`infer`, {events:,} events", "infer", SINGLE, "--data", data)
        template = ("infer", SINGLE, "--method", "template")
        yield measure("`infer --method template`, building", *template, **cold)
        yield measure("`infer --method template`, cached", *template, repeats=5, **cold)
        yield measure("`infer`, 500 pairs, first run", "infer", PAIR, **cold)
        yield measure("`infer`, 500 pairs", "infer", PAIR, **cold)
        migrad = ("infer", SINGLE, "--data", data, "--minimiser", "migrad")
        yield measure("`infer`, 100,000 events by Migrad", *migrad)
        yield measure("the example by Migrad", "infer", SINGLE, "--minimiser", "migrad")
