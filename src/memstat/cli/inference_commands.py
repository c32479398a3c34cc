"""The commands that fit."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import memstat
from memstat.cli import tables
from memstat.cli.options import (
    COUNT,
    NOT_NEGATIVE,
    PATH,
    histograms_option,
    model_command,
    named,
    number,
    one_of,
    output_option,
    plot_format_option,
    plots_option,
)
from memstat.cli.session import STANDARD_OUTPUT, Outputs, Session
from memstat.cli.terminal import Table, say
from memstat.support.files import write_text

if TYPE_CHECKING:
    from memstat.infer.results import Result
    from memstat.model import Model

_NOT_CONVERGED = 1

events_option = click.option(
    "--events", type=COUNT, metavar="N", help="Per channel without yields; by default as observed."
)
poi_option = click.option("--poi", metavar="NAME", help="By default the first of the spec's.")


def _deliver(
    outputs: Outputs, result: "Result", blocks: Iterable[Table | str], model: "Model | None"
) -> int:
    outputs.deliver(
        result.to_dict(), blocks, result.warnings, lambda plots: plots.figures(result, model)
    )
    return _status(result)


def _status(result: "Result") -> int:
    if getattr(result, "valid", True):
        return 0
    say("error: the fit did not converge")
    return _NOT_CONVERGED


@model_command
@click.option("--intervals", help="How to find the 68.27% intervals.", **one_of("profile", "hesse"))
@click.option("--starts", type=COUNT, metavar="N", help="Minimise from this many starting points.")
@click.option(
    "--minimiser",
    help="migrad uses Minuit throughout, as a slower cross-check.",
    **one_of("scoring", "migrad"),
)
@click.option("--report", type=PATH, metavar="FILE", help="Write a self-contained HTML page.")
@histograms_option
@click.option("--pdf-members", is_flag=True, help="Refit with every member of the PDF set.")
@click.option(
    "--pdf-set", "pdf_sets", multiple=True, metavar="SET", help="Refit with this PDF set."
)
@click.option(
    "--scale-factor",
    "scale_factors",
    multiple=True,
    type=float,
    metavar="X",
    help="Refit with the scale multiplied by this.",
)
def infer(session: Session, report: Path | None, histograms: Path | None, **options: Any) -> int:
    """Fit the parameters."""
    model = session.load(report, histograms)
    result = memstat.fit(model, **options)
    drawn = cache(lambda: memstat.plots.figures(result, model))
    session.deliver(result.to_dict(), tables.fit(result), result.warnings, lambda _: drawn())
    if histograms:
        memstat.histograms(model, result).write(histograms)
    if report:
        from memstat.plots.page import page

        write_text(report, page(result, model, drawn()))
    return _status(result)


def _range(text: str) -> tuple[float, float]:
    low, high = map(number, text.replace(",", ":").split(":"))
    return low, high


@model_command
@click.option(
    "--parameter",
    "parameters",
    multiple=True,
    required=True,
    metavar="NAME",
    help="Once or twice; derived parameters too.",
)
@click.option("--points", type=click.IntRange(min=2), metavar="N", help="Points along each axis.")
@click.option(
    "--range", "ranges", help="By default about ±3 errors.", **named("NAME=LOW:HIGH", _range)
)
@click.option("--profile/--no-profile", default=True, help="Refit the others, or hold them fixed.")
@click.option(
    "--moving",
    multiple=True,
    metavar="NAME",
    help="With --no-profile: a free parameter that moves to reach a derived one.",
)
def scan(session: Session, moving: tuple[str, ...], **options: Any) -> int:
    """Scan the likelihood in one or two parameters."""
    model = session.load(distributes=True)
    tasks = (options["points"] or 15) ** len(options["parameters"])
    result = memstat.scan(model, moving=moving or None, **options, **session.workers(tasks // 4))
    return _deliver(session, result, tables.scan(result), model)


@model_command
@click.option("--toys", type=COUNT, metavar="N", help="How many; 100, or all that the data hold.")
@events_option
@click.option("--from-data", is_flag=True, help="Cut the data into samples instead of generating.")
@click.option("--store", type=PATH, metavar="FILE", help="Save each toy here, and resume from it.")
@click.option(
    "--first",
    type=NOT_NEGATIVE,
    default=0,
    metavar="N",
    help="The number of the first toy, for runs that will be merged.",
)
def toys(session: Session, **options: Any) -> int:
    """Fit pseudo-experiments: bias, spread, pulls and coverage. The start values are the truth."""
    model = session.load(options["store"], distributes=True)
    if not options["from_data"]:
        options["toys"] = options["toys"] or 100
    workers = session.workers(options["toys"] or 100)
    result = memstat.toys(model, seed=session.seed or 0, **options, **workers)
    _deliver(session, result, tables.toys(result), model)
    return _NOT_CONVERGED if result.failed == result.toys else 0


@click.command()
@click.argument("runs", metavar="RUN...", nargs=-1, required=True, type=PATH)
@output_option
@plots_option
@plot_format_option
def merge(runs: tuple[Path, ...], **destinations: Any) -> int:
    """Join the stores or results of separate toy runs."""
    outputs = Outputs(**destinations)
    outputs.check(runs)
    result = memstat.merge_toys(runs)
    return _deliver(outputs, result, tables.toys(result), None)


@model_command
@events_option
@click.option(
    "--toys",
    type=NOT_NEGATIVE,
    default=0,
    metavar="N",
    help="Confirm with toys that give every method the same events.",
)
def compare(session: Session, events: int | None, toys: int) -> int:
    """Expected errors of the MEM and of each observable's templates, at the start values."""
    model = session.load(distributes=True)
    workers = session.workers(toys)
    result = memstat.compare(model, events=events, toys=toys, seed=session.seed or 0, **workers)
    return _deliver(session, result, tables.comparison(result), model)


@model_command
@poi_option
@click.option("--test-poi", type=float, metavar="X", help="Give CLs at this one value.")
@click.option("--level", type=float, default=0.95, show_default=True, help="The confidence level.")
@click.option("--test-statistic", help="As in pyhf.", **one_of("qtilde", "q"))
@click.option("--toys", type=COUNT, metavar="N", help="Use toys instead of asymptotic formulae.")
def limit(session: Session, **options: Any) -> int:
    """Set a CLs upper limit, and give the discovery significance."""
    model = session.load(distributes=True)
    workers = session.workers(options["toys"] or 0)
    result = memstat.limit(model, seed=session.seed or 0, **options, **workers)
    return _deliver(session, result, tables.limit(result), model)


@model_command
@poi_option
def ranking(session: Session, poi: str | None) -> int:
    """Rank the nuisance parameters by their impact, with their pulls."""
    model = session.load(distributes=True)
    result = memstat.ranking(model, poi=poi, **session.workers())
    return _deliver(session, result, tables.ranking(result), model)


@model_command
def calibrate(session: Session) -> None:
    """Learn the detector and the bias from `simulation`, and write a spec that corrects them."""
    model = session.load(distributes=True, drop_calibration=True)
    calibrated = memstat.calibrate(model, seed=session.seed or 0, **session.workers(heavy=True))
    output, blocks = session.output, [*tables.calibration(calibrated)]
    if output is None:
        blocks.append("-o FILE writes the calibrated spec")
    else:
        with session.stream() as stream:
            stream.write(calibrated.text(None if output == STANDARD_OUTPUT else output.parent))
    session.deliver(None, blocks, calibrated.warnings, lambda plots: plots.figures(calibrated))


COMMANDS = [infer, calibrate, scan, toys, merge, compare, limit, ranking]
