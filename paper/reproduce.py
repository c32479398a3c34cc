"""Remake Figs. 2 to 15 and the result table of Betancur, Debnath, Gainer, Matchev and
Shyamsundar, "Measuring the mass, width, and couplings of semi-invisible resonances with the Matrix
Element Method".
"""

import json
from collections.abc import Callable
from pathlib import Path

import click
import distributions
import experiments
import likelihoods
from study import Made, Study

from memstat import plots
from memstat.errors import MemstatError
from memstat.plots.style import styled
from memstat.support.files import write_text

FIGURES: dict[str, Callable[[Study], Made]] = {
    "fig02": distributions.endpoint,
    "fig03": distributions.mass_scale,
    "fig04": likelihoods.pz_templates,
    "fig05": distributions.smeared_endpoint,
    "fig06": likelihoods.pt_templates,
    "fig07": likelihoods.one_at_a_time,
    "fig08": likelihoods.mass_and_width,
    "fig09": likelihoods.chirality,
    "fig10": experiments.spreads,
    "fig11": experiments.correlations,
    "fig12": distributions.pair_endpoint,
    "fig13": distributions.pair_mass_scale,
    "fig14": likelihoods.pair_mass_and_width,
    "fig15": likelihoods.pair_chirality,
}
NAMES = (*FIGURES, "table")


def make(name: str, study: Study, folder: Path) -> Path:
    """A figure's numbers, if it has any, go into a JSON file beside it."""
    if name == "table":
        write_text(folder / "table.md", experiments.table(study))
        return folder / "table.md"
    with styled():
        figure, numbers = FIGURES[name](study)
    if numbers:
        content = json.dumps({"version": "1.0.0", **numbers}, indent=2, allow_nan=False)
        write_text(folder / f"{name}.json", content + "\n")
    return plots.save({name: figure}, folder)[0]


@click.command(help=__doc__)
@click.argument("outdir", type=click.Path(file_okay=False, path_type=Path))
@click.option("--only", multiple=True, type=click.Choice(NAMES), help="Only this; repeatable.")
@click.option("--quick", is_flag=True, help="Few events, points and toys: a check that it runs.")
@click.option("--jobs", default=1, type=click.IntRange(1), help="Processes for scans and toys.")
@click.option("--seed", type=click.IntRange(0), help="Draw other samples.")
def main(outdir: Path, only: tuple[str, ...], quick: bool, jobs: int, seed: int | None) -> None:
    study = Study(quick, jobs, seed)
    try:
        outdir.mkdir(parents=True, exist_ok=True)
        for name in only or NAMES:
            click.echo(make(name, study, outdir))
    except (MemstatError, OSError) as error:
        raise click.UsageError(str(error)) from error


if __name__ == "__main__":
    main()
