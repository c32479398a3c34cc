"""Events to a file whose ending chooses the format. Nothing is rounded."""

import gzip
import io
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from memstat.errors import UsageError
from memstat.events.table import Events
from memstat.io.tables import table_columns
from memstat.physics.final_state import FinalState
from memstat.physics.record import Record
from memstat.support.files import atomic_path, check_output

ENDINGS = (".csv", ".csv.gz", ".lhe", ".lhe.gz", ".root", ".parquet")
_BLOCK_EVENTS = 100_000


def _ending(path: Path) -> str:
    for ending in ENDINGS:
        if path.name.lower().endswith(ending):
            return ending
    if path.exists() and not path.is_file():
        return ".csv"
    raise UsageError(f"cannot write events to {path}: its name must end in {', '.join(ENDINGS)}")


def check_event_output(path: Path) -> str:
    """Its ending. Refuses an unknown one, or an unusable path, before the work starts."""
    check_output(path)
    return _ending(path)


def write_events(
    path: Path | TextIO,
    events: Events,
    final_state: FinalState | tuple[int, ...] | None,
    record: Record | None = None,
) -> None:
    """Write a file whole or not at all, or CSV to a text stream. LHE needs the `record`.

    The leptons' charges may stand for the final state, unless flavours tell the leptons apart.
    """
    if not isinstance(final_state, FinalState):
        final_state = FinalState.of_charges(final_state)
    columns, charges = table_columns(events, final_state), final_state.charges
    if "lepton_px" in columns and charges in ((1,), (-1,)):
        columns["charge"] = np.full(len(events), charges[0], dtype=np.int32)
    if not isinstance(path, Path):
        path.writelines(_csv(columns))
        return
    ending = _ending(path)
    with atomic_path(path) as scratch:
        if ending == ".root":
            _write_root(scratch, columns, len(events))
        elif ending == ".parquet":
            _write_parquet(scratch, columns)
        else:
            text = _csv(columns) if ".csv" in ending else _lhe(path, events, record)
            _write_text(scratch, text, packed=ending.endswith(".gz"))


def _csv(columns: dict[str, Any]) -> Iterator[str]:
    """In the fewest digits that read back exactly."""
    import pyarrow as pa
    from pyarrow import csv

    yield ",".join(columns) + "\n"
    for block in pa.table(columns).to_batches(_BLOCK_EVENTS):
        csv.write_csv(block, text := io.BytesIO(), csv.WriteOptions(include_header=False))
        yield text.getvalue().decode()


def _lhe(path: Path, events: Events, record: Record | None) -> Iterable[str]:
    from memstat.io.writers.lhe import lhe_text

    if record is None or len(record) != len(events):
        raise UsageError(
            f"cannot write {path}: LHE needs the partons and invisibles of every event, which "
            "only unshowered samples from processes have; choose .csv, .root or .parquet"
        )
    return lhe_text(record, events.weights, events.visible.kinds.count("jet"))


def _write_text(path: Path, text: Iterable[str], *, packed: bool) -> None:
    blocks = (block.encode() for block in text)
    with path.open("wb") as stream:
        if not packed:
            stream.writelines(blocks)
            return
        # Without a name or time inside, the same events give the same bytes.
        with gzip.GzipFile("", "wb", compresslevel=1, fileobj=stream, mtime=0) as packer:
            packer.writelines(blocks)


def _write_root(path: Path, columns: dict[str, Any], count: int) -> None:
    import uproot

    # Doubles at full precision hardly compress.
    with path.open("w+b") as stream, uproot.recreate(stream, compression=None) as file:
        tree = file.mktree("events", {name: column.dtype for name, column in columns.items()})
        for start in range(0, count, _BLOCK_EVENTS):
            rows = slice(start, start + _BLOCK_EVENTS)
            tree.extend({name: column[rows] for name, column in columns.items()})


def _write_parquet(path: Path, columns: dict[str, Any]) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    with path.open("wb") as stream:
        pq.write_table(pa.table(columns), stream, row_group_size=_BLOCK_EVENTS)
