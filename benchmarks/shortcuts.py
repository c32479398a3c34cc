"""What the shortcuts of large fits cost in precision. It prints a table of docs/validation.md.

The same toys are fitted as usual, and with `abridge` off. Each figure is that of the free parameter
for which it is worst; the coverage is the mean over all of them.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import click
import numpy as np
from common import SPECTRUM, TRUTH, Row, example, print_table

import memstat
from memstat.errors import MemstatWarning

_DETECTOR = {"recoil": True, "recoil_spectrum": SPECTRUM, "lepton_pt_resolution": 0.05}
#: The example, keys of its channel, and the numbers of toys and of events.
CASES: dict[str, tuple[str, dict[str, Any], int, int]] = {
    "single": ("single_production", {}, 1000, 1000),
    "summary": ("single_production", {}, 300, 20_000),
    "detector": ("single_production", {"detector": _DETECTOR}, 20, 30_000),
    "pairs": ("pair_production", {}, 40, 2000),
}


def compared(case: str, jobs: int) -> Iterator[Row]:
    name, channel, toys, events = CASES[case]
    studies = []
    for abridge in (True, False):
        spec = example(name, integration={"abridge": abridge}, **channel)
        del spec["channels"][0]["data"]
        free = [entry["name"] for entry in spec["parameters"] if entry["name"] in TRUTH]
        model = memstat.load(spec, start={key: TRUTH[key] for key in free})
        studies.append(memstat.toys(model, toys=toys, events=events, jobs=jobs).experiments)
    both = [pair for pair in zip(*studies, strict=True) if not any(toy.failure for toy in pair)]
    values, errors, covered = (
        np.array([[[getattr(toy, field)[key] for key in free] for toy in pair] for pair in both])
        for field in ("values", "errors", "covered")
    )
    shifts = (values[:, 0] - values[:, 1]) / errors[:, 1]
    spreads, ratios = values.std(axis=0), errors[:, 0] / errors[:, 1] - 1
    yield {
        "case": case,
        "toys × events": f"{toys} × {events:,}",
        "failed": toys - len(both),
        "rms shift (σ)": f"{np.sqrt(np.mean(shifts**2, axis=0)).max():.3f}",
        "more scatter": f"{(spreads[0] / spreads[1] - 1).max():+.1%}",
        "rms change of errors": f"{np.sqrt(np.mean(ratios**2, axis=0)).max():.1%}",
        "coverage": f"{covered[:, 0].mean():.3f}",
        "of the direct sum": f"{covered[:, 1].mean():.3f}",
    }


@click.command(help=__doc__)
@click.argument("cases", nargs=-1, type=click.Choice(list(CASES)))
@click.option("--jobs", default=2)
def main(cases: tuple[str, ...], jobs: int) -> None:
    warnings.simplefilter("ignore", MemstatWarning)
    print_table(row for case in cases or CASES for row in compared(case, jobs))


if __name__ == "__main__":
    main()
