"""A `Function` as machine code for this processor, kept on disk by its content."""

import ctypes
import hashlib
import logging
import threading
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from typing import Any

import llvmlite
import numpy as np
from llvmlite import binding

from memstat.numerics.function import Function
from memstat.numerics.graph import Symbol
from memstat.support.cache import Arrays, cached_arrays
from memstat.support.digests import digest_of
from memstat.support.types import Floats, Integers

#: The points of a run are a multiple of this.
LANES = 8
#: The most runs that any processor takes abreast.
_ABREAST = 16
_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5, *[ctypes.c_int64] * 4)
_COMPILING = threading.Lock()
#: Operations that take about a second to compile.
_LARGE = 5000


class Program(Function):
    """Its outputs are either all sums over runs, or none. With `whole_rows`, rows are int32.

    One that reads entries takes them in place of the rows, and needs no sizes: its last output must
    be the count of each run's points. It may go on beyond that count, as far as its neighbours do.
    """

    def __init__(self, outputs: Sequence[Symbol], *, whole_rows: bool = False) -> None:
        super().__init__(outputs)
        self.whole_rows, self.numbers = whole_rows, self.inputs("number")
        content = repr((list(map(tuple, self.operations)), self.outputs, whole_rows))
        self.digest = hashlib.sha256(content.encode()).hexdigest()
        given = (op.detail for op in self.operations if op.name in ("row", "entry"))
        self._rows, self._has_entries = 1 + max(given, default=-1), bool(self.inputs("entry"))
        self._by_run = bool(self.inputs("sum"))
        #: The largest offset in each table.
        self.tables: dict[str, int] = {}
        for table, offset in (op.detail for op in self.operations if op.name == "look_up"):
            self.tables[table] = max(self.tables.get(table, 0), offset)

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Program) and self.digest == other.digest

    def __call__(
        self,
        numbers: Mapping[Any, float],
        rows: Any = None,
        tables: Mapping[str, Floats] | None = None,
        sizes: Integers | None = None,
    ) -> Floats:
        """(outputs, points), or (outputs, runs). Without the runs' `sizes`, `rows` are one run."""
        rows = np.empty((0, LANES)) if rows is None else rows
        if self._has_entries:
            padded = in_lanes(rows.T, _ABREAST)
            return self._run(numbers, padded, tables, np.arange(padded.shape[1] + 1))[
                :, : rows.shape[1]
            ]
        sizes = np.array([rows.shape[1]]) if sizes is None else sizes
        if (sizes % LANES).any() or (not sizes.all() and (self._by_run or sizes.any())):
            raise ValueError("these arrays are not the program's")
        return self._run(
            numbers, rows, tables, np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])
        )

    def _run(
        self,
        numbers: Mapping[Any, float],
        rows: Any,
        tables: Mapping[str, Floats] | None,
        starts: Integers,
    ) -> Floats:
        runs = len(starts) - 1
        found = np.empty((len(self.outputs), runs if self._by_run else starts[-1]))
        if not found.size:
            return found
        rows = np.asarray(rows, np.int32 if self.whole_rows else float)
        rows = rows if rows.strides[1] == rows.itemsize else np.ascontiguousarray(rows)
        arrays = [np.ascontiguousarray((tables or {})[name], float) for name in self.tables]
        lasts = [a.size - 1 - most for a, most in zip(arrays, self.tables.values(), strict=True)]
        short = self._rows and (len(rows) < self._rows or rows.shape[1] != starts[-1])
        if short or min(lasts, default=0) < 0:
            raise ValueError("these arrays are not the program's")
        places = np.array([[a.ctypes.data for a in arrays], lasts], np.int64).T.copy()
        values = np.array([numbers[name] for name in self.numbers], float)
        with _COMPILING:
            function, _ = _loaded(self)
        addresses = (array.ctypes.data for array in (values, places, rows, starts, found))
        function(*addresses, 0, runs, rows.strides[0] // rows.itemsize, found.shape[1])
        return found


def in_lanes(columns: Floats, lanes: int = LANES) -> Floats:
    """(n, k) as k rows whose length a program takes, filled up with ½."""
    rows = np.full((columns.shape[1], -(-len(columns) // lanes) * lanes), 0.5)
    rows[:, : len(columns)] = columns.T
    return rows


@cache
def _processor() -> tuple[str, str]:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        return binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    except RuntimeError:
        return "", ""


def _machine() -> Any:
    name, features = _processor()
    target = binding.Target.from_triple(binding.get_process_triple())
    return target.create_target_machine(name, features, opt=2, jit=True)


@lru_cache(maxsize=128)
def _loaded(program: Program) -> tuple[Any, Any]:
    """The function, and the engine that owns its memory."""

    def build() -> Arrays:
        from memstat.numerics.machine_code import Emitter

        if len(program.operations) > _LARGE:
            logging.getLogger("memstat").info("compiling an integrand; later runs reuse it")
        width, tables = 8 if "+avx512f" in _processor()[1] else 4, list(program.tables)
        emitter = Emitter(program, program.numbers, tables, width, whole_rows=program.whole_rows)
        emitter.module.triple = binding.get_process_triple()
        module = binding.parse_assembly(str(emitter.module))
        return {"code": np.frombuffer(_machine().emit_object(module), np.uint8)}

    key = digest_of(
        program.digest, _processor(), binding.get_process_triple(), llvmlite.__version__
    )
    code = cached_arrays("programs", key, build)["code"].tobytes()
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine())
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return _SIGNATURE(engine.get_function_address("program")), engine
