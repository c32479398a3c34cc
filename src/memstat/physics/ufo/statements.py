"""The declarations in a model's Python files. They are parsed, and nothing is imported or run."""

import ast
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from memstat.errors import SpecError

#: The arguments of each class, in order.
_ARGUMENTS = {
    "Particle": "pdg_code name antiname spin color mass width texname antitexname charge",
    "Parameter": "name nature type value texname lhablock lhacode",
    "Coupling": "name value order",
    "Lorentz": "name spins structure formfactors",
    "Vertex": "name particles color lorentz couplings",
    "CouplingOrder": "name expansion_order hierarchy",
    "Function": "name arguments expression",
}
_DECLARES = re.compile(rf"^[^#'\"\n]*(\b({'|'.join(_ARGUMENTS)})|\.anti)\s*\(", re.MULTILINE)
_STATEMENT_START = re.compile(r"^(?=[A-Za-z_][\w.]*\s*=[^=]|(?:print|from|import|def|try)\b)", re.M)
#: Python 2 wrote 1L, 01 and ur''. Strings come first, so that they stay as they are.
_OLD_TOKEN = re.compile(r"""('[^'\n]*'|"[^"\n]*")|(?<![\w.])0*(\d+)[Ll]?(?![\w.])|\bu(?=r['"])""")


class Reference(NamedTuple):
    """`P.u` or `u`, by the variable's name."""

    variable: str


class Unread(NamedTuple):
    """What only running the file would give."""

    source: str


@dataclass
class Declaration:
    #: A key of `_ARGUMENTS`, or "anti" with the field "of".
    kind: str
    variable: str
    fields: dict[str, Any]
    where: str


def parse_python(text: str, mode: str = "exec") -> Any:
    """The syntax tree; None if it is not Python. Too deep a one is a RecursionError."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # TeX names are full of unknown escapes
            return ast.parse(text, mode=mode)
    except (SyntaxError, ValueError) as error:
        if "too many nested" in str(error):
            raise RecursionError from None
        return None
    except MemoryError:
        raise RecursionError from None


def declarations(text: str, file: str) -> list[Declaration]:
    found: list[Declaration] = []
    by_variable: dict[str, Declaration] = {}
    try:
        for line, statement in _statements(text, file):
            where = f"{file}, line {line + statement.lineno}"
            call, target = (
                getattr(statement, "value", None),
                getattr(statement, "targets", [None])[0],
            )
            if isinstance(statement, ast.Assign | ast.Expr) and (made := _declared(call, where)):
                made.variable = target.id if isinstance(target, ast.Name) else ""
                found.append(made)
                by_variable[made.variable] = made
            elif isinstance(target, ast.Attribute) and _name_of(target.value) in by_variable:
                by_variable[_name_of(target.value)].fields[target.attr] = _value(call)
            elif not isinstance(statement, ast.FunctionDef | ast.ClassDef) and any(
                _changes_model(node, by_variable) for node in ast.walk(statement)
            ):
                raise SpecError(
                    f"{where}: this builds a part of the model by running code, which memstat "
                    "never does; write the declarations out"
                )
    except RecursionError:
        raise SpecError(f"{file}: an expression is too long or nested too deeply") from None
    return found


def _statements(text: str, file: str) -> Iterator[tuple[int, Any]]:
    """With the count of lines before the piece that each was parsed in."""
    if tree := parse_python(text):
        yield from ((0, statement) for statement in _unwrapped(tree.body))
        return
    # Python 2: each statement alone, so that one that no longer parses can be passed over.
    line, piece = 0, ""
    for part in [*_STATEMENT_START.split(text), None]:
        piece += part or ""
        bare = re.sub(r"""'[^'\n]*'|"[^"\n]*"|#.*""", "", piece)
        if part is not None and bare.count("(") > bare.count(")") and len(piece) < 20_000:
            continue
        modern = _OLD_TOKEN.sub(lambda match: match[1] or match[2] or "", piece.expandtabs())
        modern = re.sub(r"(?<=['\"])([^'\"\n]*\\[uUNx][^'\"\n]*)(?=['\"])", _plain, modern)
        if tree := parse_python(piece) or parse_python(modern):
            yield from ((line, statement) for statement in _unwrapped(tree.body))
        elif _DECLARES.search(piece):
            raise SpecError(f"{file}, line {line + 1}: this declaration is not valid Python")
        line, piece = line + piece.count("\n"), ""


def _plain(match: re.Match[str]) -> str:
    """Python 2 allowed '\\Upsilon' and '\\xi'."""
    return match[0].replace("\\", "/")


def _unwrapped(body: list[ast.stmt]) -> Iterator[ast.stmt]:
    for statement in body:
        yield from _unwrapped(statement.body) if isinstance(statement, ast.Try) else [statement]


def _name_of(node: Any) -> str:
    return str(getattr(node, "id", None) or getattr(node, "attr", ""))


def _changes_model(node: ast.AST, declared: dict[str, Declaration]) -> bool:
    if isinstance(node, ast.Attribute | ast.Subscript) and isinstance(node.ctx, ast.Store):
        owner = node.value.value if isinstance(node.value, ast.Attribute) else node.value
        return _name_of(owner) in declared
    if not isinstance(node, ast.Call):
        return False
    owner_name = _name_of(getattr(node.func, "value", None))
    removes = owner_name.startswith("all_") and _name_of(node.func) in ("remove", "pop", "clear")
    return removes or _name_of(node.func) in (*_ARGUMENTS, "anti")


def _declared(call: Any, where: str) -> Declaration | None:
    if not isinstance(call, ast.Call):
        return None
    if (kind := _name_of(call.func)) == "anti" and isinstance(call.func, ast.Attribute):
        return Declaration(kind, "", {"of": Reference(_name_of(call.func.value))}, where)
    if kind not in _ARGUMENTS:
        return None
    given = dict(zip(_ARGUMENTS[kind].split(), call.args, strict=False))
    given |= {keyword.arg: keyword.value for keyword in call.keywords if keyword.arg}
    return Declaration(kind, "", {name: _value(node) for name, node in given.items()}, where)


def _value(node: Any) -> Any:
    match node:
        case ast.Constant():
            return node.value
        case ast.Name() | ast.Attribute():
            return Reference(_name_of(node))
        case ast.List() | ast.Tuple():
            return tuple(map(_value, node.elts))
        case ast.Dict() if all(isinstance(key, ast.Constant | ast.Tuple) for key in node.keys):
            return tuple(zip(map(_value, node.keys), map(_value, node.values), strict=True))
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as number)):
            return -number
        case ast.BinOp(op=ast.Add(), left=ast.Constant(str() as a), right=ast.Constant(str() as b)):
            return a + b
    return Unread(ast.unparse(node))
