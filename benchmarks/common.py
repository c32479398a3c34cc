"""What the benchmarks share: timers, the examples, and tables in Markdown."""

import json
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from memstat.support.files import bundled
from memstat.support.rounding import general, to_error

Row = dict[str, Any]

SPECS = bundled("specs")
TRUTH = {"m_nu": 500.0, "two_mu": 750.0, "gamma": 62.5, "cos_sq_phi_rel": 0.5}
#: MadWeight5's seconds per event and parameter point, as recorded on one AMD EPYC core.
MADWEIGHT = {"single": 0.15, "pair": 3.2}
_EDGES = np.array([0, *np.geomspace(1, 1000, 60)])
#: Of the recoil: about that of a shower.
SPECTRUM = {
    "edges": _EDGES.tolist(),
    "weights": (
        np.diff(_EDGES**1.3 / (_EDGES**1.3 + 40**1.3)) * np.exp(-_EDGES[1:] / 500)
    ).tolist(),
}
EVERY_EFFECT = {
    "qed_radiation": {"flavour": "muon"},
    "lepton_pt_resolution": {
        "constant": {"lepton_abs_eta": [0, 1.2, None], "values": [0.015, 0.03]},
        "stochastic": 0.1,
        "linear": 7e-5,
        "tail_fraction": 0.08,
        "tail_factor": 2.5,
        "tail_shift": -0.8,
    },
    "lepton_pt_scale": {"lepton_abs_eta": [0, 1.2, None], "values": [1.01, 0.98]},
    "efficiency": {"lepton_abs_eta": [0, 1.2, None], "values": [0.95, 0.85]},
    "recoil": True,
    "recoil_spectrum": SPECTRUM,
    "recoil_scale": 0.9,
    "recoil_resolution": {"constant": 10, "stochastic": 1},
}
USUAL_CUTS = {
    "lepton_pt": [100, None],
    "lepton_abs_eta": [0, 2.4],
    "met": [100, None],
    "m_t": [250, None],
}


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
    text = text.replace('"models/', f'"{SPECS.as_posix()}/models/')
    spec: dict[str, Any] = json.loads(text) | {"version": "1.1.0"}
    spec["processes"][0] |= process or {}
    spec["channels"][0] |= channel
    return spec


def with_error(value: float, error: float) -> str:
    return f"{to_error(value, error)} ± {to_error(error, error)}"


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
