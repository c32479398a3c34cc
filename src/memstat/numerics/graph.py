"""Arithmetic that is recorded instead of done, as a graph of real operations.

Equal operations are recorded once, zeros drop out, and constant factors are kept outside the nodes,
so that quantities which differ by a constant share all their work. A `Symbol` also answers to
`np.sqrt`, `np.where` and the like, so that one formula serves both arrays and graphs.

A graph is evaluated at many *points*, which come in *runs*.
"""

import math
import operator
from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

#: A constant times a node. Node 0 is the number 1.
Real: TypeAlias = tuple[float, int]
#: A float, an array of them, or a `Symbol`.
Number: TypeAlias = Any

ZERO: Real = (0.0, 0)
#: A constant beyond this goes into its node, which would else overflow in the end.
_SMALLEST = 1e-30


class Operation(NamedTuple):
    """Inputs are `number` (one value, by name), `row` (one per point), `entry` (one per run), `run`
    (the run's number) and `place` (the point's number in its run). The others, on a, b and c:

        mul     a b             add      a + detail × b     scaled    detail × a
        inverse, sqrt, exp, log, floor                      positive  1 if a > 0, else 0
        select  b if a else c   held     a, without a derivative
        look_up the entry a + offset of a table, where `detail` holds the name and the offset
        sum     of a over the points of the run at which b holds and a is finite
    """

    name: str
    operands: tuple[int, ...] = ()
    detail: Any = None


_ON_CONSTANTS: dict[str, Callable[[float], float]] = {
    "exp": math.exp,
    "log": math.log,
    "floor": math.floor,
    "positive": lambda x: float(x > 0),
    "held": float,
}


class Graph:
    def __init__(self) -> None:
        self.operations = [Operation("one")]
        self._nodes: dict[tuple[Any, ...], int] = {}

    def node(self, name: str, operands: tuple[int, ...] = (), detail: Hashable = None) -> int:
        if (found := self._nodes.get(key := (name, operands, detail))) is None:
            found = self._nodes[key] = len(self.operations)
            self.operations.append(Operation(*key))
        return found

    def input(self, kind: str, which: Hashable = None) -> "Symbol":
        return Symbol(self, (1.0, self.node(kind, (), which)))

    def constant(self, value: complex) -> "Symbol":
        return Symbol(self, (value.real + 0.0, 0), (value.imag + 0.0, 0))

    def symbol(self, value: Number) -> "Symbol":
        return value if isinstance(value, Symbol) else self.constant(complex(value))

    def total(self, terms: "Iterable[Symbol]") -> "Symbol":
        return sum(terms, self.constant(0))

    def times(self, a: Real, b: Real) -> Real:
        if not (factor := a[0] * b[0]):
            return ZERO
        if a[1] and b[1] and not _SMALLEST < abs(factor) < 1 / _SMALLEST:
            factor, a, b = 1.0, (1.0, self._whole(a)), (1.0, self._whole(b))
        low, high = (a[1], b[1]) if a[1] < b[1] else (b[1], a[1])
        return factor, self.node("mul", (high, low)) if low else high

    def plus(self, a: Real, b: Real) -> Real:
        if not (a[0] and b[0]):
            return a if a[0] else b
        if a[1] == b[1]:
            return (a[0] + b[0], a[1]) if abs(a[0] + b[0]) > 1e-14 * abs(a[0]) else ZERO
        a, b = (a, b) if a[1] > b[1] else (b, a)
        # Rounded, so that sums which differ by a factor are found to be the same.
        return a[0], self.node("add", (a[1], b[1]), float(f"{b[0] / a[0]:.15g}"))

    def applied(self, name: str, arguments: list[Real], detail: Hashable = None) -> Real:
        """Any operation but an input, with its constants worked out or kept outside."""
        (factor, node), *others = arguments
        if name == "mul":
            return self.times(*arguments)
        if name in ("add", "scaled"):
            assert isinstance(detail, float)
            last = self.times((detail, 0), arguments[-1])
            return self.plus(arguments[0], last) if others else last
        if name == "inverse":
            return 1 / factor, node and self.node(name, (node,))
        if name == "sqrt":
            size = abs(factor)
            return math.sqrt(size), node and self.node(name, (self._whole((factor / size, node)),))
        if name == "select":
            if not node or others[0] == others[1]:
                return others[0] if factor else others[1]
            size = next(own for own, source in (*others, (1.0, 1)) if source)
            options = (self._whole((own / size, source)) for own, source in others)
            return size, self.node(name, (node, *options))
        if name in _ON_CONSTANTS and not node:
            return _ON_CONSTANTS[name](factor), 0
        if name == "sum":
            return (factor, self.node(name, (node, self._whole(others[0])))) if factor else ZERO
        own = math.copysign(1, factor) if name == "positive" else factor
        return 1.0, self.node(name, (self._whole((own, node)),), detail)

    def _whole(self, value: Real) -> int:
        return value[1] if value[0] == 1 else self.node("scaled", (value[1],), value[0] + 0.0)


