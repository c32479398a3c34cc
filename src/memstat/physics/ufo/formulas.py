"""A model's expressions as checked trees of tuples, and their complex values."""

import ast
import cmath
import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, TypeAlias

from memstat.errors import SpecError
from memstat.physics.ufo.statements import parse_python

#: ("number", z), ("name", text), or an operation or a function's name followed by trees.
Tree: TypeAlias = tuple[Any, ...]
#: By name, the arguments and the body.
Functions: TypeAlias = Mapping[str, tuple[tuple[str, ...], str]]

MOST_CHARACTERS, MOST_DEPTH, MOST_NODES = 100_000, 60, 100_000
_CONSTANTS = {"pi": cmath.pi, "e": cmath.e}
_FROM_CMATH = "sqrt exp log log10 sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh phase"
_ORDERS = {"Lt": operator.lt, "LtE": operator.le, "Gt": operator.gt, "GtE": operator.ge}
_BUILT_IN: dict[str, Callable[..., Any]] = {
    **{name: getattr(cmath, name) for name in _FROM_CMATH.split()},
    **{name: lambda a, b, test=test: test(a.real, b.real) for name, test in _ORDERS.items()},
    "Eq": operator.eq,
    "NotEq": operator.ne,
    "Not": operator.not_,
    "And": lambda *terms: all(terms),
    "Or": lambda *terms: any(terms),
    "Add": lambda *terms: sum(terms),
    "Mult": lambda *factors: reduce(operator.mul, factors),
    "Div": operator.truediv,
    "USub": operator.neg,
    "UAdd": operator.pos,
    "Pow": pow,
    "pow": pow,
    "abs": abs,
    "complex": lambda real, imaginary=0: real + 1j * imaginary,
    "float": lambda z: z.real,
    "int": lambda z: int(z.real),
    "real": lambda z: z.real,
    "imag": lambda z: z.imag,
    "conjugate": lambda z: z.conjugate(),
    "min": lambda *terms: min(z.real for z in terms),
    "max": lambda *terms: max(z.real for z in terms),
    "atan2": lambda y, x: cmath.phase(complex(x.real, y.real)),
}
#: What models use without defining it, or define in a file that is lost.
_USUAL: Functions = {
    "complexconjugate": (("z",), "z.conjugate()"),
    "re": (("z",), "z.real"),
    "im": (("z",), "z.imag"),
    "arg": (("z",), "phase(z)"),
    "sec": (("z",), "1 / cos(z)"),
    "csc": (("z",), "1 / sin(z)"),
    "cot": (("z",), "1 / tan(z)"),
    "asec": (("z",), "acos(1 / z)"),
    "acsc": (("z",), "asin(1 / z)"),
    "Abs": (("z",), "abs(z)"),
}


def syntax_tree(text: str) -> ast.expr:
    """Of an expression that is short enough. Too deep a one is a RecursionError."""
    if len(text) > MOST_CHARACTERS:
        raise SpecError(f"it is longer than {MOST_CHARACTERS:,} characters")
    if (parsed := parse_python(" ".join(text.split()), "eval")) is None:
        raise SpecError(f"{text[:60]!r} is no expression")
    body: ast.expr = parsed.body
    return body


def parse_formula(text: str, functions: Functions) -> Tree:
    """The model's own functions are written out in it."""
    try:
        return _Checker({**_USUAL, **functions}).tree(syntax_tree(text), {}, 0)
    except RecursionError:
        raise SpecError(f"it is nested more than {MOST_DEPTH} deep, or far too long") from None


class _Checker:
    def __init__(self, functions: Functions) -> None:
        self._functions, self._nodes = functions, 0

    def tree(self, node: Any, bound: Mapping[str, tuple[Any, Any]], depth: int) -> Tree:
        """`bound` holds each argument's node, and the arguments that were bound around that."""
        self._nodes += 1
        if depth > MOST_DEPTH or self._nodes > MOST_NODES:
            raise RecursionError

        def of(name: Any, *operands: Any) -> Tree:
            label = name if isinstance(name, str) else type(name).__name__
            if label != "if" and label not in _BUILT_IN:
                raise SpecError(f"it uses {label!r}, which the model's function_library lacks")
            return label, *(self.tree(operand, bound, depth + 1) for operand in operands)

        match node:
            case ast.Constant(value=int() | float() | complex() as number) if abs(number) < 1e300:
                return "number", complex(number)
            case ast.Name(id=name):
                return self.tree(*bound[name], depth) if name in bound else ("name", name)
            case ast.Attribute(value=ast.Name(id="cmath" | "math"), attr="pi" | "e" as name):
                return "number", complex(_CONSTANTS[name])
            case ast.Attribute(attr="real" | "imag" as part):
                return of(part, node.value)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return of("Add", *summands(node))
            case ast.BinOp(op=ast.Mult() | ast.Div() | ast.Pow()):
                return of(node.op, node.left, node.right)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() | ast.Not()):
                return of(node.op, node.operand)
            case ast.BoolOp():
                return of(node.op, *node.values)
            case ast.Compare(ops=[test], comparators=[right]):
                return of(test, node.left, right)
            case ast.Compare(ops=[test, *tests], comparators=[middle, *rest]):
                first = ast.Compare(node.left, [test], [middle])
                return of("And", first, ast.Compare(middle, tests, rest))
            case ast.IfExp():
                return of("if", node.test, node.body, node.orelse)
            case ast.Call(func=ast.Attribute(attr="conjugate", value=number), args=[]):
                return of("conjugate", number)
            case ast.Call(func=ast.Attribute(value=ast.Name(id="cmath" | "math")), keywords=[]):
                return of(node.func.attr, *node.args)  # type: ignore[attr-defined]
            case ast.Call(func=ast.Name(id=name), keywords=[]) if name not in self._functions:
                return of(name, *node.args)
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                arguments, body = self._functions[name]
                if len(arguments) == len(node.args):
                    given = {
                        key: (arg, bound) for key, arg in zip(arguments, node.args, strict=True)
                    }
                    self._nodes += len(body)
                    return self.tree(syntax_tree(body), given, depth + 1)
        raise SpecError(f"{ast.unparse(node)[:60]!r} is not allowed in an expression")


def summands(node: ast.expr) -> list[ast.expr]:
    """Python nests a sum as deeply as it is long."""
    terms = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        negated = isinstance(node.op, ast.Sub)
        terms.append(ast.UnaryOp(ast.USub(), node.right) if negated else node.right)
        node = node.left
    return [node, *reversed(terms)]


def names_in(tree: Tree) -> set[str]:
    if tree[0] in ("number", "name"):
        return {tree[1]} if tree[0] == "name" else set()
    return set().union(*map(names_in, tree[1:]))


def evaluate(tree: Tree, value_of: Callable[[str], complex]) -> complex:
    label = tree[0]
    if label == "number":
        return complex(tree[1])
    if label == "name":
        return value_of(tree[1])
    if label == "if":
        return evaluate(tree[2] if evaluate(tree[1], value_of) else tree[3], value_of)
    # Adding 0 turns −0 into 0, which would put a negative number on the other side of a cut.
    return complex(_BUILT_IN[label](*[evaluate(operand, value_of) for operand in tree[1:]])) + 0j
