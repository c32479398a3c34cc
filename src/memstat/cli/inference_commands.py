"""The commands that fit."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import memstat
from memstat.cli import option, tables
from memstat.cli.option import model_command
from memstat.cli.session import STANDARD_OUTPUT, Outputs, Session
from memstat.cli.terminal import Table, say
from memstat.support.files import write_text

if TYPE_CHECKING:
    from memstat.infer.results import Result
    from memstat.model import Model

_NOT_CONVERGED = 1

events_option = option.count("--events", help="Per channel without yields; by default as observed.")
poi_option = click.option("--poi", metavar="NAME", help="By default the first of the spec's.")


def _deliver(
    outputs: Outputs, result: "Result", blocks: Iterable[Table | str], model: "Model | None"
) -> int:
    outputs.deliver(result.to_dict(), blocks, result.warnings, result, model)
    return _status(result)


def _status(result: "Result") -> int:
    if getattr(result, "valid", True):
        return 0
    say("error: the fit did not converge")
    return _NOT_CONVERGED


@model_command
@option.choice("--intervals", ["profile", "hesse"], help="How to find the 68.27% intervals.")
@option.count("--starts", help="Minimise from this many starting points.")
@option.choice(
    "--minimiser",
    ["scoring", "migrad"],
    help="migrad uses Minuit throughout, as a slower cross-check.",
)
@option.file("--report", help="Write a self-contained HTML page.")
@option.histograms
@click.option("--pdf-members", is_flag=True, help="Refit with every member of the PDF set.")
@option.repeated("--pdf-set", "pdf_sets", metavar="SET", help="Refit with this PDF set.")
@option.number(
    "--scale-factor",
    "scale_factors",
    multiple=True,
    help="Refit with the scale multiplied by this.",
)
def infer(session: Session, report: Path | None, histograms: Path | None, **options: Any) -> int:
    """Fit the parameters."""
    model = session.load(report, histograms)
    result = memstat.fit(model, **options)
    drawn = session.deliver(result.to_dict(), tables.fit(result), result.warnings, result, model)
    if histograms:
        memstat.histograms(model, result).write(histograms)
    if report:
        from memstat.plots.page import page

        write_text(report, page(result, model, drawn or memstat.plots.figures(result, model)))
    return _status(result)


def _range(text: str) -> tuple[float, float]:
    low, high = map(option.finite, text.replace(",", ":").split(":"))
    return low, high


@model_command
@option.repeated(
    "--parameter", "parameters", required=True, help="Once or twice; derived parameters too."
)
@option.count("--points", type=click.IntRange(min=2), help="Points along each axis.")
@option.named(
    "--range", "ranges", form="NAME=LOW:HIGH", parse=_range, help="By default about ±3 errors."
)
@click.option("--profile/--no-profile", default=True, help="Refit the others, or hold them fixed.")
@option.repeated(
    "--moving", help="With --no-profile: a free parameter that moves to reach a derived one."
)
def scan(session: Session, moving: tuple[str, ...], **options: Any) -> int:
    """Scan the likelihood in one or two parameters."""
    model = session.load(distributes=True)
    tasks = (options["points"] or 15) ** len(options["parameters"])
    result = memstat.scan(model, moving=moving or None, **options, **session.workers(tasks // 4))
    return _deliver(session, result, tables.scan(result), model)


@model_command
@option.count("--toys", help="How many; 100, or all that the data hold.")
@events_option
@click.option("--from-data", is_flag=True, help="Cut the data into samples instead of generating.")
@option.file("--store", help="Save each toy here, and resume from it.")
@option.natural("--first", help="The number of the first toy, for runs that will be merged.")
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
@click.argument("runs", metavar="RUN...", nargs=-1, required=True, type=option.PATH)
@option.output
@option.plots
@option.plot_format
def merge(runs: tuple[Path, ...], **destinations: Any) -> int:
    """Join the stores or results of separate toy runs."""
    outputs = Outputs(**destinations)
    outputs.check(runs)
    result = memstat.merge_toys(runs)
    return _deliver(outputs, result, tables.toys(result), None)


@model_command
@events_option
@option.natural("--toys", help="Confirm with toys that give every method the same events.")
def compare(session: Session, events: int | None, toys: int) -> int:
    """Expected errors of the MEM and of each observable's templates, at the start values."""
    model = session.load(distributes=True)
    workers = session.workers(toys)
    result = memstat.compare(model, events=events, toys=toys, seed=session.seed or 0, **workers)
    return _deliver(session, result, tables.comparison(result), model)


@model_command
@poi_option
@option.number("--test-poi", help="Give CLs at this one value.")
@click.option("--level", type=float, default=0.95, show_default=True, help="The confidence level.")
@option.choice("--test-statistic", ["qtilde", "q"], help="As in pyhf.")
@option.count("--toys", help="Use toys instead of asymptotic formulae.")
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
    session.deliver(None, blocks, calibrated.warnings, calibrated)


COMMANDS = [infer, calibrate, scan, toys, merge, compare, limit, ranking]
