"""Whole commands, from the start of Python to the written result. It needs a POSIX system."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from common import SPECS, TRUTH, Row, example

import memstat

SINGLE, PAIR = SPECS / "single_production.json", SPECS / "pair_production.json"


def _measure(name: str, *arguments: object, repeats: int = 1, **environment: str) -> Row:
    """The fastest of several runs."""
    rows = []
    for _ in range(repeats):
        command = [sys.executable, "-m", "memstat", *map(str, arguments), "-o", "-"]
        start = time.perf_counter()
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, env=os.environ | environment, **pipes) as process:
            result = json.load(process.stdout)
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise RuntimeError(f"{command} failed")
        rows.append(
            {
                "command": name,
                "elapsed (s)": time.perf_counter() - start,
                "CPU (s)": usage.ru_utime + usage.ru_stime,
                "peak memory (MB)": round(
                    usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
                ),
                "likelihood calls": result.get("calls"),
            }
        )
    return min(rows, key=lambda row: row["elapsed (s)"])


def _simulate(path: Path, name: str, events: int) -> None:
    """In a process of its own, since a child's peak memory starts from its parent's."""
    truth = {
        key: x for key, x in TRUTH.items() if key in memstat.load(example(name)).parameters.names
    }
    options = [word for key, x in truth.items() for word in ("--set", f"{key}={x}")]
    command = [
        "-m",
        "memstat",
        "simulate",
        SPECS / f"{name}.json",
        "--events",
        str(events),
        "-o",
        path,
    ]
    subprocess.run([sys.executable, *command, *options], check=True, capture_output=True)


def whole_commands() -> Iterator[Row]:
    yield _measure("`validate`", "validate", SINGLE, repeats=5)
    with tempfile.TemporaryDirectory() as folder:
        cold = {"NUMBA_CACHE_DIR": folder, "MEMSTAT_CACHE": folder}
        yield _measure("`infer`, the example's first run", "infer", SINGLE, **cold)
        yield _measure("`infer`, the example: 1,000 events", "infer", SINGLE, repeats=5, **cold)
        data = Path(folder) / "events.parquet"
        for events in (10_000, 100_000, 1_000_000):
            _simulate(data, "single_production", events)
            yield _measure(f"`infer`, {events:,} events", "infer", SINGLE, "--data", data)
        template = ("infer", SINGLE, "--method", "template")
        yield _measure("`infer --method template`, building", *template, **cold)
        yield _measure("`infer --method template`, cached", *template, repeats=5, **cold)
        yield _measure("`infer`, 500 pairs, first run", "infer", PAIR, **cold)
        yield _measure("`infer`, 500 pairs", "infer", PAIR, **cold)
        _simulate(data, "pair_production", 5000)
        yield _measure("`infer`, 5,000 pairs", "infer", PAIR, "--data", data)
