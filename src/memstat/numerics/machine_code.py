"""A `Function` as LLVM's vector instructions: a loop over runs around one over their points.

The code is built through LLVM's interface. No text is ever run.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

from llvmlite import ir

from memstat.numerics.function import AFTER_RUN, EACH_POINT, EACH_RUN, Function, levels

#: Runs abreast fill so many registers. With fewer, each operation waits for the one before.
_REGISTERS = 2
_FLAGS = ("contract", "nsz")
_WORD, _HALF_WORD, _DOUBLE = ir.IntType(64), ir.IntType(32), ir.DoubleType()
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
#: The series of ln m / z in z², for z = (m − 1) / (m + 1); and that of eʳ. Both to about 1e-14.
_LOG_SERIES = [2 / (2 * k + 1) for k in range(8)]
_EXP_SERIES = [1 / math.factorial(k) for k in range(12)]


class Emitter:
    """The function `program` takes the addresses of the numbers, the tables (address and size of
    each), the rows, the runs' starts and the outputs; then the first run, the one after the last,
    and the strides of rows and outputs. Outputs lie by point, or by run if they are sums.

    The lanes of a vector are points of one run; or, in a function with entries, `abreast` runs."""

    def __init__(
        self,
        function: Function,
        numbers: Sequence[Hashable],
        tables: Sequence[str],
        width: int,
        *,
        whole_rows: bool,
    ) -> None:
        self._function, self._numbers, self._tables = function, numbers, tables
        self._register, self._abreast = width, bool(function.inputs("entry"))
        self._width = width * (_REGISTERS if self._abreast else 1)
        self._vector = ir.VectorType(_DOUBLE, self._width)
        self._row_type = _HALF_WORD if whole_rows else _DOUBLE
        self.module = ir.Module()
        pointers = (_DOUBLE, _WORD, self._row_type, _WORD, _DOUBLE)
        kind = ir.FunctionType(ir.VoidType(), [p.as_pointer() for p in pointers] + [_WORD] * 4)
        self._program = ir.Function(self.module, kind, "program")
        # Else each register that is put aside lies across two lines of the cache.
        self._program.attributes.alignstack = 8 * width
        self._program.attributes.add("nounwind")  # llvmlite writes no alignment into an empty set
        self._levels = levels(function.operations)
        self._blocks = [ir.IRBuilder(self._program.append_basic_block()) for _ in range(4)]
        self._values: list[Any] = [self._splat(1.0)]
        self._masks: dict[int, Any] = {}
        self._addresses: dict[tuple[int, str], Any] = {}
        self._transposed: dict[tuple[int, str, int], list[Any]] = {}
        self._looked_at = {(*op[1], *op[2]) for op in function.operations if op[0] == "look_up"}
        self._emit()

    def _emit(self) -> None:
        once, each_run, each_point, after_run = self._blocks
        _, _, _, starts, outputs, first, stop, _, stride = self._program.args
        self._run, self._point = each_run.phi(_WORD), each_point.phi(_WORD)
        operations = self._function.operations
        sums = {
            k: each_point.phi(self._vector) for k, op in enumerate(operations) if op[0] == "sum"
        }
        runs, points = (self._width, 1) if self._abreast else (1, self._width)
        next_run, self._start, end = each_run.add(self._run, _WORD(runs)), _WORD(0), None
        if not self._abreast:
            self._start, end = (
                each_run.load(each_run.gep(starts, [k])) for k in (self._run, next_run)
            )
        for node, (name, operands, detail) in enumerate(operations[1:], 1):
            at = self._blocks[self._levels[node]]
            if name == "sum":
                self._values.append(self._summed(sums[node], *operands))
            else:
                self._values.append(self._computed(at, node, name, operands, detail))
        by_run, count = max(self._levels) == AFTER_RUN, self._function.outputs[-1]
        at, place = (after_run, self._run) if by_run else (each_point, self._point)
        for row, (factor, node) in enumerate(self._function.outputs):
            value = at.fmul(self._values[node], self._splat(factor))
            address = at.gep(outputs, [at.add(at.mul(_WORD(row), stride), place)])
            if by_run and not self._abreast:
                at.store(at.extract_element(value, _HALF_WORD(0)), address)
            else:
                at.store(value, at.bitcast(address, self._vector.as_pointer()), align=8)
        next_point = each_point.add(self._point, _WORD(points))
        for counter, start, later, before, last in (
            (self._run, first, next_run, once, after_run),
            (self._point, self._start, next_point, each_run, each_point),
        ):
            counter.add_incoming(start, before.block)
            counter.add_incoming(later, last.block)
        if self._abreast:
            counts = each_run.fmul(self._values[count[1]], self._splat(count[0]))
            most = self._folded(each_run, counts, partial(_larger, each_run))
            end = each_run.fptosi(each_run.extract_element(most, _HALF_WORD(0)), _WORD)
        once.branch(each_run.block)
        each_run.branch(each_point.block)
        more = each_point.icmp_signed("<", next_point, end)
        each_point.cbranch(more, each_point.block, after_run.block)
        ending = ir.IRBuilder(self._program.append_basic_block())
        after_run.cbranch(after_run.icmp_signed("<", next_run, stop), each_run.block, ending.block)
        ending.ret_void()

    def _computed(
        self, at: Any, node: int, name: str, operands: tuple[int, ...], detail: Any
    ) -> Any:
        a, b, c, *_ = [*(self._values[operand] for operand in operands), None, None, None]
        if name == "mul":
            return at.fmul(a, b, flags=_FLAGS)
        if name == "add":
            b = b if abs(detail) == 1 else at.fmul(b, self._splat(abs(detail)), flags=_FLAGS)
            return (at.fadd if detail > 0 else at.fsub)(a, b, flags=_FLAGS)
        if name == "scaled":
            factor = self._splat(detail)
            return at.fmul(a, factor, flags=_FLAGS) if operands[0] else factor
        if name == "inverse":
            return at.fdiv(self._values[0], a)
        if name in ("sqrt", "floor"):
            return self._intrinsic(at, name, a)
        if name in ("exp", "log"):
            return self._exp(at, a) if name == "exp" else self._log(at, a)
        if name == "positive":
            self._masks[node] = at.fcmp_ordered(">", a, self._splat(0))
            return at.select(self._masks[node], self._values[0], self._splat(0))
        if name == "select":
            return at.select(self._mask(operands[0]), b, c)
        if name == "look_up":
            return self._looked_up(at, operands[0], *detail)
        return a if name == "held" else self._input(at, name, detail)

    def _input(self, at: Any, name: str, which: Any) -> Any:
        numbers, _, rows, *_, stride, _ = self._program.args
        if name == "number":
            return self._spread(at, at.load(at.gep(numbers, [_WORD(self._numbers.index(which))])))
        if name == "run":
            return self._spread(at, at.sitofp(self._run, _DOUBLE))
        if name == "place":
            first = self._spread(at, at.sitofp(at.sub(self._point, self._start), _DOUBLE))
            lanes = self._vector([float(k) for k in range(self._width)])
            return first if self._abreast else at.fadd(first, lanes)
        column = self._run if name == "entry" else self._point
        address = at.gep(rows, [at.add(at.mul(_WORD(which), stride), column)])
        kind = ir.VectorType(self._row_type, self._width)
        row = at.load(at.bitcast(address, kind.as_pointer()), align=4)
        return row if self._row_type is _DOUBLE else at.sitofp(row, self._vector)

    def _mask(self, node: int) -> Any:
        if node not in self._masks:
            at = self._blocks[self._levels[node]]
            self._masks[node] = at.fcmp_ordered("!=", self._values[node], self._splat(0))
        return self._masks[node]

    def _summed(self, running: Any, node: int, condition: int) -> Any:
        _, each_run, at, after_run = self._blocks
        size = self._intrinsic(at, "fabs", self._values[node])
        counts = at.and_(self._mask(condition), at.fcmp_ordered("<", size, self._splat(math.inf)))
        total = at.select(counts, at.fadd(running, self._values[node]), running)
        running.add_incoming(self._splat(0), each_run.block)
        running.add_incoming(total, at.block)
        return total if self._abreast else self._folded(after_run, total, after_run.fadd)

    def _folded(self, at: Any, x: Any, combine: Callable[[Any, Any], Any]) -> Any:
        """All lanes combined, in each lane."""
        for step in _powers_below(self._width):
            x = combine(x, _picked(at, x, x, [k ^ step for k in range(self._width)]))
        return x

    def _looked_up(self, at: Any, node: int, table: str, offset: int) -> Any:
        """The index is kept inside the table, whatever it is."""
        once, entry = self._blocks[0], 2 * self._tables.index(table)
        if (node, table) not in self._addresses:
            start, last = (
                once.load(once.gep(self._program.args[1], [_WORD(entry + k)])) for k in (0, 1)
            )
            highest = self._spread(once, once.sitofp(last, _DOUBLE))
            index = self._between(at, self._values[node], self._splat(0), highest)
            whole = at.fptosi(index, ir.VectorType(_HALF_WORD, self._width))
            self._addresses[node, table] = once.inttoptr(start, _DOUBLE.as_pointer()), whole
        start, whole = self._addresses[node, table]
        first = offset - offset % self._register
        neighbours = {(node, table, first + k) for k in range(self._register)}
        if self._levels[node] == EACH_POINT and neighbours <= self._looked_at:
            if (key := (node, table, first)) not in self._transposed:
                start = once.gep(start, [_WORD(first)])
                self._transposed[key] = self._side_by_side(at, start, whole, range(self._width))
            return self._transposed[key][offset - first]
        start = once.gep(start, [_WORD(offset)])
        if self._levels[node] < (EACH_RUN if self._abreast else EACH_POINT):
            address = at.gep(start, [at.extract_element(whole, _HALF_WORD(0))])
            return self._spread(at, at.load(address))
        addresses = at.gep(start, [_WORD(0)])
        # llvmlite knows no vector of indices, though LLVM does.
        addresses.indices, addresses.type = [whole], ir.VectorType(start.type, self._width)
        everywhere = ir.VectorType(ir.IntType(1), self._width)([1] * self._width)
        arguments = [addresses, _HALF_WORD(8), everywhere, self._splat(0)]
        return self._call(at, f"llvm.masked.gather.v{self._width}f64.v{self._width}p0", arguments)

    def _side_by_side(self, at: Any, start: Any, indices: Any, lanes: range) -> list[Any]:
        """A register's length of entries from each index on. One load for each lane and a
        transposition are several times faster than gathering them."""
        if (size := len(lanes)) > self._register:
            parts = lanes[: size // 2], lanes[size // 2 :]
            halves = (self._side_by_side(at, start, indices, part) for part in parts)
            return [_picked(at, a, b, range(size)) for a, b in zip(*halves, strict=True)]
        kind = ir.VectorType(_DOUBLE, size).as_pointer()
        places = (at.gep(start, [at.extract_element(indices, _HALF_WORD(k))]) for k in lanes)
        vectors = [at.load(at.bitcast(place, kind), align=8) for place in places]
        for step in _powers_below(size):
            low = [size + k - step if k & step else k for k in range(size)]
            for lane in (k for k in range(size) if not k & step):
                pair = vectors[lane], vectors[lane + step]
                vectors[lane] = _picked(at, *pair, low)
                vectors[lane + step] = _picked(at, *pair, [k + step for k in low])
        return vectors

    def _exp(self, at: Any, x: Any) -> Any:
        """x = k ln 2 + r. Arguments beyond ±700, and NaN, count as those ends."""
        x = self._between(at, x, self._splat(-700), self._splat(700))
        whole = self._intrinsic(at, "nearbyint", at.fmul(x, self._splat(1 / math.log(2))))
        rest = at.fsub(x, at.fmul(whole, self._splat(math.log(2)), flags=_FLAGS), flags=_FLAGS)
        # Added to 2⁵², a whole number stands in the lowest bits.
        bits = at.bitcast(at.fadd(whole, self._splat(2.0**52 + 1023)), self._words(0).type)
        power = at.bitcast(at.shl(bits, self._words(52)), self._vector)
        return at.fmul(self._series(at, rest, _EXP_SERIES), power)

    def _log(self, at: Any, x: Any) -> Any:
        """x = 2ᵉ m with m near 1, for a positive normal x."""
        bits = at.bitcast(x, self._words(0).type)
        exponent = at.ashr(at.sub(bits, self._words(_SQRT_HALF_BITS)), self._words(52))
        m = at.bitcast(at.sub(bits, at.shl(exponent, self._words(52))), self._vector)
        z = at.fdiv(at.fsub(m, self._values[0]), at.fadd(m, self._values[0]))
        whole = at.sitofp(at.trunc(exponent, ir.VectorType(_HALF_WORD, self._width)), self._vector)
        series = at.fmul(z, self._series(at, at.fmul(z, z), _LOG_SERIES), flags=_FLAGS)
        return at.fadd(at.fmul(whole, self._splat(math.log(2)), flags=_FLAGS), series, flags=_FLAGS)

    def _series(self, at: Any, x: Any, coefficients: Sequence[float]) -> Any:
        """In pairs of terms, so that few operations wait for each other."""
        terms = [self._splat(coefficient) for coefficient in coefficients]
        while len(terms) > 1:
            odd = [at.fmul(term, x, flags=_FLAGS) for term in terms[1::2]]
            paired = [at.fadd(*pair, flags=_FLAGS) for pair in zip(terms[::2], odd, strict=False)]
            terms, x = paired + terms[2 * len(paired) :], at.fmul(x, x)
        return terms[0]

    @staticmethod
    def _between(at: Any, x: Any, low: Any, high: Any) -> Any:
        x = _larger(at, x, low)
        return at.select(at.fcmp_ordered("<", x, high), x, high)

    def _intrinsic(self, at: Any, name: str, x: Any) -> Any:
        return self._call(at, f"llvm.{name}.v{self._width}f64", [x])

    def _call(self, at: Any, name: str, arguments: list[Any]) -> Any:
        kind = ir.FunctionType(self._vector, [argument.type for argument in arguments])
        function = self.module.globals.get(name) or ir.Function(self.module, kind, name)
        return at.call(function, arguments)

    def _splat(self, value: float) -> Any:
        return self._vector([float(value)] * self._width)

    def _words(self, value: int) -> Any:
        return ir.VectorType(_WORD, self._width)([value] * self._width)

    def _spread(self, at: Any, number: Any) -> Any:
        single = at.insert_element(self._vector(None), number, _HALF_WORD(0))
        return at.shuffle_vector(single, single, ir.VectorType(_HALF_WORD, self._width)(None))


def _powers_below(end: int) -> list[int]:
    return [1 << k for k in range(end.bit_length() - 1)]


def _picked(at: Any, a: Any, b: Any, lanes: Sequence[int]) -> Any:
    """Lanes of both vectors, counted through."""
    return at.shuffle_vector(a, b, ir.VectorType(_HALF_WORD, len(lanes))(list(lanes)))


def _larger(at: Any, x: Any, low: Any) -> Any:
    """`low`, if x is NaN."""
    return at.select(at.fcmp_ordered(">", x, low), x, low)
