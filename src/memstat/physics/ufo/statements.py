"""The declarations in a model's Python files. They are parsed, and nothing is imported or run."""

import ast
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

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
_STRING_OR_COMMENT = re.compile(r"""('{3}|"{3})((?s:.*?))\1|'[^'\n]*'|"[^"\n]*"|#.*""")
T = TypeVar("T")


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
    #: The names that it is bound to.
    variables: list[str]
    fields: dict[str, Any]
    where: str

    def read(self, field: str, convert: Callable[[Any], T], default: T | None = None) -> T:
        if field not in self.fields:
            if default is None:
                raise SpecError(f"{self.where}: this {self.kind} has no `{field}`")
            return default
        try:
            return convert(self.fields[field])
        except SpecError as error:
            why = str(error)
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError):
            why = "the UFO format has no such value"
        shown = f"{field} = {_shown(self.fields[field])[:80]}"
        raise SpecError(f"{self.where}: cannot read `{shown}` of this {self.kind}: {why}")


def _shown(value: Any) -> str:
    if isinstance(value, Reference | Unread):
        return str(value[0])
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_shown(k)}: {_shown(v)}" for k, v in value.items()) + "}"
    return f"[{', '.join(map(_shown, value))}]" if isinstance(value, tuple) else repr(value)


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
    by_variable, constants = dict[str, Declaration](), dict[str, Any]()
    try:
        for line, statement in _statements(text, file):
            where, value = f"{file}, line {line + statement.lineno}", getattr(statement, "value", 0)
            targets = getattr(statement, "targets", [])
            names = [target.id for target in targets if isinstance(target, ast.Name)]
            owner = by_variable.get(_name_of(getattr(next(iter(targets), 0), "value", 0)))
            if made := _declared(value, where, constants):
                found.append(made)
            if made := made or by_variable.get(getattr(value, "id", "") if names else ""):
                made.variables += names
                by_variable |= dict.fromkeys(names, made)
            elif owner and isinstance(targets[0], ast.Attribute):
                owner.fields[targets[0].attr] = _value(value, constants)
            elif not isinstance(statement, ast.FunctionDef | ast.ClassDef):
                nodes = list(ast.walk(statement))
                if any(_changes_model(node, by_variable) for node in nodes):
                    start = ast.unparse(statement).partition("\n")[0][:60]
                    raise SpecError(
                        f"{where}: `{start}` builds a part of the model by running code, which "
                        "memstat never does; write the declarations out"
                    )
                known = {name: _value(value, constants) for name in names}
                for node in nodes:  # what a branch or a loop assigns is no constant
                    if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                        constants.pop(node.id, None)
                constants |= known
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
    for part in [*_STATEMENT_START.split(_STRING_OR_COMMENT.sub(_on_one_line, text)), None]:
        piece += part or ""
        bare = _STRING_OR_COMMENT.sub("", piece)
        if part is not None and bare.count("(") > bare.count(")") and len(piece) < 20_000:
            continue
        modern = _OLD_TOKEN.sub(lambda match: match[1] or match[2] or "", piece.expandtabs())
        modern = re.sub(r"(?<=['\"])([^'\"\n]*\\[uUNx][^'\"\n]*)(?=['\"])", _plain, modern)
        if tree := parse_python(piece) or parse_python(modern):
            yield from ((line, statement) for statement in _unwrapped(tree.body))
        elif _DECLARES.search(piece):
            start = piece.partition("\n")[0][:60]
            raise SpecError(f"{file}, line {line + 1}: `{start}` starts no valid Python")
        line, piece = line + piece.count("\n"), ""


def _on_one_line(match: re.Match[str]) -> str:
    """Declarations that triple quotes comment out must not look like statements."""
    return repr(" ".join(match[2].split())) + "\n" * match[2].count("\n") if match[1] else match[0]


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


def _declared(call: Any, where: str, constants: Mapping[str, Any]) -> Declaration | None:
    if not isinstance(call, ast.Call):
        return None
    if (kind := _name_of(call.func)) == "anti" and isinstance(call.func, ast.Attribute):
        return Declaration(kind, [], {"of": Reference(_name_of(call.func.value))}, where)
    if kind not in _ARGUMENTS:
        return None
    given = dict(zip(_ARGUMENTS[kind].split(), call.args, strict=False))
    given |= {keyword.arg: keyword.value for keyword in call.keywords if keyword.arg}
    return Declaration(kind, [], {k: _value(node, constants) for k, node in given.items()}, where)


def _value(node: Any, constants: Mapping[str, Any]) -> Any:
    match node:
        case ast.Constant():
            return node.value
        case ast.Name(id=name) if name in constants:
            return constants[name]
        case ast.Name() | ast.Attribute():
            return Reference(_name_of(node))
        case ast.List() | ast.Tuple():
            return tuple(_value(element, constants) for element in node.elts)
        case ast.Dict() if all(isinstance(key, ast.Constant | ast.Tuple) for key in node.keys):
            # As in Python, the last of equal keys holds.
            with suppress(TypeError):
                pairs = zip(node.keys, node.values, strict=True)
                return {_value(key, constants): _value(value, constants) for key, value in pairs}
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as number)):
            return -number
        case ast.BinOp(op=ast.Add()):
            left, right = _value(node.left, constants), _value(node.right, constants)
            if isinstance(left, str) and isinstance(right, str) and len(left + right) < 1 << 20:
                return left + right
    return Unread(ast.unparse(node))
