"""NumPy's .npy and .npz files. Nothing is unpickled."""

import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from tokenize import TokenError

import numpy as np

from memstat.errors import DataError
from memstat.io.batch import Batch
from memstat.io.readers.memory import batches_of
from memstat.io.request import ReadRequest

_BAD_HEADER = (ValueError, EOFError, SyntaxError, TokenError)
_BAD_ARCHIVE = (zipfile.BadZipFile, zlib.error, RuntimeError)


def read(path: Path, request: ReadRequest) -> Iterator[Batch]:
    try:
        with path.open("rb") as stream:
            if stream.peek(2)[:2] != b"PK":
                array = np.lib.format.open_memmap(path, mode="r")
                if array.offset + array.nbytes < path.stat().st_size:
                    raise DataError(f"{path} holds more than one array; save them as one")
                yield from batches_of(array, str(path), request)
                return
            with np.load(stream, allow_pickle=False) as archive:
                if not all(name.endswith(".npy") for name in archive.zip.namelist()):
                    raise DataError(f"{path} is a zip archive or spreadsheet; give a CSV file")
                lone = len(archive.files) == 1
                yield from batches_of(
                    archive[archive.files[0]] if lone else archive, str(path), request
                )
    except (*_BAD_HEADER, *_BAD_ARCHIVE) as error:
        if "object" in str(error).lower():
            cause = "holds pickled Python objects, which can run code; save arrays of numbers"
        else:
            cause = f"is cut off, damaged or not a NumPy file: {error}"
        raise DataError(f"{path} {cause}") from error
