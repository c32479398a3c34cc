"""A vertex's Lorentz and colour structures, multiplied out into products of known objects."""

import ast
import re
from collections import Counter
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

from memstat.errors import SpecError, UnphysicalError
from memstat.physics.ufo.formulas import evaluate, parse_formula, syntax_tree
from memstat.physics.ufo.model import FERMION, VECTOR, Interaction, Structure

#: The kind of each argument: a Lorentz index, a spinor index, or the particle whose momentum it is.
OBJECTS = {
    "Metric": "LL",
    "IdentityL": "LL",
    "Epsilon": "LLLL",
    "P": "Lp",
    "Gamma": "Lss",
    "Sigma": "LLss",
    "PSlash": "ssp",
    "Identity": "ss",
    "Gamma5": "ss",
    "ProjM": "ss",
    "ProjP": "ss",
}
#: Σ |c|² over all colours, for the structures of a two-body decay. Different ones are orthogonal.
_COLOUR_SUMS = {"T": 4.0, "f": 24.0, "d": 40 / 3, "Epsilon": 6.0, "EpsilonBar": 6.0}
_MOST_PRODUCTS, _MOST_FACTORS = 2000, 10

Index = tuple[str, Any]


class Factor(NamedTuple):
    name: str
    #: Each with its kind. An index that is a particle's number, from 1, is that particle's.
    indices: tuple[Index, ...]


class Product(NamedTuple):
    number: complex
    factors: tuple[Factor, ...]


@lru_cache(maxsize=1024)
def products(text: str) -> tuple[Product, ...]:
    try:
        return tuple(_expanded(syntax_tree(text)))
    except RecursionError:
        raise SpecError("it is nested too deeply") from None


def _expanded(node: Any) -> list[Product]:
    match node:
        case ast.Call(func=ast.Name(id=name)) if name in OBJECTS:
            if len(node.args) != len(OBJECTS[name]):
                raise SpecError(f"{name} takes {len(OBJECTS[name])} indices")
            labels = (ast.unparse(argument) for argument in node.args)
            numbers = (int(x) if re.fullmatch(r"-?\d{1,9}", x) else x for x in labels)
            return [Product(1, (Factor(name, tuple(zip(OBJECTS[name], numbers, strict=True))),))]
        case _ if not any(getattr(part, "id", "") in OBJECTS for part in ast.walk(node)):
            return [Product(_constant(node), ())]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
            sign = -1 if isinstance(node.op, ast.USub) else 1
            return _times([Product(sign, ())], _expanded(node.operand))
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            found = []
            while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
                sign = -1 if isinstance(node.op, ast.Sub) else 1
                found += _times([Product(sign, ())], _expanded(node.right))
                node = node.left
            return _times([Product(1, ())], _expanded(node) + found[::-1])
        case ast.BinOp(op=ast.Mult()):
            return _times(_expanded(node.left), _expanded(node.right))
        case ast.BinOp(op=ast.Div()):
            return _times(_expanded(node.left), [Product(1 / _constant(node.right), ())])
        case ast.BinOp(op=ast.Pow(), right=ast.Constant(value=2)):
            return _times(found := _expanded(node.left), found)
    raise SpecError(f"it has the form factor {ast.unparse(node)[:60]}")


def _constant(node: ast.expr) -> complex:
    text = ast.unparse(node)
    try:
        if value := evaluate(parse_formula(text, {}), {}.__getitem__):  # type: ignore[arg-type]
            return value
    except (KeyError, SpecError, UnphysicalError, ArithmeticError, ValueError, TypeError):
        pass
    raise SpecError(f"it has the form factor or unknown object {text[:60]}")


def _times(first: list[Product], second: list[Product]) -> list[Product]:
    longest = sum(max(len(term.factors) for term in terms) for terms in (first, second))
    if len(first) * len(second) > _MOST_PRODUCTS or longest > _MOST_FACTORS:
        raise SpecError("it is too large")
    return [Product(a.number * b.number, a.factors + b.factors) for a, b in product(first, second)]


def open_indices(vertex: Interaction) -> dict[Index, int]:
    """With the slot of each."""
    kinds = {FERMION: "s", VECTOR: "L"}
    return {(kinds[p.spin], k + 1): k for k, p in enumerate(vertex.particles) if p.spin in kinds}


def check_structure(structure: Structure, vertex: Interaction) -> None:
    """That it can be evaluated, in a diagram that ends in colourless particles."""
    names = " ".join(particle.name for particle in vertex.particles)
    try:
        check_lorentz(structure, vertex)
        if not re.fullmatch(r"1|Identity\(\d,\d\)", "".join(structure.colour.split())):
            raise SpecError(f"it comes with the colour structure {structure.colour[:60]}")
    except SpecError as error:
        raise SpecError(
            f"the process needs {structure.lorentz_name} ({structure.where}) at the vertex "
            f"{names}, which is not supported: {error}"
        ) from None


def check_lorentz(structure: Structure, vertex: Interaction) -> None:
    external = open_indices(vertex)
    if unsupported := [particle for particle in vertex.particles if particle.spin > VECTOR]:
        raise SpecError(f"{unsupported[0].name} has {unsupported[0].unsupported}")
    for term in products(structure.lorentz):
        counts = Counter(index for factor in term.factors for index in factor.indices)
        owners = {number for kind, number in counts if kind == "p"}
        inner = {counts[index] for index in counts if index[0] != "p" and index not in external}
        slots = range(1, len(vertex.particles) + 1)
        if any(counts[index] != 1 for index in external) or inner - {2} or owners - {*slots}:
            raise SpecError("its indices do not match its particles")


def colour_sum(text: str, vertex: Interaction) -> float:
    name = re.fullmatch(r"(\w+)(\([\d,]+\))?", "".join(text.split()))
    if name and name[1] in ("1", "Identity"):
        return float(max(abs(particle.colour) for particle in vertex.particles))
    if not name or name[1] not in _COLOUR_SUMS:
        raise SpecError(f"it has the colour structure {text[:60]}")
    return _COLOUR_SUMS[name[1]]
