"""A UFO model's particles, parameters and interactions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

from memstat.errors import SpecError
from memstat.physics.ufo.formulas import Functions, evaluate, parse_formula
from memstat.physics.ufo.statements import Declaration, Reference, Unread, declarations

SCALAR, FERMION, VECTOR = 1, 2, 3
#: In front of a coupling's name among the formulas.
COUPLING = "coupling "
#: A block in lower case, and the indices in it.
CardKey = tuple[str, tuple[int, ...]]
Orders = tuple[tuple[str, int], ...]
T = TypeVar("T")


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
    #: The file and the line of the Lorentz structure.
    where: str = ""

    def __repr__(self) -> str:
        """Digests are made from it, and must not change when a line moves."""
        shown = (f"{name}={getattr(self, name)!r}" for name in self._fields[:-1])
        return f"Structure({', '.join(shown)})"


class Interaction(NamedTuple):
    """The part of a vertex that has one set of coupling orders. Its particles are outgoing."""

    name: str
    particles: tuple[Particle, ...]
    structures: tuple[Structure, ...]
    orders: Orders


class External(NamedTuple):
    value: float
    key: CardKey


class ModelFormula(NamedTuple):
    text: str
    is_real: bool
    #: The file and the line.
    where: str


@dataclass(frozen=True, eq=False)
class UfoModel:
    #: Without ghosts and Goldstone bosons, which the unitary gauge does not have.
    particles: Mapping[str, Particle]
    interactions: tuple[Interaction, ...]
    externals: Mapping[str, External]
    #: Internal parameters and couplings.
    formulas: Mapping[str, ModelFormula]
    functions: Functions
    #: By coupling order: its weight, and the most that a diagram may have.
    orders: Mapping[str, tuple[int, int]]
    #: The values in the card that restricts it. None is a width that says Auto.
    restriction: Mapping[str, float | None] = field(default_factory=dict)


#: MadGraph knows these without a declaration.
_IMPLIED = {name: ModelFormula("0", True, "") for name in ("ZERO", "zero", "Zero")}
_IMPLIED["pi"] = ModelFormula("cmath.pi", True, "")


@lru_cache(maxsize=4)
def read_model(texts: tuple[tuple[str, str], ...]) -> UfoModel:
    """From the names and the texts of its files."""
    declared = [found for name, text in texts for found in declarations(text, name)]

    def each(*kinds: str) -> list[Declaration]:
        return [found for found in declared if found.kind in kinds]

    def table(kind: str, read: Callable[[Declaration], T]) -> dict[str, T]:
        return {variable: read(found) for found in each(kind) for variable in found.variables}

    parameters = {_name(found): _parameter(found) for found in each("Parameter")}
    names, particles = table("Parameter", _name), dict[str, Particle | None]()
    listed: list[Particle] = []
    for found in each("Particle", "anti"):
        if found.kind == "anti":
            own = (original := found.read("of", _among(particles))) and original.anti
        elif own := _particle(found, names):
            listed.append(own)
        particles |= dict.fromkeys(found.variables, own)
    # An antiparticle that is declared by itself follows its particle.
    listed.sort(key=lambda particle: particle.pdg > 0)
    by_name = {p.name: p for own in listed for p in (own, own.anti)}
    particles = {variable: own and by_name[own.name] for variable, own in particles.items()}
    couplings = table("Coupling", _coupling)
    orders = {variable: (COUPLING + variable, own) for variable, (_, own) in couplings.items()}
    structures = table(
        "Lorentz", lambda found: (_name(found), found.read("structure", _text), found.where)
    )
    interactions = [i for v in each("Vertex") for i in _vertex(v, particles, structures, orders)]
    externals = {name: own for name, own in parameters.items() if isinstance(own, External)}
    formulas = {name: own for name, own in (_IMPLIED | parameters).items() if name not in externals}
    formulas |= {COUPLING + variable: own for variable, (own, _) in couplings.items()}
    used = dict.fromkeys((name for vertex in interactions for name, _ in vertex.orders), (1, 99))
    if used.keys() == {"QCD", "QED"}:  # MadGraph's weights for a model that gives none
        used["QED"] = 2, 99
    return UfoModel(
        by_name,
        tuple(interactions),
        externals,
        {name: own for name, own in formulas.items() if isinstance(own, ModelFormula)},
        {_name(found): _function(found) for found in each("Function")},
        used | {_name(found): _order(found) for found in each("CouplingOrder")},
    )


def _text(value: Any) -> str:
    if isinstance(value, Unread | Reference):
        return str(value[0])
    if not isinstance(value, str | int | float | complex):
        raise SpecError("it is neither a number nor a text")
    return str(value)


def _name(found: Declaration) -> str:
    return found.read("name", _text)


def _number(value: Any) -> float:
    def unknown(name: str) -> complex:
        raise SpecError(f"{name} is no number")

    return evaluate(parse_formula(_text(value), {}), unknown).real


def _whole(value: Any) -> int:
    return int(_number(value))


def _list(convert: Callable[[Any], T]) -> Callable[[Any], tuple[T, ...]]:
    """One item may stand for a list of it."""
    return lambda value: tuple(map(convert, value if type(value) is tuple else [value]))


def _among(table: Mapping[str, T]) -> Callable[[Any], T]:
    def find(value: Any) -> T:
        if not isinstance(value, Reference) or value.variable not in table:
            raise SpecError(f"the model declares no {_text(value)[:40]}")
        return table[value.variable]

    return find


def _parameter(found: Declaration) -> External | ModelFormula:
    if found.read("nature", _text) != "external":
        return ModelFormula(
            found.read("value", _text), found.read("type", _text) == "real", found.where
        )
    key = found.read("lhablock", str.strip).lower(), found.read("lhacode", _list(_whole))
    return External(found.read("value", _number), key)


def _particle(found: Declaration, parameters: Mapping[str, str]) -> Particle | None:
    flags = {key.lower(): value for key, value in found.fields.items()}
    spin = found.read("spin", _whole)
    if spin < 0 or any(flags.get(key) for key in ("ghostnumber", "goldstone", "goldstoneboson")):
        return None
    unsupported = None
    if spin > VECTOR:
        unsupported = f"spin {(spin - 1) // 2}" if spin % 2 else f"spin {spin - 1}/2"
    elif flags.get("propagator") or not flags.get("propagating", True):
        unsupported = "a custom propagator"

    def parameter(value: Any) -> str:
        """As an object, or by its name."""
        known = isinstance(value, str) and (value in _IMPLIED or value in parameters.values())
        return str(value) if known else "ZERO" if value == 0 else _among(parameters)(value)

    pdg, colour = (found.read(key, _whole) for key in ("pdg_code", "color"))
    mass, width = (found.read(key, parameter) for key in ("mass", "width"))
    names = _name(found), found.read("antiname", _text)
    return Particle(
        *names, pdg, spin, colour, found.read("charge", _number), mass, width, unsupported
    )


def _coupling(found: Declaration) -> tuple[ModelFormula, Orders]:
    """A counterterm's value is a table by pole, and no tree has one."""
    text = found.read("value", lambda value: "0" if isinstance(value, dict) else _text(value))
    orders = found.read("order", lambda own: sorted((_text(k), int(n)) for k, n in own.items()))
    return ModelFormula(text, False, found.where), tuple(order for order in orders if order[1])


