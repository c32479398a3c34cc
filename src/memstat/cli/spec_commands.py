"""The commands that need no model, and so start at once."""

import os
import shlex
from dataclasses import asdict
from pathlib import Path

import click

from memstat.cli.options import PATH, data_option, method_option, output_option, patch_option
from memstat.cli.session import STANDARD_OUTPUT, Outputs
from memstat.cli.terminal import printable, say


@click.command()
@click.argument("example", default="single_production")
@click.argument("folder", metavar="[DIR]", type=PATH, required=False)
@click.option("--list", "only_list", is_flag=True, help="Show the examples.")
def init(example: str, folder: Path | None, only_list: bool) -> None:
    """Write an example as spec.json, with its data. Nothing is overwritten."""
    from memstat.api.examples import copy_example, descriptions

    known = descriptions()
    if only_list:
        for name, description in known.items():
            click.echo(f"{name:{max(map(len, known))}}  {description}")
        return
    is_path = os.sep in example or "/" in example or Path(example).is_dir()
    if folder is None and example not in known and is_path:
        example, folder = "single_production", Path(example)
    written = copy_example(example, folder or Path())
    for path in written:
        click.echo(printable(f"wrote {path}"))
    click.echo(printable(f"next: memstat infer {shlex.quote(str(written[-1]))}"))


@click.command()
@click.argument("specs", metavar="SPEC...", nargs=-1, required=True, type=PATH)
@click.option("--check-data", is_flag=True, help="Also read the PDF set and the data.")
@output_option
@method_option
@data_option
@patch_option
def validate(
    specs: tuple[Path, ...],
    check_data: bool,
    output: Path | None,
    method: str | None,
    data: tuple[str, ...],
    patches: tuple[Path, ...],
) -> int:
    """Check specs against the schema and for their meaning; report every error."""
    from memstat.api import examples, validation

    outputs = Outputs(output)
    if output:
        named = [file for spec in specs for file in examples.files_of(spec)]
        outputs.check([*specs, *patches, *map(Path, data), *named])
    problems = []
    for spec in specs:
        found = validation.validate(
            spec, check_data=check_data, data=data or None, method=method, patches=patches
        )
        for problem in found:
            say(f"error: {problem}")
        if not found:
            click.echo(printable(f"{spec}: valid"), err=output == STANDARD_OUTPUT)
        problems += found
    if output:
        listed = [asdict(problem) for problem in problems]
        outputs.deliver({"version": "1.0.0", "valid": not problems, "problems": listed}, [])
    return 2 if problems else 0


COMMANDS = [init, validate]
