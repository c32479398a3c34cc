"""The grammar of expressions and selections: text to a checked syntax tree. Nothing is run."""

import ast
import math
import re

from memstat.errors import SpecError
from memstat.spec import limits
from memstat.spec.suggest import did_you_mean, shorten

_UNARY = "abs sqrt exp log log10 log2 sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"
# The least and the most arguments of each function.
FUNCTIONS: dict[str, tuple[int, float]] = {
    **dict.fromkeys([*_UNARY.split(), "radians", "degrees"], (1, 1)),
    **dict.fromkeys(["atan2", "pow"], (2, 2)),
    **dict.fromkeys(["min", "max", "hypot"], (2, math.inf)),
}
CONSTANTS = {"pi": math.pi}

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>[^\W\d]\w*(?:\.[^\W\d]\w*)*(?:\[[0-9]+\])?)
      | `(?P<quoted>[^`]+)`
      | (?P<operator>\*\*|[-+*/(),])
      | (?P<comparison>[<>=!]=|[<>])
      | (?P<logic>&&?|\|\|?|[~!])
      | (?P<other>\S)""",
    re.VERBOSE,
)
# Rewritten as words, these bind more loosely than comparisons: `a > 1 & b < 2` means what it says.
_LOGIC = {"&": "and", "|": "or", "~": "not", "!": "not"}
_HINTS = {
    "^": "write powers with **, as in m**2",
    "=": "compare with ==",
    "−": "write a minus sign as -",
    "×": "write products with *",
    "%": "write a percentage as a fraction, such as 0.05",
}
_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.UAdd, ast.USub)
_CONDITIONS = (ast.Compare, ast.BoolOp)


def parse(text: str, *, conditions: bool) -> ast.expr:
    """A tree of whitelisted nodes. `conditions` allows comparisons and logic."""
    if len(text) > limits.EXPRESSION_LENGTH:
        raise SpecError(f"the expression is longer than {limits.EXPRESSION_LENGTH} characters")
    if not text.strip():
        raise SpecError("the expression is empty")
    source, names = _python_source(text, conditions)
    try:
        tree = ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError):
        raise _too_deep() from None
    except SyntaxError as error:
        if "too many nested" in error.msg:
            raise _too_deep() from None
        unbalanced = text.count("(") != text.count(")")
        cause = "its brackets do not match" if unbalanced else "an operator or operand is missing"
        raise SpecError(f"cannot read {shorten(text)!r}: {cause}") from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = names[int(node.id[1:])]
    _check(tree, 1)
    return tree


def is_condition(node: ast.AST) -> bool:
    negation = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    return negation or isinstance(node, _CONDITIONS)


def names_in(tree: ast.expr) -> frozenset[str]:
    """The parameters or columns that the tree reads."""
    called = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
    names = (node for node in ast.walk(tree) if isinstance(node, ast.Name) and node not in called)
    return frozenset(node.id for node in names) - CONSTANTS.keys()


def _python_source(text: str, conditions: bool) -> tuple[str, list[str]]:
    """Python source in which names are numbered, so that `lambda` or `Muon.PT` is just a name."""
    words, names = list[str](), list[str]()
    for match in _TOKEN.finditer(text):
        kind = match.lastgroup or "other"
        token = match[kind]
        if kind == "number":
            if math.isinf(float(token)):
                raise SpecError(f"the number {shorten(token)} is too large")
            words.append(repr(float(token)))
        elif kind == "operator" or (conditions and token in _LOGIC.values()):
            words.append(token)
        elif kind in ("name", "quoted"):
            words.append(f"n{len(names)}")
            names.append(token)
        elif conditions and kind != "other":
            words.append(_LOGIC[token[0]] if kind == "logic" else token)
        else:
            hint = f": {_HINTS[token]}" if token in _HINTS and (conditions or token != "=") else ""
            raise SpecError(f"{token!r} is not allowed in {shorten(text)!r}{hint}")
    return " ".join(words), names


def _too_deep() -> SpecError:
    return SpecError(f"the expression is nested more than {limits.EXPRESSION_DEPTH} deep")


def _check(node: ast.expr, depth: int) -> None:
    if depth > limits.EXPRESSION_DEPTH:
        raise _too_deep()
    match node:
        case ast.Name() | ast.Constant():
            return
        case ast.Call(func=ast.Name(id=function), keywords=[]):
            _check_call(function, len(node.args))
            children = node.args
        case ast.BinOp() | ast.UnaryOp() if isinstance(node.op, (*_ARITHMETIC, ast.Not)):
            children = _operands(node)
        case ast.Compare() | ast.BoolOp():
            children = _operands(node)
        case ast.Tuple(elts=[_, *_]):
            raise SpecError("a comma can only separate arguments; write decimals with a point")
        case _:
            raise SpecError("an operator or operand is missing in the expression")
    is_logic = is_condition(node) and not isinstance(node, ast.Compare)
    for child in children:
        # Otherwise `flags & 4` would pass for a bit mask, and keep every event with a flag.
        if is_logic and not (is_condition(child) or isinstance(child, ast.Name)):
            raise SpecError("and, or, not (&, |, ~) join conditions; there are no bit masks")
        _check(child, depth + 1)


def _operands(node: ast.expr) -> list[ast.expr]:
    return [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]


def _check_call(function: str, count: int) -> None:
    if function not in FUNCTIONS:
        hint = did_you_mean("log" if function == "ln" else function, FUNCTIONS)
        raise SpecError(f"unknown function {shorten(function)!r}{hint}")
    least, most = FUNCTIONS[function]
    if not least <= count <= most:
        needed = f"{least} or more arguments" if most > least else f"{least} argument(s)"
        raise SpecError(f"{function} takes {needed}, not {count}")