def _function(found: Declaration) -> tuple[tuple[str, ...], str]:
    return found.read("arguments", _list(_text)), found.read("expression", _text)


def _order(found: Declaration) -> tuple[int, int]:
    most = found.read("expansion_order", _whole, 99)
    return found.read("hierarchy", _whole, 1), most if most > 0 else 99


def _vertex(
    found: Declaration,
    particles: Mapping[str, Particle | None],
    structures: Mapping[str, tuple[str, str, str]],
    couplings: Mapping[str, tuple[str, Orders]],
) -> list[Interaction]:
    if None in (legs := found.read("particles", _list(_among(particles)))):
        return []
    colours = found.read("color", _list(_text))
    lorentz = found.read("lorentz", _list(_among(structures)))

    def by_orders(entries: dict[Any, Any]) -> dict[Orders, list[Structure]]:
        parts: dict[Orders, list[Structure]] = {}
        for (i, j, *_), terms in entries.items():
            if i >= len(colours) or j >= len(lorentz):
                raise SpecError(f"({i}, {j}) lies beyond its colour and Lorentz structures")
            name, text, where = lorentz[j]
            for coupling, orders in _list(_among(couplings))(terms):
                structure = Structure(colours[i], name, text, coupling, where)
                parts.setdefault(orders, []).append(structure)
        return parts

    name, present = _name(found), tuple(filter(None, legs))
    parts = found.read("couplings", by_orders)
    return [Interaction(name, present, tuple(own), orders) for orders, own in parts.items()]
