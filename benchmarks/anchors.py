"""The coverage of fits whose anchors are drawn anew each time, for docs/validation.md.

A Gaussian peak in pT, 20 GeV wide, has anchors at three places and 1000 events of data anywhere
between them.
"""

import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from common import Row, print_table

import memstat
from memstat.errors import MemstatWarning
from memstat.infer.parallel import Workers

FITS, EDGES = 500, np.linspace(100, 500, 41)
CASES = [("counts", 200), ("counts", 1000), ("events", 300), ("events", 1000), ("weighted", 1000)]


def drawn(rng: np.random.Generator, peak: float, count: int) -> dict[str, Any]:
    return {"pt": rng.normal(peak, 20, count), "eta": np.zeros(count), "phi": np.zeros(count)}


def anchor(kind: str, count: int, peak: float, path: Path, rng: np.random.Generator) -> Row:
    table = drawn(rng, peak, count)
    if kind == "counts":
        counts = np.bincount(np.searchsorted(EDGES, table["pt"]), minlength=len(EDGES) + 1)
        return {"at": {"peak": peak}, "counts": counts.tolist(), "errors": np.sqrt(counts).tolist()}
    np.savez(path, **table, weight=rng.choice([2, 1, -0.5] if kind == "weighted" else [1], count))
    return {"at": {"peak": peak}, "path": str(path)}


def study(_: None, case: tuple[str, int]) -> Row:
    warnings.simplefilter("ignore", MemstatWarning)
    rng, rows = np.random.default_rng(0), []
    with tempfile.TemporaryDirectory() as folder:
        for truth in rng.uniform(255, 345, FITS):
            anchors = [anchor(*case, x, Path(folder) / f"{x}.npz", rng) for x in (240, 300, 360)]
            channel = {"name": "c", "method": "template", "observables": ["pt"], "charge": 1}
            spec = {
                "version": "1.1.0",
                "parameters": [{"name": "peak", "init": 290, "bounds": [240, 360]}],
                "observables": [{"name": "pt", "variable": "P_lT", "bins": EDGES.tolist()}],
                "channels": [channel | {"samples": [{"name": "s", "anchors": anchors}]}],
            }
            found = memstat.fit(memstat.load(spec, data=drawn(rng, truth, 1000))).parameters["peak"]
            rows.append(np.subtract([found.value, *(found.interval or (np.nan, np.nan))], truth))
    value, low, high = np.transpose(rows)
    return {
        "anchors": f"{case[0]}, {case[1]} each",
        "coverage": np.mean((low < 0) & (high > 0)),
        "spread": value.std(),
        "mean error": np.nanmean(high - low) / 2,
    }


if __name__ == "__main__":
    print_table(Workers(2).map("anchors", study, None, CASES))
