"""Parquet files, with flat, list or struct columns."""

from collections.abc import Iterator
from pathlib import Path

import awkward as ak
import pyarrow as pa
import pyarrow.parquet as pq

from memstat.io.batch import BATCH_EVENTS, Batch
from memstat.io.columns.layout import find_layout
from memstat.io.columns.nested import batches, damage_reported, leaves
from memstat.io.request import ReadRequest


def read(path: Path, request: ReadRequest) -> Iterator[Batch]:
    source = str(path)
    with path.open("rb") as stream, damage_reported(source, "Parquet"):
        file = pq.ParquetFile(stream, pre_buffer=False, page_checksum_verification=True)
        owners = [(leaf, f.name) for f in file.schema_arrow for leaf in _leaf_names(f.name, f.type)]
        layout = find_layout([leaf for leaf, _ in owners], source, request)
        fields = list(dict.fromkeys(field for leaf, field in owners if leaf in layout.needed))
        size = min(BATCH_EVENTS, request.max_events or BATCH_EVENTS)
        chunks = (
            {
                name: leaf
                for field in fields
                for name, leaf in leaves(ak.from_arrow(chunk[field]), f"{field}.").items()
            }
            for chunk in file.iter_batches(size, columns=fields, use_threads=False)
        )
        yield from batches(chunks, layout, source, request)


def _leaf_names(name: str, kind: pa.DataType) -> list[str]:
    if isinstance(kind, pa.BaseExtensionType):
        return _leaf_names(name, kind.storage_type)
    if pa.types.is_struct(kind):
        return [leaf for field in kind for leaf in _leaf_names(f"{name}.{field.name}", field.type)]
    return _leaf_names(name, kind.value_type) if hasattr(kind, "value_type") else [name]
