"""Batches from arrays: numpy's, or the awkward ones in which uproot and Arrow deliver columns."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from memstat.errors import DataError, MemstatError
from memstat.io.batch import Batch, Span
from memstat.io.columns.conversion import Column, Converter
from memstat.io.columns.layout import Layout
from memstat.io.request import ReadRequest


def leaves(array: Any, prefix: str = "") -> dict[str, Any]:
    """The columns of records within records, named as in Muon.pt."""
    if not array.fields:
        return {prefix[:-1]: array}
    return {
        name: leaf
        for field in array.fields
        for name, leaf in leaves(array[field], f"{prefix}{field}.").items()
    }


def _column(array: Any, name: str, source: str) -> Column:
    if isinstance(array, np.ndarray) and array.dtype.kind in "biuf" and array.ndim <= 2:
        counts = np.full(len(array), array.shape[1]) if array.ndim == 2 else None
        return Column(np.asarray(np.ma.filled(array.astype(float), np.nan)).ravel(), counts)
    import awkward as ak

    try:
        array, counts = ak.Array(list(array) if isinstance(array, np.ndarray) else array), None
        if array.ndim == 2:
            counts = ak.to_numpy(ak.fill_none(ak.num(array), 0)).astype(int)
            array = ak.flatten(array)
        values = ak.to_numpy(array)
        if values.ndim == 1 and values.dtype.kind in "biuf":
            return Column(np.ma.filled(values.astype(float), np.nan), counts)
    except (TypeError, ValueError):
        pass
    raise DataError(f"{source}: the column {name!r} holds neither numbers nor lists of numbers")


def batches(
    chunks: Iterable[Mapping[str, Any]], layout: Layout, source: str, request: ReadRequest
) -> Iterator[Batch]:
    first = 0
    for chunk in chunks:
        left = slice(request.max_events and request.max_events - first)
        arrays = {name: chunk[name][left] for name in layout.needed}
        columns = {name: _column(array, name, source) for name, array in arrays.items()}
        sizes = {len(array) for array in arrays.values()}
        if len(sizes) > 1:
            raise DataError(f"{source}: its columns differ in length after event {first}")
        span = Span(source, first, sizes.pop())
        yield Converter(layout, columns, span, request).batch()
        first += span.size
        if first == request.max_events:
            return


@contextmanager
def damage_reported(source: str, kind: str) -> Iterator[None]:
    """uproot and Arrow raise nearly any exception for a damaged file."""
    try:
        yield
    except MemstatError:
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise DataError(f"{source} is cut off, damaged or not a {kind} file: {detail}") from error
