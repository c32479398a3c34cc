"""Text for people. Whatever users wrote is printed as it is, never as markup or control codes."""

import io
import logging
import re
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TextIO

from memstat.support.progress import Advance

_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
#: In seconds: how long a task runs before it is shown, and the pause between lines in a log.
_PATIENCE = 3.0
_LOG_PAUSE = 15.0


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


def printable(text: str) -> str:
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def prepare_streams() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    logger = logging.getLogger("memstat")
    logger.addHandler(logging.StreamHandler())
    logger.setLevel(logging.INFO)


def print_blocks(blocks: Iterable[Table | str], stream: TextIO) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table as RichTable
    from rich.text import Text

    def cell(text: str) -> Text:
        return Text(printable(text).replace("\n", "\\n"), overflow="fold")

    console = Console(file=stream, width=None if stream.isatty() else 250, highlight=False)
    for block in blocks:
        if isinstance(block, str):
            console.print(Text(printable(block)), soft_wrap=True)
            continue
        table = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for place, name in enumerate(block.header):
            words = place == 0 or name in ("", "unit", "note", "diagram")
            table.add_column(cell(name), justify="left" if words else "right", overflow="fold")
        for row in block.rows:
            table.add_row(*map(cell, row))
        if block.title:
            console.print(cell(block.title), style="bold", soft_wrap=True)
        console.print(table, "")


class ProgressDisplay:
    """Shows tasks once they prove slow: as bars on a terminal, else as occasional lines."""

    def __init__(self) -> None:
        self._depth = 0

    @contextmanager
    def __call__(self, description: str, total: int | None) -> Iterator[Advance]:
        self._depth += 1
        depth, done, due = self._depth, 0, time.monotonic() + _PATIENCE
        bar: Advance | None = None
        with ExitStack() as shown:

            def advance(steps: int) -> None:
                nonlocal done, due, bar
                done += steps
                if bar is None and (now := time.monotonic()) > due and depth == self._depth:
                    if sys.stderr.isatty():
                        bar = shown.enter_context(_bar(description, total))
                    else:
                        due = now + _LOG_PAUSE
                        say(f"{description}: " + (f"{done} of {total}" if total else "running"))
                if bar is not None:
                    bar(done)

            try:
                yield advance
            finally:
                self._depth -= 1


@contextmanager
def _bar(description: str, total: int | None) -> Iterator[Advance]:
    from rich import get_console, progress, reconfigure

    if not get_console().stderr:
        reconfigure(stderr=True)  # one console, so that nested bars stack
    columns = [
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn() if total else progress.TimeElapsedColumn(),
    ]
    with progress.Progress(*columns, transient=True, redirect_stdout=False) as display:
        task = display.add_task(printable(description), total=total)
        yield lambda done: display.update(task, completed=done)
