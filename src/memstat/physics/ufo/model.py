"""A UFO model's particles, parameters and interactions."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from memstat.errors import SpecError
from memstat.physics.ufo.formulas import Functions, evaluate, parse_formula
from memstat.physics.ufo.statements import Declaration, Reference, Unread, declarations

SCALAR, FERMION, VECTOR = 1, 2, 3
#: In front of a coupling's name among the formulas.
COUPLING = "coupling "
#: A block in lower case, and the indices in it.
CardKey = tuple[str, tuple[int, ...]]


class Particle(NamedTuple):
    name: str
    antiname: str
    pdg: int
    #: 2s + 1.
    spin: int
    colour: int
    charge: float
    #: Names of parameters.
    mass: str
    width: str
    #: What keeps memstat from propagating it.
    unsupported: str | None

    @property
    def anti(self) -> "Particle":
        if self.name == self.antiname:
            return self
        colour = self.colour if self.colour in (1, 8) else -self.colour
        names = {"name": self.antiname, "antiname": self.name}
        return self._replace(**names, pdg=-self.pdg, colour=colour, charge=-self.charge)  # type: ignore[arg-type]


class Structure(NamedTuple):
    """One product in a vertex."""

    colour: str
    lorentz_name: str
    lorentz: str
    #: Among the formulas.
    coupling: str


class Interaction(NamedTuple):
    """The part of a vertex that has one set of coupling orders. Its particles are outgoing."""

    name: str
    particles: tuple[Particle, ...]
    structures: tuple[Structure, ...]
    orders: tuple[tuple[str, int], ...]


class External(NamedTuple):
    value: float
    key: CardKey


@dataclass(frozen=True, eq=False)
class UfoModel:
    #: Without ghosts and Goldstone bosons, which the unitary gauge does not have.
    particles: Mapping[str, Particle]
    interactions: tuple[Interaction, ...]
    externals: Mapping[str, External]
    #: Internal parameters and couplings: the text, and whether the value is real.
    formulas: Mapping[str, tuple[str, bool]]
    functions: Functions
    #: By coupling order: its weight, and the most that a diagram may have.
    orders: Mapping[str, tuple[int, int]]


@contextmanager
def _reading(declaration: Declaration) -> Iterator[dict[str, Any]]:
    try:
        yield declaration.fields
    except KeyError as error:
        raise SpecError(f"{declaration.where}: {error.args[0]!r} is missing or undefined") from None
    except (SpecError, TypeError, ValueError, AttributeError, IndexError, ArithmeticError) as error:
        raise SpecError(
            f"{declaration.where}: cannot read this {declaration.kind}: {error}"
        ) from None


def _text(value: Any) -> str:
    if isinstance(value, Unread | Reference):
        return str(value[0])
    if not isinstance(value, str | int | float | complex):
        raise TypeError("expected a number or a text")
    return str(value)


def _number(value: Any) -> float:
    return evaluate(parse_formula(_text(value), {}), {}.__getitem__).real  # type: ignore[arg-type]


@lru_cache(maxsize=4)
def read_model(texts: tuple[tuple[str, str], ...]) -> UfoModel:
    """From the names and the texts of its files."""
    declared = [found for name, text in texts for found in declarations(text, name)]

    def each(kinds: str, read: Callable[[dict[str, Any]], Any]) -> Iterator[tuple[str, Any]]:
        for declaration in (d for d in declared if d.kind in kinds.split()):
            with _reading(declaration) as fields:
                yield declaration.variable, read(fields)

    parameters = list(each("Parameter", _parameter))
    names = {variable: name for variable, (name, _) in parameters}
    particles: dict[str, Particle | None] = {}

    def particle(fields: dict[str, Any]) -> Particle | None:
        if "of" not in fields:
            return _particle(fields, names)
        return (original := particles[fields["of"].variable]) and original.anti

    for variable, found in each("Particle anti", particle):
        particles[variable] = found
    couplings = dict(each("Coupling", _coupling))
    structures = dict(each("Lorentz", lambda f: (_text(f["name"]), _text(f["structure"]))))
    vertices = each("Vertex", lambda fields: _vertex(fields, particles, structures, couplings))
    functions = each("Function", _function)
    formulas = {name: what for _, (name, what) in parameters if not isinstance(what, External)}
    return UfoModel(
        {p.name: p for found in particles.values() if found for p in (found, found.anti)},
        tuple(interaction for _, parts in vertices for interaction in parts),
        {name: what for _, (name, what) in parameters if isinstance(what, External)},
        formulas | {COUPLING + name: (text, False) for name, (text, _) in couplings.items()},
        dict(function for _, function in functions),
        dict(order for _, order in each("CouplingOrder", _order)),
    )


def _parameter(fields: dict[str, Any]) -> tuple[str, External | tuple[str, bool]]:
    name = _text(fields["name"])
    if fields["nature"] != "external":
        return name, (_text(fields["value"]), fields["type"] == "real")
    codes = fields["lhacode"] if isinstance(fields["lhacode"], tuple) else [fields["lhacode"]]
    key = fields["lhablock"].lower(), tuple(map(int, codes))
    return name, External(_number(fields["value"]), key)


def _particle(fields: dict[str, Any], parameters: Mapping[str, str]) -> Particle | None:
    flags = {key.lower(): value for key, value in fields.items()}
    spin = int(fields["spin"])
    if spin < 0 or any(flags.get(key) for key in ("ghostnumber", "goldstone", "goldstoneboson")):
        return None
    unsupported = None
    if spin > VECTOR:
        unsupported = f"spin {(spin - 1) // 2}" if spin % 2 else f"spin {spin - 1}/2"
    elif fields.get("propagator") or not fields.get("propagating", True):
        unsupported = "a custom propagator"
    name, antiname = _text(fields["name"]), _text(fields["antiname"])
    mass, width = (parameters[fields[key][0]] for key in ("mass", "width"))
    numbers = int(fields["pdg_code"]), spin, int(fields["color"]), _number(fields["charge"])
    return Particle(name, antiname, *numbers, mass, width, unsupported)


def _coupling(fields: dict[str, Any]) -> tuple[str, tuple[tuple[str, int], ...]]:
    """A counterterm's value is a table by pole, and no tree has one."""
    value = "0" if type(fields["value"]) is tuple else _text(fields["value"])
    return value, tuple(sorted((str(name), int(n)) for name, n in fields["order"] if n))


