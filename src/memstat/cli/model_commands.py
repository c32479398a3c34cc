"""The commands that evaluate a model at one point."""

from pathlib import Path
from typing import Any

import click

import memstat
from memstat.cli import option, tables
from memstat.cli.option import model_command
from memstat.cli.session import STANDARD_OUTPUT, Session
from memstat.errors import UsageError


@model_command
@option.histograms
def inspect(session: Session, histograms: Path | None) -> None:
    """Show the parameters, channels, cut flows and cross sections."""
    model = session.load(histograms)
    found = memstat.inspect(model)
    blocks = tables.inspection(found)
    session.deliver(found, blocks, found["warnings"], model)
    if histograms:
        memstat.histograms(model).write(histograms)


@model_command
def weights(session: Session) -> None:
    """Give the MEM density of every event, as CSV."""
    found = memstat.weights(session.load())
    if session.output:
        with session.stream() as stream:
            found.write_csv(stream)
    blocks = [*tables.weights(found), *_hint(session, "every event")]
    session.deliver(None, blocks, found.warnings, found)


@model_command
@option.count("--events", help="By default, as the channel's yields say.")
@click.option("--channel", metavar="NAME", help="Needed if the spec has several.")
@click.option("--truth", is_flag=True, help="Add the true momenta, as `calibrate` reads them.")
@click.option("--shower", is_flag=True, help="Run Pythia before the detector; implies --truth.")
def simulate(session: Session, **options: Any) -> None:
    """Generate pseudo-data: CSV, LHE, ROOT or Parquet, by the ending of -o."""
    from memstat.io.writing import check_event_output

    model, output = session.load(distributes=options["shower"]), session.output
    if output and output != STANDARD_OUTPUT:
        is_lhe = ".lhe" in check_event_output(output)
        if is_lhe and options["shower"]:
            raise UsageError("showered events are no LHE events; write .csv, .root or .parquet")
    simulation = memstat.simulate(model, **options, **session.workers(heavy=True))
    if output == STANDARD_OUTPUT:
        with session.stream() as stream:
            simulation.write(stream)
    elif output:
        simulation.write(output)
    blocks = [f"generated {len(simulation)} events", *_hint(session, "them")]
    session.deliver(None, blocks, simulation.warnings)


@model_command
def export(session: Session) -> None:
    """Write a pyhf workspace at the start values."""
    from memstat.api.products import export_notes

    model = session.load()
    workspace = memstat.export(model)
    blocks = [*tables.workspace(workspace), *_hint(session, "the workspace")]
    session.deliver(workspace, blocks, export_notes(model, workspace))


def _hint(session: Session, what: str) -> list[str]:
    return [] if session.output else [f"-o FILE writes {what}"]


COMMANDS = [inspect, weights, simulate, export]
