"""A `Function` as LLVM's vector instructions: a loop over runs around one over their points.

The code is built through LLVM's interface. No text is ever run.
"""

import math
from collections.abc import Hashable, Sequence
from typing import Any

from llvmlite import ir

from memstat.numerics.function import AFTER_RUN, EACH_POINT, Function, levels

_FLAGS = ("contract", "nsz")
_WORD, _HALF_WORD, _DOUBLE = ir.IntType(64), ir.IntType(32), ir.DoubleType()
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
#: The series of ln m / z in z², for z = (m − 1) / (m + 1); and that of eʳ. Both to about 1e-14.
_LOG_SERIES = [2 / (2 * k + 1) for k in range(8)]
_EXP_SERIES = [1 / math.factorial(k) for k in range(12)]


class Emitter:
    """The function `program` takes the addresses of the numbers, the tables (address and size of
    each), the rows, the runs' starts and the outputs; then the first run, the one after the last,
    and the strides of rows and outputs. Outputs lie by point, or by run if they are sums."""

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
        self._width, self._vector = width, ir.VectorType(_DOUBLE, width)
        self._row_type = _HALF_WORD if whole_rows else _DOUBLE
        self.module = ir.Module()
        pointers = (_DOUBLE, _WORD, self._row_type, _WORD, _DOUBLE)
        kind = ir.FunctionType(ir.VoidType(), [p.as_pointer() for p in pointers] + [_WORD] * 4)
        self._program = ir.Function(self.module, kind, "program")
        self._levels = levels(function.operations)
        self._blocks = [ir.IRBuilder(self._program.append_basic_block()) for _ in range(4)]
        self._values: list[Any] = [self._splat(1.0)]
        self._masks: dict[int, Any] = {}
        self._addresses: dict[tuple[int, str], Any] = {}
        self._emit()

    def _emit(self) -> None:
        once, each_run, each_point, after_run = self._blocks
        _, _, _, starts, outputs, first, stop, _, stride = self._program.args
        self._run, self._point = each_run.phi(_WORD), each_point.phi(_WORD)
        operations = self._function.operations
        sums = {
            k: each_point.phi(self._vector) for k, op in enumerate(operations) if op[0] == "sum"
        }
        next_run = each_run.add(self._run, _WORD(1))
        self._start, end = (each_run.load(each_run.gep(starts, [k])) for k in (self._run, next_run))
        for node, (name, operands, detail) in enumerate(operations[1:], 1):
            at = self._blocks[self._levels[node]]
            if name == "sum":
                self._values.append(self._summed(sums[node], *operands))
            else:
                self._values.append(self._computed(at, node, name, operands, detail))
        by_run = max(self._levels) == AFTER_RUN
        at, place = (after_run, self._run) if by_run else (each_point, self._point)
        for row, (factor, node) in enumerate(self._function.outputs):
            value = at.fmul(self._values[node], self._splat(factor))
            address = at.gep(outputs, [at.add(at.mul(_WORD(row), stride), place)])
            if by_run:
                at.store(at.extract_element(value, _HALF_WORD(0)), address)
            else:
                at.store(value, at.bitcast(address, self._vector.as_pointer()), align=8)
        next_point = each_point.add(self._point, _WORD(self._width))
        for counter, start, later, before, last in (
            (self._run, first, next_run, once, after_run),
            (self._point, self._start, next_point, each_run, each_point),
        ):
            counter.add_incoming(start, before.block)
            counter.add_incoming(later, last.block)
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
            return at.fadd(first, self._vector([float(k) for k in range(self._width)]))
        address = at.gep(rows, [at.add(at.mul(_WORD(which), stride), self._point)])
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
        lanes = ir.VectorType(_HALF_WORD, self._width)
        for step in (1 << k for k in range(self._width.bit_length() - 1)):
            partners = lanes([k ^ step for k in range(self._width)])
            total = after_run.fadd(total, after_run.shuffle_vector(total, total, partners))
        return total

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
        start = once.gep(start, [_WORD(offset)])
        if self._levels[node] < EACH_POINT:
            address = at.gep(start, [at.extract_element(whole, _HALF_WORD(0))])
            return self._spread(at, at.load(address))
        addresses = at.gep(start, [_WORD(0)])
        # llvmlite knows no vector of indices, though LLVM does.
        addresses.indices, addresses.type = [whole], ir.VectorType(start.type, self._width)
        everywhere = ir.VectorType(ir.IntType(1), self._width)([1] * self._width)
        arguments = [addresses, _HALF_WORD(8), everywhere, self._splat(0)]
        return self._call(at, f"llvm.masked.gather.v{self._width}f64.v{self._width}p0", arguments)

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
        x = at.select(at.fcmp_ordered(">", x, low), x, low)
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
