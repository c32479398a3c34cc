"""Arithmetic on parameters (`Expression`) and conditions on event columns (`Selection`)."""

import ast
import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, TypeAlias

from memstat.errors import SpecError
from memstat.spec import limits, syntax
from memstat.support.types import Mask, Values

_Evaluator: TypeAlias = Callable[[Mapping[str, Any]], Any]
_Library: TypeAlias = Callable[[str], Callable[..., Any]]

_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_NAMED_OPERATORS: dict[type[ast.AST], str] = {
    ast.Pow: "pow",
    ast.And: "logical_and",
    ast.Or: "logical_or",
    ast.Not: "logical_not",
}
_SCALAR_FUNCTIONS: dict[str, Callable[..., float]] = {
    "abs": abs,
    # Python's own min and max hide a NaN that is not their first argument.
    "min": lambda a, b: math.nan if math.isnan(b) else min(a, b),
    "max": lambda a, b: math.nan if math.isnan(b) else max(a, b),
}


def _scalar_function(name: str) -> Callable[..., float]:
    return _SCALAR_FUNCTIONS.get(name) or getattr(math, name)


def _array_function(name: str) -> Callable[..., Any]:
    import numpy as np

    function: Callable[..., Any] = getattr(np, {"min": "minimum", "max": "maximum"}.get(name, name))
    return function


def _apply(function: Callable[..., Any], first: _Evaluator, *others: _Evaluator) -> _Evaluator:
    """`function` of one operand, or folded over several."""
    if not others:
        return lambda values: function(first(values))
    if len(others) == 1:
        second = others[0]
        return lambda values: function(first(values), second(values))
    return lambda values: reduce(function, [other(values) for other in others], first(values))


def _compile(node: ast.expr, library: _Library) -> _Evaluator:
    """Nested closures that evaluate a checked tree."""

    def apply(operation: ast.AST | str, *operands: ast.expr) -> _Evaluator:
        name = operation if isinstance(operation, str) else _NAMED_OPERATORS.get(type(operation))
        function = library(name) if name else _OPERATORS[type(operation)]  # type: ignore[index]
        return _apply(function, *(_compile(operand, library) for operand in operands))

    match node:
        case ast.Name(id=name) if name not in syntax.CONSTANTS:
            return operator.itemgetter(name)
        case ast.UnaryOp():
            return apply(node.op, node.operand)
        case ast.BinOp():
            return apply(node.op, node.left, node.right)
        case ast.BoolOp():
            return apply(node.op, *node.values)
        case ast.Call(func=ast.Name(id=name)):
            return apply(name, *node.args)
        case ast.Compare():
            sides = [node.left, *node.comparators]
            return _chain(node.ops, [_compile(side, library) for side in sides])
    number = syntax.CONSTANTS[node.id] if isinstance(node, ast.Name) else ast.literal_eval(node)
    return lambda _: number


def _chain(comparisons: list[ast.cmpop], operands: list[_Evaluator]) -> _Evaluator:
    """`a < b < c`, with each operand evaluated once."""
    tests = [_OPERATORS[type(comparison)] for comparison in comparisons]

    def evaluate(columns: Mapping[str, Any]) -> Any:
        sides = [operand(columns) for operand in operands]
        return reduce(operator.and_, map(operator.call, tests, sides, sides[1:]))

    return evaluate


def _parse(text: str, *, conditions: bool) -> ast.expr:
    tree = syntax.parse(text, conditions=conditions)
    for node in ast.walk(tree):
        match node:
            case ast.BinOp(op=ast.Pow(), right=exponent):
                _check_exponent(exponent)
            case ast.Call(func=ast.Name(id="pow"), args=[_, exponent]):
                _check_exponent(exponent)
    return tree


def _check_exponent(node: ast.expr) -> None:
    """Refuse a constant exponent over the limit. A variable one overflows to NaN at no cost."""
    if syntax.names_in(node) or any(map(syntax.is_condition, ast.walk(node))):
        return
    if abs(_finite(_compile(node, _scalar_function), {})) > limits.EXPONENT:
        raise SpecError(f"an exponent must lie between -{limits.EXPONENT} and {limits.EXPONENT}")


def _finite(evaluate: _Evaluator, values: Values) -> float:
    try:
        result = float(evaluate(values))
    except (ArithmeticError, ValueError):
        return math.nan
    return result if math.isfinite(result) else math.nan


@dataclass(frozen=True, init=False)
class Expression:
    """A number, or arithmetic on named parameters. Bad text raises SpecError.

    >>> Expression("sqrt(a**2 + 16)")({"a": 3})
    5.0
    >>> Expression("1/4").constant
    0.25
    """

    text: str
    names: frozenset[str] = field(repr=False, compare=False)
    _evaluate: _Evaluator = field(repr=False, compare=False)

    def __init__(self, source: str | float) -> None:
        text = source.strip() if isinstance(source, str) else repr(float(source))
        tree = _parse(text, conditions=False)
        object.__setattr__(self, "text", text)
        object.__setattr__(self, "names", syntax.names_in(tree))
        object.__setattr__(self, "_evaluate", _compile(tree, _scalar_function))

    @property
    def constant(self) -> float | None:
        """The number, if it reads no parameter; else None."""
        return None if self.names else self({})

    def __call__(self, values: Values, /) -> float:
        """The number at these parameter values; NaN where it is undefined or overflows."""
        if self.text in self.names:
            return number if math.isfinite(number := float(values[self.text])) else math.nan
        # Python floats raise on a division by zero, where numpy's would warn and carry on.
        return _finite(self._evaluate, {name: float(values[name]) for name in self.names})

    def __str__(self) -> str:
        return self.text

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, (self.text,)


@dataclass(frozen=True)
class Selection:
    """A condition on the columns of an event table. Bad text raises SpecError."""

    text: str
    names: frozenset[str] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        tree = _parse(self.text, conditions=True)
        object.__setattr__(self, "names", syntax.names_in(tree))
        if not self.names:
            raise SpecError("the selection reads no column")
        if not (syntax.is_condition(tree) or isinstance(tree, ast.Name)):
            raise SpecError("the selection must be a condition, such as pt > 25")

    def __call__(self, columns: Mapping[str, Any], /) -> Mask:
        """Which rows pass. A column on its own passes where it is not 0."""
        import numpy as np

        # Unsigned and boolean columns would wrap around in arithmetic.
        numbers = {name: np.asarray(columns[name], dtype=float) for name in self.names}
        evaluate = _compile(syntax.parse(self.text, conditions=True), _array_function)
        with np.errstate(all="ignore"):
            return np.asarray(evaluate(numbers), dtype=bool)
