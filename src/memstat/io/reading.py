"""Events from files or from memory: the entry points."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from memstat.events.dataset import Dataset
from memstat.io.batch import NoEventsError
from memstat.io.collecting import Collector, listed
from memstat.io.paths import check_files
from memstat.io.readers import read_batches
from memstat.io.request import ReadRequest


def read_events(paths: Sequence[Path], request: ReadRequest) -> Dataset:
    """Read the files, in order, as one sample. Anything broken or ambiguous is a DataError."""
    check_files(paths)
    collector = Collector(request)
    opened: list[Path] = []
    empty: list[NoEventsError] = []
    for path in paths:
        left = request.max_events and request.max_events - collector.cut_flow.read
        if left == 0:
            break
        opened.append(path)
        try:
            collector.add_source(read_batches(path, replace(request, max_events=left)))
        except NoEventsError as error:
            empty.append(error)
    if empty and not collector.cut_flow.read:
        raise empty[0]
    dataset = collector.dataset(listed([str(path) for path in opened]), tuple(opened))
    return replace(dataset, notes=(*dataset.notes, *map(str, empty[:3])))


def events_from(data: object, request: ReadRequest) -> Dataset:
    """Take `Events`, a dict of arrays, or a numpy, pandas, polars, awkward or Arrow table."""
    from memstat.io.readers.memory import batches_of

    source = "the data in memory"
    collector = Collector(request)
    collector.add_source(batches_of(data, source, request))
    return collector.dataset(source)
