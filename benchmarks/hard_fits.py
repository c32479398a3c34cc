"""Coverage where −2 ln L is no parabola: narrow pairs, and light pairs with a noisy recoil.

It prints that table of docs/validation.md. FOLDER holds the specs in `cases/`.
"""

import json
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
from common import Row, print_table, with_error

import memstat
from memstat.errors import MemstatWarning
from memstat.support.threads import limit_threads

MASS, INVISIBLE_MASS = 460, 200


def narrow(folder: Path, ratio: float, resolution: float = 0.0) -> memstat.Model:
    """Smuon pairs with this Γ/M."""
    home = folder / "cases/narrow_pair"
    spec: dict[str, Any] = json.loads((home / "spec.json").read_text())
    spec["processes"][0]["set"]["Wsl5"] = ratio * MASS
    spec["parameters"].append({"name": "edge", "expression": "(mass**2 - m_nu**2) / mass"})
    spec["channels"][0]["detector"] = {"lepton_pt_resolution": resolution}
    return memstat.load(spec, base=home, start={"mass": MASS, "m_nu": INVISIBLE_MASS})


def light(folder: Path) -> memstat.Model:
    return memstat.load(folder / "cases/light_pair_noisy_recoil/spec.json", start={"m_w": 80.4})


STUDIES = {
    "narrow": ("Γ/M = 0.0005", lambda folder: narrow(folder, 0.0005), 150),
    "smeared": ("Γ/M = 0.0005, 2% resolution", lambda folder: narrow(folder, 0.0005, 0.02), 150),
    "broad": ("Γ/M = 0.05", lambda folder: narrow(folder, 0.05), 150),
    "light": ("W pairs, noisy recoil", light, 120),
    "light_large": ("W pairs, noisy recoil", light, 1000),
}


def rows(folder: Path, names: tuple[str, ...], toys: int) -> Iterator[Row]:
    for label, make, events in (STUDIES[name] for name in names):
        model = make(folder)
        memstat.toys(model, toys=1, events=events, first=toys)  # it compiles
        start = time.process_time()
        found = memstat.toys(model, toys=toys, events=events)
        seconds = (time.process_time() - start) / toys
        for name, own in found.parameters.items():
            yield {
                "model": label,
                "events": events,
                "fits": f"{toys - found.failed} of {toys}",
                "CPU per fit (s)": seconds,
                "parameter": name,
                "coverage": with_error(own.coverage, own.coverage_error),
                "mean pull": own.pull_mean,
                "width of the pulls": own.pull_std,
                "spread": own.std,
                "mean error": own.mean_error,
            }


@click.command()
@click.argument("folder", type=click.Path(exists=True, resolve_path=True, path_type=Path))
@click.argument("studies", nargs=-1, type=click.Choice(list(STUDIES)))
@click.option("--toys", default=200, show_default=True)
def main(folder: Path, studies: tuple[str, ...], toys: int) -> None:
    """Run these studies, or all, on one core."""
    warnings.simplefilter("ignore", MemstatWarning)
    with limit_threads(1):
        print_table(rows(folder, studies or tuple(STUDIES), toys))


if __name__ == "__main__":
    main()
