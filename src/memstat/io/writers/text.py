"""Columns of numbers as text, in the fewest digits that read back exactly.

Arrow formats numbers several times faster than Python does.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

CHUNK_EVENTS = 20_000


def joined(parts: Sequence[Any], separator: str) -> Any:
    """One string per row, from numpy columns, Arrow strings and constant strings."""
    return pc.binary_join_element_wise(*map(_as_text, parts), separator)


def _as_text(part: Any) -> Any:
    return pa.array(part).cast(pa.string()) if isinstance(part, np.ndarray) else part


def as_lines(rows: Any) -> str:
    return "\n".join(rows.to_pylist()) + "\n"


def csv_text(columns: Mapping[str, Any]) -> Iterator[str]:
    yield ",".join(columns) + "\n"
    for start in range(0, len(next(iter(columns.values()))), CHUNK_EVENTS):
        rows = slice(start, start + CHUNK_EVENTS)
        yield as_lines(joined([column[rows] for column in columns.values()], ","))
