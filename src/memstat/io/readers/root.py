"""ROOT files: TTrees and RNTuples, flat or jagged."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import uproot

from memstat.errors import DataError
from memstat.io.batch import BATCH_EVENTS, Batch
from memstat.io.columns.layout import Layout, find_layout
from memstat.io.columns.names import MissingColumnsError
from memstat.io.columns.nested import batches, damage_reported, leaves
from memstat.io.readers.beams import beam_notes
from memstat.io.request import ReadRequest
from memstat.physics.constants import PROTON

_CLASSES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple")
#: The members that hold a momentum, by a word in the name of the class.
_VECTORS = {
    "TLorentzVector": ("fP.fX", "fP.fY", "fP.fZ"),
    "TVector3": ("fX", "fY", "fZ"),
    "TVector2": ("fX", "fY"),
    "PxPyPz": ("fCoordinates.fX", "fCoordinates.fY", "fCoordinates.fZ"),
    "PtEtaPhi": ("fCoordinates.fPt", "fCoordinates.fEta", "fCoordinates.fPhi"),
}
#: Event records that are not tables of objects, by the names of their trees, classes or columns.
_RECORDS = {
    "HepMC in ROOT; write it as HepMC text": r"hepmc3_(tree|event)|GenEventData|particles\.pid",
    "EDM4hep (podio); write its objects to a flat tree": r"podio|edm4hep|\.collectionID",
}
_BARE_MEMBER = re.compile(r"f(P|[XYZ]|Pt|Eta|Phi|Coordinates)\b")


def read(path: Path, request: ReadRequest) -> Iterator[Batch]:
    source = str(path)
    # Given an open file, uproot cannot take a colon in the name for an object or a URL.
    with (
        path.open("rb") as stream,
        damage_reported(source, "ROOT"),
        uproot.open(stream, array_cache=None) as file,
    ):
        if file.file.fEND > path.stat().st_size:
            raise DataError(f"{source} is cut off: it should have {file.file.fEND} bytes")
        tree, columns, layout = _event_tree(file, source, request)
        layout = replace(layout, notes=(*layout.notes, *_beam_notes(columns, request)))
        yield from batches(_chunks(tree, columns, layout, request), layout, source, request)


def _event_tree(file: Any, source: str, request: ReadRequest) -> tuple[Any, dict[str, Any], Layout]:
    """The tree asked for, or the only one with the objects: NanoAOD has others for bookkeeping."""
    names = [name for name, kind in file.classnames(cycle=False).items() if kind in _CLASSES]
    if not names:
        _refuse_records(file, [], source)
        raise DataError(f"{source} holds no TTree or RNTuple")
    if request.tree:
        if request.tree.strip("/").partition(";")[0] not in names or request.tree not in file:
            raise DataError(f"{source} has no tree {request.tree!r}, only {', '.join(names)}")
        names = [request.tree]
    usable, failures = {}, []
    for name in names:
        columns = _columns(file[name])
        try:
            usable[name] = columns, find_layout(list(columns), f"{source}, tree {name}", request)
        except MissingColumnsError as error:
            failures.append((list(columns), error))
    if len(usable) > 1:
        kind = next(iter(request.needs))
        raise DataError(f"{source} has {kind}s in {', '.join(usable)}; choose one with `tree`")
    if not usable:
        listed, largest = max(failures, key=lambda failure: len(failure[0]))
        _refuse_records(file, listed, source)
        others = f". Its trees are {', '.join(names)}; `tree` chooses one" * (len(names) > 1)
        raise DataError(f"{largest}{others}")
    name, (columns, layout) = usable.popitem()
    return file[name], columns, layout


def _refuse_records(file: Any, columns: list[str], source: str) -> None:
    words = f"{file.classnames(cycle=False)} {columns}"
    for what, pattern in _RECORDS.items():
        if re.search(pattern, words):
            kind, _, advice = what.partition(";")
            raise DataError(f"{source} is {kind}, which memstat does not read;{advice}")


def _beam_notes(columns: dict[str, Any], request: ReadRequest) -> list[str]:
    """Delphes keeps the generator's particles, of which the beams are the first two."""
    branches = [columns.get(f"Particle.{name}") for name in ("PID", "E", "Status")]
    if any(branch is None or not branch.num_entries for branch in branches):
        return []
    ids, energies, status = (
        b.array(entry_stop=1)[0][:2].tolist() for b in branches if b is not None
    )
    are_beams = status == [4, 4] or [abs(pdg) for pdg in ids] == [PROTON] * 2
    return beam_notes(request, ids, energies) if are_beams else []


def _columns(tree: Any) -> dict[str, Any]:
    """Each column with its branch. A vector object that was not split gives one per member."""
    if not isinstance(tree, uproot.TTree):
        keys = tree.keys()
        parents = {key.rpartition(".")[0] for key in keys}
        return dict.fromkeys(key for key in keys if key not in parents)
    branches = [branch for branch in tree.itervalues(recursive=True) if not branch.branches]
    return {
        f"{_full_name(branch)}{member}": branch
        for branch in branches
        for member in _members(branch)
    }


def _full_name(branch: Any) -> str:
    """ROOT names the members of a split object without their owner, unless that ends in a dot."""
    name: str = branch.name
    if _BARE_MEMBER.match(name) and not branch.top_level:
        owner = _full_name(branch.parent).rstrip(".")
        return f"{owner.removesuffix('.' + name.partition('.')[0])}.{name}"
    return name


def _members(branch: Any) -> list[str]:
    """By the class's name: asking uproot to interpret every branch is slow, and can fail."""
    kind = branch.member("fClassName", none_if_missing=True) or ""
    if branch.member("fID", none_if_missing=True) not in (None, -1, -2):
        kind = getattr(branch.streamer, "typename", "")
    found = next((members for word, members in _VECTORS.items() if word in kind), None)
    return [""] if found is None else [f".{member}" for member in found]


def _chunks(
    tree: Any, columns: dict[str, Any], layout: Layout, request: ReadRequest
) -> Iterator[dict[str, Any]]:
    stop = min(tree.num_entries, request.max_events or tree.num_entries)
    if isinstance(tree, uproot.TTree):
        branches = {id(columns[name]): columns[name] for name in layout.needed}.values()
        for start in range(0, stop, BATCH_EVENTS):
            rows = {"entry_start": start, "entry_stop": min(start + BATCH_EVENTS, stop)}
            yield {
                name: leaf
                for branch in branches
                for name, leaf in leaves(branch.array(**rows), f"{_full_name(branch)}.").items()
            }
        return
    # uproot unpacks whole clusters, so smaller steps would repeat the work.
    for cluster in tree.cluster_summaries:
        start = cluster.num_first_entry
        end = min(start + cluster.num_entries, stop)
        if start < end:
            rows = {"entry_start": start, "entry_stop": end}
            yield {name: tree[name].array(**rows) for name in layout.needed}