class Symbol:
    """A complex quantity. It is false if it is known to vanish. Only real ones can be compared."""

    __slots__ = ("graph", "imag", "real")

    def __init__(self, graph: Graph, real: Real, imag: Real = ZERO) -> None:
        self.graph, self.real, self.imag = graph, real, imag

    def __bool__(self) -> bool:
        return bool(self.real[0] or self.imag[0])

    def __hash__(self) -> int:
        return hash((self.real, self.imag))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Symbol) and self.real == other.real and self.imag == other.imag

    def __add__(self, other: Number) -> "Symbol":
        plus, other = self.graph.plus, self.graph.symbol(other)
        return Symbol(self.graph, plus(self.real, other.real), plus(self.imag, other.imag))

    def __mul__(self, other: Number) -> "Symbol":
        graph, times, other = self.graph, self.graph.times, self.graph.symbol(other)
        if not (self.imag[0] or other.imag[0]):
            return Symbol(graph, times(self.real, other.real))
        minus = -other.imag[0], other.imag[1]
        real = graph.plus(times(self.real, other.real), times(self.imag, minus))
        imag = graph.plus(times(self.real, other.imag), times(self.imag, other.real))
        return Symbol(graph, real, imag)

    __radd__, __rmul__, __and__ = __add__, __mul__, __mul__

    def __neg__(self) -> "Symbol":
        return self * -1

    def __sub__(self, other: Number) -> "Symbol":
        return self.__add__(other * -1)

    def __rsub__(self, other: Number) -> "Symbol":
        return (-self).__add__(other)

    def __truediv__(self, other: Number) -> "Symbol":
        return self * self.graph.symbol(other).inverse()

    def __rtruediv__(self, other: Number) -> "Symbol":
        return self.inverse().__mul__(other)

    def __pow__(self, power: int) -> "Symbol":
        if power < 2:
            return (self**-power).inverse() if power < 0 else self if power else self * 0 + 1
        half = self ** (power // 2)
        return half * half * self if power % 2 else half * half

    def __gt__(self, other: Number) -> "Symbol":
        return self.__sub__(other).apply("positive")

    def __lt__(self, other: Number) -> "Symbol":
        return self.__rsub__(other).apply("positive")

    def __abs__(self) -> "Symbol":
        return (self > 0).apply("select", self, -self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Number) -> "Symbol":
        first, *others = map(self.graph.symbol, inputs)
        found: Symbol = _UFUNCS[ufunc](first, *others)
        return found

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        if function is np.any:
            return bool(self)
        if function is not np.where:
            return NotImplemented
        return self.graph.symbol(inputs[0]).apply("select", *inputs[1:])

    def apply(self, name: str, *others: Number, detail: Hashable = None) -> "Symbol":
        arguments = [self.real, *(self.graph.symbol(other).real for other in others)]
        return Symbol(self.graph, self.graph.applied(name, arguments, detail))

    @property
    def is_constant(self) -> bool:
        return not (self.real[1] or self.imag[1])

    def conjugate(self) -> "Symbol":
        return Symbol(self.graph, self.real, (-self.imag[0] + 0.0, self.imag[1]))

    def norm(self) -> "Symbol":
        """|z|²."""
        squares = (self.graph.times(part, part) for part in (self.real, self.imag))
        return Symbol(self.graph, self.graph.plus(*squares))

    def inverse(self) -> "Symbol":
        return self.conjugate() * self.norm().inverse() if self.imag[0] else self.apply("inverse")

    def sqrt(self) -> "Symbol":
        """Of a real quantity that is not negative."""
        return self.apply("sqrt") if self else self

    def looked_up(self, table: str, offset: int = 0) -> "Symbol":
        """The entry at this whole number plus the offset. Beyond an end, one near that end."""
        return self.apply("look_up", detail=(table, offset))


_UFUNCS: dict[np.ufunc, Callable[..., Symbol]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.greater: operator.gt,
    np.less: operator.lt,
    np.absolute: operator.abs,
    np.sqrt: Symbol.sqrt,
    np.exp: lambda x: x.apply("exp"),
    np.log: lambda x: x.apply("log"),
    np.floor: lambda x: x.apply("floor"),
    # Of NaN and a limit, these give the limit.
    np.maximum: lambda x, limit: (x > limit).apply("select", x, limit),
    np.minimum: lambda x, limit: (x < limit).apply("select", x, limit),
}


def held(value: Number) -> Number:
    """The same value, taken as a constant in derivatives."""
    return value.apply("held") if isinstance(value, Symbol) else value


def finite(value: Symbol) -> Symbol:
    """0 for what a point outside phase space may have computed."""
    return (abs(value) < 1e100).apply("select", value, 0.0)


def at_least(value: Number, low: Number) -> Number:
    """`np.maximum`, whose own annotations take no `Symbol`."""
    return np.maximum(value, low)


def clipped(value: Number, low: Number, high: Number) -> Number:
    return np.minimum(np.maximum(value, low), high)


def interpolated(table: str, place: Symbol) -> Symbol:
    """Linearly between the two entries of a table around this place."""
    cell = place.apply("floor")
    low, high = cell.looked_up(table), cell.looked_up(table, 1)
    return low + (high - low) * (place - cell)


def factored(vector: tuple[Symbol, ...]) -> tuple[complex, tuple[Symbol, ...]]:
    """A constant, and the rest, which is the same for all real or imaginary multiples."""
    if (first := next(filter(None, vector), None)) is None:
        return 0, vector
    is_real = first.real[0] and not (first.imag[0] and first.imag[1] < first.real[1])
    size, turn = (first.real[0], 1) if is_real else (first.imag[0], 1j)

    def divided(part: Real) -> Real:
        return (part[0] / size, part[1]) if part[0] else ZERO

    turned = (entry * (1 / turn) for entry in vector)
    return size * turn, tuple(Symbol(z.graph, divided(z.real), divided(z.imag)) for z in turned)
