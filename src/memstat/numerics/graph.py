"""Complex arithmetic that is recorded instead of done, as a graph of real operations.

Equal operations are recorded once, zeros drop out, and constant factors are kept outside the nodes,
so that quantities which differ by a constant share all their work.
"""

import math
from collections.abc import Iterable
from typing import Any, TypeAlias

#: A constant times a node. Node 0 is the number 1.
Real: TypeAlias = tuple[float, int]
#: ("row", k) and ("number", k) are inputs: one value per point, and one for all points.
#: The others are ("mul", a, b), ("add", a, b, r) for a + r b, ("inverse", a) and ("sqrt", a).
Operation: TypeAlias = tuple[Any, ...]

_ZERO: Real = (0.0, 0)


class Graph:
    def __init__(self) -> None:
        self.operations: list[Operation] = [("one",)]
        self._nodes: dict[Operation, int] = {}

    def node(self, *operation: Any) -> int:
        if (found := self._nodes.get(operation)) is None:
            found = self._nodes[operation] = len(self.operations)
            self.operations.append(operation)
        return found

    def input(self, kind: str, place: int) -> "Symbol":
        return Symbol(self, (1.0, self.node(kind, place)), _ZERO)

    def constant(self, value: complex) -> "Symbol":
        return Symbol(self, (value.real + 0.0, 0), (value.imag + 0.0, 0))

    def total(self, terms: "Iterable[Symbol]") -> "Symbol":
        return sum(terms, self.constant(0))

    def times(self, a: Real, b: Real) -> Real:
        if not (factor := a[0] * b[0]):
            return _ZERO
        low, high = sorted((a[1], b[1]))
        return factor, self.node("mul", high, low) if low else high

    def plus(self, a: Real, b: Real) -> Real:
        if not (a[0] and b[0]):
            return a if a[0] else b
        if a[1] == b[1]:
            return (a[0] + b[0], a[1]) if abs(a[0] + b[0]) > 1e-14 * abs(a[0]) else _ZERO
        a, b = (a, b) if a[1] > b[1] else (b, a)
        # Rounded, so that sums which differ by a factor are found to be the same.
        return a[0], self.node("add", a[1], b[1], float(f"{b[0] / a[0]:.14g}"))


class Symbol:
    """A complex quantity. It is false if it is known to vanish."""

    __slots__ = ("graph", "imag", "real")

    def __init__(self, graph: Graph, real: Real, imag: Real) -> None:
        self.graph, self.real, self.imag = graph, real, imag

    def __bool__(self) -> bool:
        return bool(self.real[0] or self.imag[0])

    def __hash__(self) -> int:
        return hash((self.real, self.imag))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Symbol) and self.real == other.real and self.imag == other.imag

    def __add__(self, other: "Symbol") -> "Symbol":
        plus = self.graph.plus
        return Symbol(self.graph, plus(self.real, other.real), plus(self.imag, other.imag))

    def __sub__(self, other: "Symbol") -> "Symbol":
        return self + other * -1

    def __mul__(self, other: "Symbol | complex") -> "Symbol":
        graph, times = self.graph, self.graph.times
        other = other if isinstance(other, Symbol) else graph.constant(other)
        minus = -other.imag[0], other.imag[1]
        real = graph.plus(times(self.real, other.real), times(self.imag, minus))
        return Symbol(
            graph, real, graph.plus(times(self.real, other.imag), times(self.imag, other.real))
        )

    def conjugate(self) -> "Symbol":
        return Symbol(self.graph, self.real, (-self.imag[0] + 0.0, self.imag[1]))

    def norm(self) -> "Symbol":
        """|z|²."""
        squares = (self.graph.times(part, part) for part in (self.real, self.imag))
        return Symbol(self.graph, self.graph.plus(*squares), _ZERO)

    def inverse(self) -> "Symbol":
        if self.imag[0]:
            return self.conjugate() * self.norm().inverse()
        factor, node = self.real
        return Symbol(self.graph, (1 / factor, node and self.graph.node("inverse", node)), _ZERO)

    def sqrt(self) -> "Symbol":
        """Of a real quantity that is not negative."""
        factor, node = self.real
        if factor < 0 and node:
            node = self.graph.node("mul", node, self.graph.node("add", 0, 0, -2.0))
        root = math.sqrt(abs(factor)), node and self.graph.node("sqrt", node)
        return Symbol(self.graph, root, _ZERO)


def factored(vector: tuple[Symbol, ...]) -> tuple[complex, tuple[Symbol, ...]]:
    """A constant, and the rest, which is the same for all real or imaginary multiples."""
    if (first := next(filter(None, vector), None)) is None:
        return 0, vector
    is_real = first.real[0] and not (first.imag[0] and first.imag[1] < first.real[1])
    size, turn = (first.real[0], 1) if is_real else (first.imag[0], 1j)

    def divided(part: Real) -> Real:
        return (part[0] / size, part[1]) if part[0] else _ZERO

    turned = (entry * (1 / turn) for entry in vector)
    return size * turn, tuple(Symbol(z.graph, divided(z.real), divided(z.imag)) for z in turned)
