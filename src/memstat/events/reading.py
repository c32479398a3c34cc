"""Events from files or from memory: the entry points."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from memstat.events.collecting import Collector, listed
from memstat.events.dataset import CutFlow, Dataset
from memstat.events.paths import check_files
from memstat.events.readers import read_batches
from memstat.events.request import Request, Selection

__all__ = [
    "CutFlow",
    "Dataset",
    "Request",
    "Selection",
    "events_from",
    "read_events",
]


def read_events(paths: Sequence[Path], request: Request) -> Dataset:
    """Read the files, in order, as one sample. Anything broken or ambiguous is a DataError."""
    check_files(paths)
    collector = Collector(request)
    opened: list[Path] = []
    for path in paths:
        left = request.max_events and request.max_events - collector.cut_flow.read
        if left == 0:
            break
        opened.append(path)
        collector.add_source(read_batches(path, replace(request, max_events=left)))
    return collector.dataset(listed([str(path) for path in opened]), tuple(opened))


def events_from(data: object, request: Request) -> Dataset:
    """Take `Events`, a dict of arrays, or a numpy, pandas, polars, awkward or Arrow table."""
    from memstat.events.readers.memory import batches_of

    source = "the data in memory"
    collector = Collector(request)
    collector.add_source(batches_of(data, source, request))
    return collector.dataset(source)
