"""What some outputs of a `Graph` depend on: to use in other graphs, differentiate or compile."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from memstat.numerics.graph import ZERO, Graph, Operation, Real, Symbol
from memstat.support.types import Floats

#: When a node is computed: once, for each run, for each point, or after a run's points.
ONCE, EACH_RUN, EACH_POINT, AFTER_RUN = range(4)
_INPUTS = {"one": ONCE, "number": ONCE, "run": EACH_RUN, "entry": EACH_RUN}
_INPUTS |= {"row": EACH_POINT, "place": EACH_POINT}
#: Their derivative is 0.
_FLAT = ("floor", "positive", "held", "look_up")
#: Of each number, as a share of itself.
_SMALL_MOVE = 0.1


class Function:
    """The operations that real outputs need, numbered anew."""

    def __init__(self, outputs: Sequence[Symbol]) -> None:
        everything, used = outputs[0].graph.operations, {0, *(out.real[1] for out in outputs)}
        for node in reversed(range(max(used) + 1)):
            if node in used:
                used.update(everything[node].operands)
        places = {node: place for place, node in enumerate(sorted(used))}
        self.operations = [
            Operation(name, tuple(places[node] for node in operands), detail)
            for name, operands, detail in map(everything.__getitem__, places)
        ]
        self.outputs = [(output.real[0], places[output.real[1]]) for output in outputs]

    def inputs(self, kind: str) -> list[Hashable]:
        return [operation.detail for operation in self.operations if operation.name == kind]

    def inlined(self, graph: Graph, rows: Mapping[int, Symbol]) -> list[Symbol]:
        """The outputs in another graph, with these for the rows. Other inputs stay as they are."""
        values: list[Real] = [(1.0, 0)]
        for name, operands, detail in self.operations[1:]:
            if operands:
                values.append(graph.applied(name, [values[node] for node in operands], detail))
            else:
                values.append((rows[detail] if name == "row" else graph.input(name, detail)).real)
        return [Symbol(graph, graph.times((own, 0), values[node])) for own, node in self.outputs]


def levels(operations: Sequence[Operation]) -> list[int]:
    found: list[int] = []
    for name, operands, _ in operations:
        own = max(found[node] for node in operands) if operands else _INPUTS[name]
        found.append(AFTER_RUN if name == "sum" else own)
    return found


class Expansion(NamedTuple):
    """Sums at some numbers, with their exact derivatives."""

    numbers: Mapping[str, float]
    sums: Floats
    slopes: Mapping[str, Floats]

    def towards(self, numbers: Mapping[str, float], share: float) -> Floats:
        """To first order, at this share of the way to other numbers."""
        moves = ((own, numbers[name] - self.numbers[name]) for name, own in self.slopes.items())
        return np.asarray(sum((own * (share * move) for own, move in moves if move), self.sums))


def is_small_move(start: Mapping[str, float], end: Mapping[str, float]) -> bool:
    """Whether an `Expansion` holds that far. Masses and couplings enter by their squares, so near 0
    a derivative misses all of their effect."""
    return all(abs(end[name] - x) <= _SMALL_MOVE * abs(x) for name, x in start.items())


def sum_with_slopes(value: Symbol, numbers: Collection[Hashable]) -> dict[Hashable, Symbol]:
    """The sum of `value` over each run, under None, and its derivative by each of these numbers.

    One sweep backwards gives all of them. Where it reaches what the points of a run share, it sums
    over them and goes on once. Points at which `value` is 0 or not finite count for nothing.
    """
    graph, (factor, last) = value.graph, value.real
    operations = graph.operations[: last + 1]
    level, moves = levels(operations), list[bool]()
    for name, operands, detail in operations:
        inherited = name not in _FLAT and any(moves[node] for node in operands)
        moves.append(detail in numbers if name == "number" else inherited)
    sound = ((abs(value) > 0) & (abs(value) < 1e100)).real
    #: By node: ∂ value / ∂ node at each point, and ∂ sum / ∂ node.
    at_points: dict[int, Real] = {last: (factor, 0)} if moves[last] else {}
    of_sum: dict[int, Real] = {}
    found: dict[Hashable, Symbol] = {None: Symbol(graph, graph.applied("sum", [value.real, sound]))}
    for node in reversed(range(last + 1)):
        slope, slopes = at_points.pop(node, ZERO), at_points
        if level[node] < EACH_POINT:
            summed = graph.applied("sum", [slope, sound]) if slope[0] else ZERO
            slope, slopes = graph.plus(summed, of_sum.pop(node, ZERO)), of_sum
        if not slope[0]:
            continue
        if (operation := operations[node]).name == "number":
            found[operation.detail] = Symbol(graph, slope)
        for place, operand in enumerate(operation.operands):
            if moves[operand]:
                part = _passed_back(graph, node, place, slope)
                slopes[operand] = graph.plus(slopes.get(operand, ZERO), part)
    return found


def _passed_back(graph: Graph, node: int, place: int, slope: Real) -> Real:
    """The slope times the node's derivative by one of its operands."""
    name, operands, detail = graph.operations[node]
    result, first = (1.0, node), (1.0, operands[0])
    if name == "select":
        options = [ZERO, slope] if place == 2 else [slope, ZERO]
        return graph.applied(name, [first, *options]) if place else ZERO
    if name == "mul":
        derivative = 1.0, operands[1 - place]
    elif name in ("add", "scaled"):
        derivative = detail if place == len(operands) - 1 else 1.0, 0
    elif name == "inverse":
        derivative = graph.times(result, (-1.0, node))
    elif name == "exp":
        derivative = result
    else:
        derivative = graph.applied("inverse", [(2.0, node) if name == "sqrt" else first])
    return graph.times(slope, derivative)
