"""ROOT files: TTrees and RNTuples, flat or jagged."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import uproot

from memstat.errors import DataError
from memstat.events.batch import BATCH_EVENTS, Batch
from memstat.events.readers.layout import Layout, find_layout
from memstat.events.readers.names import MissingColumnsError
from memstat.events.readers.nested import batches, damage_reported, leaves
from memstat.events.request import Request

_CLASSES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple")


def read(path: Path, request: Request) -> Iterator[Batch]:
    source = str(path)
    # Given an open file, uproot cannot take a colon in the name for an object or a URL.
    with (
        path.open("rb") as stream,
        damage_reported(source, "ROOT"),
        uproot.open(stream, array_cache=None) as file,
    ):
        if file.file.fEND > path.stat().st_size:
            raise DataError(f"{source} is cut off: it should have {file.file.fEND} bytes")
        tree, layout = _event_tree(file, source, request)
        yield from batches(_chunks(tree, layout, request), layout, source, request)


def _event_tree(file: Any, source: str, request: Request) -> tuple[Any, Layout]:
    """The tree asked for, or the only one with leptons: NanoAOD has others for bookkeeping."""
    names = [name for name, kind in file.classnames(cycle=False).items() if kind in _CLASSES]
    if not names:
        raise DataError(f"{source} holds no TTree or RNTuple")
    if request.tree:
        if request.tree.strip("/").partition(";")[0] not in names or request.tree not in file:
            raise DataError(f"{source} has no tree {request.tree!r}, only {', '.join(names)}")
        names = [request.tree]
    usable, failures = {}, []
    for name in names:
        try:
            usable[name] = find_layout(_columns(file[name]), f"{source}, tree {name}", request)
        except MissingColumnsError as error:
            failures.append((len(_columns(file[name])), error))
    if len(usable) > 1:
        raise DataError(f"{source} has the trees {', '.join(usable)}; choose one with `tree`")
    if not usable:
        raise max(failures, key=lambda failure: failure[0])[1]
    name, layout = usable.popitem()
    return file[name], layout


def _columns(tree: Any) -> list[str]:
    if isinstance(tree, uproot.TTree):
        return [branch.name for branch in tree.itervalues(recursive=True) if not branch.branches]
    keys = tree.keys()
    parents = {key.rpartition(".")[0] for key in keys}
    return [key for key in keys if key not in parents]


def _chunks(tree: Any, layout: Layout, request: Request) -> Iterator[dict[str, Any]]:
    needed = set(layout.needed)
    stop = min(tree.num_entries, request.max_events or tree.num_entries)
    if isinstance(tree, uproot.TTree):
        yield from tree.iterate(
            filter_branch=lambda branch: branch.name in needed and not branch.branches,
            entry_stop=stop,
            step_size=BATCH_EVENTS,
            how=dict,
        )
        return
    # uproot unpacks whole clusters, so smaller steps would repeat the work.
    for cluster in tree.cluster_summaries:
        start = cluster.num_first_entry
        end = min(start + cluster.num_entries, stop)
        if start < end:
            yield leaves(tree.arrays(filter_name=list(needed), entry_start=start, entry_stop=end))
