"""What the benchmarks share: timers, the examples, and tables in Markdown."""

import json
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from memstat.support.files import bundled
from memstat.support.rounding import general

Row = dict[str, Any]

SPECS = bundled("specs")
TRUTH = {"m_nu": 500.0, "two_mu": 750.0, "gamma": 62.5, "cos_sq_phi_rel": 0.5}
#: MadWeight5's seconds per event and parameter point, as recorded on one AMD EPYC core.
MADWEIGHT = {"single": 0.15, "pair": 3.2}


def seconds(
    task: Callable[[], object], repeats: int = 1, clock: Callable[[], float] = time.process_time
) -> float:
    """The least of several runs."""
    times = []
    for _ in range(repeats):
        start = clock()
        task()
        times.append(clock() - start)
    return min(times)


def example(name: str, process: Mapping[str, Any] | None = None, **channel: Any) -> dict[str, Any]:
    """A bundled spec with absolute paths, and keys of its first process and channel replaced."""
    text = (SPECS / f"{name}.json").read_text().replace('"data/', f'"{SPECS.as_posix()}/data/')
    spec: dict[str, Any] = json.loads(text) | {"version": "1.1.0"}
    spec["processes"][0] |= process or {}
    spec["channels"][0] |= channel
    return spec


def print_table(rows: Iterable[Row]) -> None:
    def cell(item: Any) -> str:
        return (
            f"{item:,}"
            if isinstance(item, int)
            else item
            if isinstance(item, str)
            else general(item)
        )

    for place, row in enumerate(rows):
        if place == 0:
            print(f"| {' | '.join(row)} |\n{'|---' * len(row)}|")
        print(f"| {' | '.join(map(cell, row.values()))} |", flush=True)
    print()
