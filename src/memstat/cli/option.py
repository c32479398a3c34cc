"""The kinds of options, and those that every command on a model has."""

import math
from collections.abc import Callable
from dataclasses import fields
from functools import partial, wraps
from pathlib import Path
from typing import Any

import click

from memstat.cli.session import Session
from memstat.cli.terminal import ProgressDisplay
from memstat.support.progress import show_progress
from memstat.support.threads import limit_threads, thread_count

_Option = Callable[[Any], Any]

PATH = click.Path(path_type=Path)

file = partial(click.option, type=PATH, metavar="FILE")
count = partial(click.option, type=click.IntRange(min=1), metavar="N")
natural = partial(count, type=click.IntRange(min=0), default=0)
number = partial(click.option, type=float, metavar="X")
repeated = partial(click.option, multiple=True, metavar="NAME")


def finite(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(text)
    return value


def named(
    *names: str, form: str = "NAME=X", parse: Callable[[str], Any] = finite, help: str
) -> _Option:
    """A repeatable option NAME=…, which gives a dictionary."""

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

    return click.option(*names, multiple=True, metavar=form, callback=collect, help=help)


def choice(name: str, words: list[str], *, help: str) -> _Option:
    """The first word is the default."""
    return click.option(
        name, type=click.Choice(words), default=words[0], show_default=True, help=help
    )


method = click.option(
    "--method", type=click.Choice(["mem", "template"]), help="Use this method in every channel."
)
data = repeated("--data", metavar="PATH", help="Event files or a glob, in place of the spec's.")
patch = file("--patch", "patches", multiple=True, help="A JSON Patch for the spec.")
output = file("-o", "--output", help="The machine-readable form; - is standard output.")
plots = file("--plots", metavar="DIR", help="Draw plots into this folder.")
plot_format = choice("--plot-format", ["png", "pdf"], help="The file type of the plots.")
histograms = file("--histograms", help="Write data and expectations to a ROOT file.")
_SHARED = [
    output,
    named("--set", "start", help="A start value, or the point to evaluate at."),
    named("--fix", help="Fix a parameter."),
    method,
    data,
    patch,
    natural("--seed", default=None, help="The seed of pseudo-data."),
    count("--jobs", help="Cores to use; by default all."),
    click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler for the heavy work."),
    plots,
    plot_format,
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
    for add in _SHARED:
        add(made)
    return made
