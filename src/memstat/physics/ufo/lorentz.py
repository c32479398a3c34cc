"""A vertex's Lorentz and colour structures, multiplied out into products of known objects."""

import ast
import re
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

from memstat.errors import SpecError, UnphysicalError
from memstat.physics.ufo.formulas import evaluate, parse_formula, summands, syntax_tree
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
#: The sizes of each colour tensor's indices. Those of Identity are any.
_COLOURS = {"T": (8, 3, 3), "f": (8, 8, 8), "d": (8, 8, 8), "Identity": (0, 0), "T6": (8, 6, 6)}
_COLOURS |= {"Epsilon": (3, 3, 3), "EpsilonBar": (3, 3, 3), "K6": (6, 3, 3), "K6Bar": (6, 3, 3)}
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
            terms = [term for part in summands(node) for term in _expanded(part)]
            return _times([Product(1, ())], terms)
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


def check_structure(structure: Structure, vertex: Interaction) -> None:
    """That it can be evaluated."""
    _check_lorentz(structure, vertex)
    _check_colour(structure, vertex)


def open_indices(spins: Iterable[int]) -> set[Index]:
    kinds = {FERMION: "s", VECTOR: "L"}
    return {(kinds[spin], slot) for slot, spin in enumerate(spins, 1) if spin in kinds}


def _check_lorentz(structure: Structure, vertex: Interaction) -> None:
    external = open_indices(particle.spin for particle in vertex.particles)
    if unsupported := [particle for particle in vertex.particles if particle.spin > VECTOR]:
        raise SpecError(f"{unsupported[0].name} has {unsupported[0].unsupported}")
    for term in products(structure.lorentz):
        counts = Counter(index for factor in term.factors for index in factor.indices)
        owners = {number for kind, number in counts if kind == "p"}
        inner = {counts[index] for index in counts if index[0] != "p" and index not in external}
        slots = range(1, len(vertex.particles) + 1)
        if any(counts[index] != 1 for index in external) or inner - {2} or owners - {*slots}:
            raise SpecError("its indices do not match its particles")


@lru_cache(maxsize=256)
def colour_factors(text: str) -> tuple[float, list[tuple[str, tuple[int, ...]]]]:
    """A colour structure's number, and its tensors with their indices. Negative ones are summed."""
    number, tensors = 1.0, []
    for factor in "".join(text.split()).split("*"):
        call = re.fullmatch(r"(\w+)\((-?\d+(?:,-?\d+)*)\)", factor)
        if call and call[2].count(",") + 1 == len(_COLOURS.get(call[1], ())):
            tensors.append((call[1], tuple(map(int, call[2].split(",")))))
        elif re.fullmatch(r"-?\d+\.?\d*", factor):
            number *= float(factor)
        else:
            raise SpecError(f"it has the colour structure {text[:60]}")
    return number, tensors


def _check_colour(structure: Structure, vertex: Interaction) -> None:
    sizes = {slot: abs(particle.colour) for slot, particle in enumerate(vertex.particles, 1)}
    seen = Counter(slot for slot, size in sizes.items() if size == 1)
    for name, indices in colour_factors(structure.colour)[1]:
        seen.update(indices)
        own = [
            size or next((sizes[k] for k in indices if k in sizes), 3) for size in _COLOURS[name]
        ]
        if any(sizes.setdefault(k, size) != size for k, size in zip(indices, own, strict=True)):
            seen.clear()
    slots = range(1, len(vertex.particles) + 1)
    if any(seen[k] != (1 if k in slots else 2) or k > slots[-1] for k in sizes):
        raise SpecError(
            f"its colour structure {structure.colour[:60]} does not match its particles"
        )
