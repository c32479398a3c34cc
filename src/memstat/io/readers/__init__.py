"""One reader per format. Each module's `read(path, request)` yields batches of events."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from memstat.errors import DataError
from memstat.io.batch import Batch
from memstat.io.readers.streams import first_bytes, numbered_lines
from memstat.io.request import ReadRequest
from memstat.registry import READERS, imported

_SIGNATURES = {b"root\0": "root", b"PAR1": "parquet", b"\x93NUMPY": "numpy", b"PK\3\4": "numpy"}
_UNREAD = {
    b"\x89HDF": "an HDF5 file",
    b"ARROW1": "an Arrow file",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x80\x04\x95": "a pickle, which can run code",
    b"\x80\x05\x95": "a pickle, which can run code",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"version https://git-lfs": "a Git LFS pointer, not the data (run `git lfs pull`)",
}


def read_batches(path: Path, request: ReadRequest) -> Iterator[Batch]:
    try:
        reader = READERS[request.format or detect_format(path)]
        yield from imported("io.readers", reader)(path, request)
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror or error}") from error


def detect_format(path: Path) -> str:
    """Tell the format from the content, since names often mislead."""
    head, packed = first_bytes(path)
    for signature, name in _SIGNATURES.items():
        if head.startswith(signature):
            if packed:
                raise DataError(f"{path} is a compressed {name} file; unpack it first")
            return name
    for signature, what in _UNREAD.items():
        if head.lstrip().startswith(signature):
            raise DataError(f"{path} is {what}; memstat reads {', '.join(READERS)}")
    stripped = (line.strip() for _, line in numbered_lines(path))
    lines = list(islice((line for line in stripped if line and line[0] != "#"), 50))
    if any(
        re.match(r"<(\?xml|LesHouchesEvents|(header|MGVersion|init|event)>)", line)
        for line in lines
    ):
        return "lhe"
    if any(line.startswith("HepMC::") for line in lines):
        return "hepmc"
    rows = [line.split() for line in lines]
    starts = any(row[0] == "0" and len(row) <= 4 for row in rows[:2])
    objects = any(len(row) >= 7 and row[0].isdigit() and row[1] in "01234567" for row in rows)
    return "lhco" if starts and objects else "text"
