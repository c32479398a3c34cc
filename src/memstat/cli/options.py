"""The options that every command on a model has."""

import math
from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from pathlib import Path
from typing import Any

import click

from memstat.cli.session import Session
from memstat.cli.terminal import ProgressDisplay
from memstat.support.progress import show_progress
from memstat.support.threads import limit_threads, thread_count

PATH = click.Path(path_type=Path)
COUNT = click.IntRange(min=1)
NOT_NEGATIVE = click.IntRange(min=0)


def number(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(text)
    return value


def named(form: str, parse: Callable[[str], Any]) -> dict[str, Any]:
    """The settings of a repeatable option NAME=…, which gives a dictionary."""

    def collect(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
        found = {}
        for text in texts:
            name, _, value = (part.strip() for part in text.partition("="))
            if name in found:
                raise click.BadParameter(f"{name!r} is given twice")
            try:
                found[name] = parse(value)
            except ValueError:
                raise click.BadParameter(f"expected {form}, not {text!r}") from None
        return found

    return {"multiple": True, "metavar": form, "callback": collect}


def one_of(default: str, *others: str) -> dict[str, Any]:
    """The settings of an option that takes one of these words."""
    return {"type": click.Choice([default, *others]), "default": default, "show_default": True}


method_option = click.option(
    "--method", type=click.Choice(["mem", "template"]), help="Use this method in every channel."
)
data_option = click.option(
    "--data", multiple=True, metavar="PATH", help="Event files or a glob, in place of the spec's."
)
patch_option = click.option(
    "--patch",
    "patches",
    multiple=True,
    type=PATH,
    metavar="FILE",
    help="A JSON Patch for the spec.",
)
output_option = click.option(
    "-o",
    "--output",
    type=PATH,
    metavar="FILE",
    help="The machine-readable form; - is standard output.",
)
plots_option = click.option(
    "--plots", type=PATH, metavar="DIR", help="Draw plots into this folder."
)
plot_format_option = click.option(
    "--plot-format", help="The file type of the plots.", **one_of("png", "pdf")
)
histograms_option = click.option(
    "--histograms", type=PATH, metavar="FILE", help="Write data and expectations to a ROOT file."
)
_SHARED = [
    output_option,
    click.option(
        "--set",
        "start",
        help="A start value, or the point to evaluate at.",
        **named("NAME=X", number),
    ),
    click.option("--fix", help="Fix a parameter.", **named("NAME=X", number)),
    method_option,
    data_option,
    patch_option,
    click.option("--seed", type=NOT_NEGATIVE, metavar="N", help="The seed of pseudo-data."),
    click.option("--jobs", type=COUNT, metavar="N", help="Cores to use; by default all."),
    click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler for the heavy work."),
    plots_option,
    plot_format_option,
]


def model_command(function: Callable[..., int | None]) -> click.Command:
    """A command `memstat NAME [SPEC]` whose function gets a `Session`, then its own options."""

    @wraps(function)
    def command(**options: Any) -> int | None:
        session = Session(**{field.name: options.pop(field.name) for field in fields(Session)})
        with limit_threads(session.jobs or thread_count()), show_progress(ProgressDisplay()):
            return function(session, **options)

    spec = click.argument("spec", type=PATH, default="spec.json")
    made = click.command(function.__name__)(spec(command))
    for option in _SHARED:
        option(made)
    return made
