"""Processor time and memory to read and write each event format.

Each read has a process of its own. Memory is the rise of the peak resident size over a read of ten
events, so imports are left out. It comes from /proc, and so needs Linux.
"""

import re
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from common import Row

from memstat.events.table import Events
from memstat.io.readers.memory import table_columns
from memstat.io.reading import read_events
from memstat.io.request import ReadRequest
from memstat.io.writing import write_events
from memstat.physics.kinematics import on_shell
from memstat.physics.record import Outcome, Record, particle_lists

SIZES = (100_000, 1_000_000)
FORMATS = ("csv", "csv.gz", "lhe", "root", "parquet", "npz", "lhco")


def made_up(count: int) -> tuple[Events, Record]:
    leptons = np.random.default_rng(0).normal(0, 200, (count, 1, 3))
    outgoing = np.hstack([on_shell(leptons), on_shell(-leptons, 500.0)])
    outcome = Outcome.plain((2, -1), (1,), 11)
    lists = particle_lists(outgoing, [0.0, 500.0], [outcome], np.zeros(count, dtype=int))
    record = Record(*lists, np.full(count, 900.0), 0.1, 13e3, (2212, 2212), 0)
    return Events(leptons, -leptons[:, 0, :2]), record


def write(path: Path, events: Events, record: Record) -> float | None:
    """The seconds taken, for the formats that memstat writes."""
    if path.suffix == ".npz":
        np.savez(path, **table_columns(events))
    elif path.suffix == ".lhco":
        rows = np.hstack([events.eta, events.phi, events.pt, events.phi + np.pi, events.pt])
        np.savetxt(path, rows, "0 1 0\n1 2 %.3f %.3f %.2f 0 1 0 0 0 0\n2 6 0 %.3f %.2f 0 0 0 0 0 0")
    else:
        start = time.process_time()
        write_events(path, events, (1,), record)
        return time.process_time() - start
    return None


def peak_megabytes() -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1e3


def measure_read(path: Path) -> tuple[float, float]:
    read_events([path], ReadRequest((1,), max_events=10))
    memory, start = peak_megabytes(), time.process_time()
    read_events([path], ReadRequest((1,)))
    return time.process_time() - start, peak_megabytes() - memory


def formats() -> Iterator[Row]:
    for ending in FORMATS:
        reads = []
        for count in SIZES:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / f"events.{ending}"
                write(path, *made_up(10))
                writing = write(path, *made_up(count))
                with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                    reads.append(pool.submit(measure_read, path).result())
        yield {
            "format": ending,
            "read 1e5, 1e6 (s)": ", ".join(f"{taken:.2f}" for taken, _ in reads),
            "memory (MB)": ", ".join(f"{memory:.0f}" for _, memory in reads),
            "write 1e6 (s)": writing,
        }
