"""A `Graph` as machine code for this processor, kept on disk by its content.

The code is one loop of vector instructions, built through LLVM's interface. No text is ever run.
"""

import ctypes
import threading
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import llvmlite
import numpy as np
from llvmlite import binding, ir

from memstat.numerics.graph import Operation, Symbol
from memstat.support.cache import Arrays, cached_arrays
from memstat.support.digests import digest_of
from memstat.support.types import Floats

#: The last axis of a program's arrays is a multiple of this.
LANES = 8
_FLAGS = ("contract", "nsz")
#: The addresses of numbers, inputs and outputs; the counts of blocks and lanes; and the strides of
#: the inputs' rows and blocks and of the outputs', in doubles.
_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, *[ctypes.c_int64] * 6)
_COMPILING = threading.Lock()


class Program:
    """Outputs are real. One that is negative or not finite comes out as 0."""

    def __init__(self, outputs: Sequence[Symbol]) -> None:
        self.operations, self.outputs = _needed(outputs)
        self.digest = digest_of(self.operations, self.outputs)
        self._rows = max((op[1] + 1 for op in self.operations if op[0] == "row"), default=0)
        self._numbers = max((op[1] + 1 for op in self.operations if op[0] == "number"), default=0)

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Program) and self.digest == other.digest

    def __call__(self, numbers: Floats, rows: Floats) -> Floats:
        """From (rows, blocks, lanes) to (outputs, blocks, lanes)."""
        _, blocks, lanes = rows.shape
        fits = len(rows) >= self._rows and len(numbers) >= self._numbers and not lanes % LANES
        if not (fits and rows.dtype == numbers.dtype == float and numbers.flags.c_contiguous):
            raise ValueError("these arrays are not the program's")
        found = np.empty((len(self.outputs), blocks, lanes))
        if found.size:
            rows = rows if rows.strides[2] == 8 else np.ascontiguousarray(rows)
            with _COMPILING:
                function, _ = _loaded(self)
            strides = (stride // 8 for array in (rows, found) for stride in array.strides[:2])
            function(*(a.ctypes.data for a in (numbers, rows, found)), blocks, lanes, *strides)
        return found


def _operands(operation: Operation) -> tuple[int, ...]:
    return () if operation[0] in ("row", "number") else operation[1:3]


def _needed(outputs: Sequence[Symbol]) -> tuple[list[Operation], list[tuple[float, int]]]:
    """Without the operations that no output reads, and numbered anew."""
    everything, used = outputs[0].graph.operations, {0, *(output.real[1] for output in outputs)}
    for node in reversed(range(len(everything))):
        if node in used:
            used.update(_operands(everything[node]))
    places = {node: place for place, node in enumerate(sorted(used))}
    operations = [
        (op[0], *map(places.get, _operands(op)), *op[1 + len(_operands(op)) :])
        for op in map(everything.__getitem__, places)
    ]
    return operations, [(output.real[0], places[output.real[1]]) for output in outputs]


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


@lru_cache(maxsize=64)
def _loaded(program: Program) -> tuple[Any, Any]:
    """The function, and the engine that owns its memory."""
    features = _processor()[1]

    def build() -> Arrays:
        width = 8 if "+avx512f" in features else 4
        module = binding.parse_assembly(str(_module(program, width)))
        return {"code": np.frombuffer(_machine().emit_object(module), np.uint8)}

    key = digest_of(
        program.digest, _processor(), binding.get_process_triple(), llvmlite.__version__
    )
    code = cached_arrays("programs", key, build)["code"].tobytes()
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine())
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return _SIGNATURE(engine.get_function_address("program")), engine


def _module(program: Program, width: int) -> Any:
    module, word, double = ir.Module(), ir.IntType(64), ir.DoubleType()
    module.triple, vector = binding.get_process_triple(), ir.VectorType(double, width)
    kind = ir.FunctionType(ir.VoidType(), [double.as_pointer()] * 3 + [word] * 6)
    function = ir.Function(module, kind, "program")
    numbers, inputs, outputs, blocks, lanes, *strides = function.args
    root = ir.Function(module, ir.FunctionType(vector, [vector]), f"llvm.sqrt.v{width}f64")
    start, loop, end = (function.append_basic_block() for _ in range(3))
    once, each = ir.IRBuilder(start), ir.IRBuilder(loop)
    block, lane = each.phi(word), each.phi(word)

    def address(array: Any, row: int, row_stride: Any, block_stride: Any) -> Any:
        offset = each.add(each.mul(word(row), row_stride), each.mul(block, block_stride))
        return each.bitcast(each.gep(array, [each.add(offset, lane)]), vector.as_pointer())

    def splat(value: float) -> Any:
        return vector([value] * width)

    values, uniform = [splat(1.0)], [True]
    for operation in program.operations[1:]:
        name, operands = operation[0], _operands(operation)
        uniform.append(name != "row" and all(uniform[node] for node in operands))
        at, (a, b, *_) = once if uniform[-1] else each, [*(values[n] for n in operands), 0, 0]
        if name == "row":
            value = at.load(address(inputs, operation[1], *strides[:2]), align=8)
        elif name == "number":
            number = at.load(at.gep(numbers, [word(operation[1])]))
            single = at.insert_element(vector(None), number, ir.IntType(32)(0))
            value = at.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), width)(None))
        elif name == "add":
            ratio = operation[3]
            b = b if abs(ratio) == 1 else at.fmul(b, splat(abs(ratio)), flags=_FLAGS)
            value = (at.fadd if ratio > 0 else at.fsub)(a, b, flags=_FLAGS)
        elif name == "mul":
            value = at.fmul(a, b, flags=_FLAGS)
        else:
            value = at.call(root, [a]) if name == "sqrt" else at.fdiv(values[0], a)
        values.append(value)
    for row, (factor, node) in enumerate(program.outputs):
        value = each.fmul(values[node], splat(factor))
        sound = (
            each.fcmp_ordered(*test)
            for test in ((">", value, splat(0)), ("<", value, splat(1e300)))
        )
        value = each.select(each.and_(*sound), value, splat(0))
        each.store(value, address(outputs, row, *strides[2:]), align=8)
    once.branch(loop)
    following = each.add(lane, word(width))
    wraps = each.icmp_signed("==", following, lanes)
    next_block = each.add(block, each.zext(wraps, word))
    for counter, later in ((block, next_block), (lane, each.select(wraps, word(0), following))):
        counter.add_incoming(word(0), start)
        counter.add_incoming(later, loop)
    each.cbranch(each.icmp_signed("<", next_block, blocks), loop, end)
    ir.IRBuilder(end).ret_void()
    return module
