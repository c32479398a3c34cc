"""Prints the tables of docs/performance.md. It needs the `benchmark` extra, and a quiet machine."""

import warnings
from itertools import chain
from pathlib import Path

import click
import commands
import pairs
import reading
import single
import templates
import ufo
from common import print_table

from memstat.errors import MemstatWarning
from memstat.support.threads import limit_threads

SECTIONS = {
    "events": lambda: chain(single.per_event(), pairs.per_event()),
    "ufo": ufo.beside_built_in,
    "floor": lambda: chain(single.floor(), pairs.floor()),
    "overheads": pairs.overheads,
    "threads": lambda: chain(single.threads(), pairs.threads()),
    "generator": single.generator,
    "templates": templates.build_and_fit,
    "morphing": templates.between_anchors,
    "commands": commands.whole_commands,
    "reading": reading.formats,
}


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option(
    "--workspace",
    type=click.Path(exists=True, path_type=Path),
    help="A spec with one histfactory channel, to fit beside pyhf.",
)
def main(sections: tuple[str, ...], workspace: Path | None) -> None:
    """Run these sections, or all."""
    from threadpoolctl import threadpool_limits

    warnings.simplefilter("ignore", MemstatWarning)
    with limit_threads(1), threadpool_limits(1):
        for name in sections or SECTIONS:
            print(f"## {name}\n")
            print_table(SECTIONS[name]())
        if workspace:
            print("## beside pyhf\n")
            print_table(templates.against_pyhf(workspace))


if __name__ == "__main__":
    main()