def _function(fields: dict[str, Any]) -> tuple[str, tuple[tuple[str, ...], str]]:
    arguments = fields["arguments"]
    arguments = (arguments,) if isinstance(arguments, str) else tuple(map(str, arguments))
    return _text(fields["name"]), (arguments, _text(fields["expression"]))


def _order(fields: dict[str, Any]) -> tuple[str, tuple[int, int]]:
    most = int(fields.get("expansion_order", 99))
    return _text(fields["name"]), (int(fields.get("hierarchy", 1)), most if most > 0 else 99)


def _vertex(
    fields: dict[str, Any],
    particles: Mapping[str, Particle | None],
    structures: Mapping[str, tuple[str, str]],
    couplings: Mapping[str, tuple[str, Any]],
) -> list[Interaction]:
    legs = [particles[reference.variable] for reference in fields["particles"]]
    if None in legs:
        return []
    by_orders: dict[Any, list[Structure]] = {}
    for (colour, lorentz), coupling in fields["couplings"]:
        lorentz_name, text = structures[fields["lorentz"][lorentz].variable]
        colours = _text(fields["color"][colour])
        structure = Structure(colours, lorentz_name, text, COUPLING + coupling.variable)
        by_orders.setdefault(couplings[coupling.variable][1], []).append(structure)
    name, present = _text(fields["name"]), tuple(filter(None, legs))
    return [Interaction(name, present, tuple(own), orders) for orders, own in by_orders.items()]
