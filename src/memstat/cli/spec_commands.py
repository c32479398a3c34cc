"""The commands that need no model, and so start at once."""

import os
import shlex
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from memstat.cli import option
from memstat.cli.session import STANDARD_OUTPUT, Outputs
from memstat.cli.terminal import printable, say
from memstat.errors import UsageError


@click.command()
@click.argument("example", required=False)
@click.argument("folder", metavar="[DIR]", type=option.PATH, required=False)
@click.option("--list", "only_list", is_flag=True, help="Show the examples.")
@option.file("--from", "events", metavar="LHE", help="Write a spec for this MadGraph run instead.")
@click.option("--model", metavar="UFO", help="With --from: the run's model, by path or name.")
def init(
    example: str | None,
    folder: Path | None,
    only_list: bool,
    events: Path | None,
    model: str | None,
) -> None:
    """Write an example as spec.json, with its data. Nothing is overwritten."""
    from memstat.api.examples import copy_example, descriptions

    if events is not None:
        from memstat.api.drafts.writing import write_draft

        if folder is not None or only_list:
            raise UsageError("with --from, give only the folder for the spec")
        spec, notes = write_draft(events, model, Path(example or ""))
        for note in notes:
            say(f"note: {note}")
        _report([spec])
        return
    if model is not None:
        raise UsageError("--model needs --from, with the events that the model made")
    example = example or "single_production"
    known = descriptions()
    if only_list:
        for name, description in known.items():
            click.echo(f"{name:{max(map(len, known))}}  {description}")
        return
    is_path = os.sep in example or "/" in example or Path(example).is_dir()
    if folder is None and example not in known and is_path:
        example, folder = "single_production", Path(example)
    _report(copy_example(example, folder or Path()))


def _report(written: list[Path]) -> None:
    for path in written:
        click.echo(printable(f"wrote {path}"))
    click.echo(printable(f"next: memstat infer {shlex.quote(str(written[-1]))}"))


@click.command()
@click.argument("specs", metavar="SPEC...", nargs=-1, required=True, type=option.PATH)
@click.option("--check-data", is_flag=True, help="Also read the PDF set and the data.")
@option.output
@option.method
@option.data
@option.patch
def validate(
    specs: tuple[Path, ...], output: Path | None, data: tuple[str, ...], **options: Any
) -> int:
    """Check specs against the schema and for their meaning; report every error."""
    from memstat.api import examples, validation

    outputs = Outputs(output)
    if output:
        named = [file for spec in specs for file in examples.files_of(spec)]
        outputs.check([*specs, *options["patches"], *map(Path, data), *named])
    problems = []
    for spec in specs:
        found = validation.validate(spec, data=data or None, **options)
        for problem in found:
            say(f"error: {problem}")
        if not found:
            click.echo(printable(f"{spec}: valid"), err=output == STANDARD_OUTPUT)
        problems += found
    if output:
        listed = [asdict(problem) for problem in problems]
        outputs.deliver({"version": "1.0.0", "valid": not problems, "problems": listed}, [], [])
    return 2 if problems else 0


COMMANDS = [init, validate]
