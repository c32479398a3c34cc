"""Tables that are already in memory."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from memstat.errors import DataError
from memstat.events.table import Events
from memstat.io.batch import BATCH_EVENTS, Batch
from memstat.io.columns.layout import find_layout
from memstat.io.columns.nested import batches, leaves
from memstat.io.request import ReadRequest
from memstat.io.tables import table_columns


def batches_of(data: Any, source: str, request: ReadRequest) -> Iterator[Batch]:
    if isinstance(data, Events):
        # Events have their own names and are in GeV, whatever the spec says of its files.
        data = table_columns(data, request.wanted)
        request = replace(request, columns={}, units=None, b_tag=None)
    names, table = _named(data, source, request)
    layout = find_layout(list(map(str, names)), source, request)
    arrays = {str(name): _array(table[name]) for name in names if str(name) in layout.needed}
    sizes = {name: len(array) if array.ndim else None for name, array in arrays.items()}
    if len(set(sizes.values())) > 1 or None in sizes.values():
        raise DataError(f"{source}: the columns must be arrays of one length, but have {sizes}")
    chunks = (
        {name: array[first : first + BATCH_EVENTS] for name, array in arrays.items()}
        for first in range(0, next(iter(sizes.values())) or 0, BATCH_EVENTS)
    )
    yield from batches(chunks, layout, source, request)


def _is_from(value: object, *libraries: str) -> bool:
    """Recognise a library's types without importing it."""
    return any(kind.__module__.partition(".")[0] in libraries for kind in type(value).__mro__)


def _named(data: Any, source: str, request: ReadRequest) -> tuple[list[Any], Any]:
    """The column names, and something that they index."""
    if _is_from(data, "awkward", "pyarrow"):
        import awkward as ak

        array = ak.from_arrow(data) if _is_from(data, "pyarrow") else ak.Array(data)
        data = leaves(array) if ak.fields(array) else ak.to_list(array)
    if isinstance(data, Mapping):
        return list(data), data
    if hasattr(data, "columns"):
        return list(data.columns), data
    try:
        array = np.asanyarray(data)
    except ValueError as error:
        raise DataError(f"{source}: rows of unequal length need column names") from error
    if array.dtype.names:
        return list(array.dtype.names), array
    columns = _unnamed(array, source, request)
    return list(columns), columns


def _unnamed(array: Any, source: str, request: ReadRequest) -> dict[str, Any]:
    """A plain array is px, py, pz, unless `columns` gives positions."""
    by_position = 'map its columns by position, from 1: "columns": {"lepton_pt": "1", ...}'
    if array.dtype.kind not in "iuf" or array.ndim not in (2, 3):
        raise DataError(f"{source} is not a table of events, but {array.dtype} {array.shape}")
    if array.ndim == 2 and any(str(name)[0:1].isdigit() for name in request.columns.values()):
        return {str(i + 1): array[:, i] for i in range(array.shape[1])}
    leptons = array[:, None] if array.ndim == 2 else array
    if leptons.shape[1:] not in ((1, 3), (2, 3)):
        raise DataError(f"{source}: an array of shape {array.shape} needs names, or {by_position}")
    sample = leptons[:1000]
    if len(sample) and np.all(sample[..., 0] > 0) and np.all(np.abs(sample[..., 1:]) < 10):
        raise DataError(f"{source} looks like pt, eta, phi, not px, py, pz; {by_position}")
    return table_columns(Events(leptons))


def _array(values: Any) -> Any:
    """Something with `ndim` that can be sliced by position."""
    if isinstance(values, np.ndarray) or _is_from(values, "awkward"):
        return values
    if _is_from(values, "pandas") and values.ndim == 1 and values.dtype.kind in "biuf":
        return values.to_numpy(dtype=float, na_value=np.nan)
    try:
        return np.asarray(values)
    except ValueError:
        return np.fromiter(values, dtype=object)
