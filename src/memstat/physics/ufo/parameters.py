"""The values of a model's parameters and couplings, as those that a spec sets move."""

import cmath
import copy
import random
from collections.abc import Callable, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

from memstat.errors import SpecError, UnphysicalError
from memstat.physics.chain.tree import Sizes
from memstat.physics.ufo.formulas import Tree, evaluate, names_in, parse_formula
from memstat.physics.ufo.model import UfoModel
from memstat.support.types import Values

ValueOf = Callable[[str], complex]
_PROBES = 4
_FAULTS = {
    ZeroDivisionError: "it divides by 0",
    OverflowError: "it is not finite",
    ValueError: "a function is not defined at its argument",
    TypeError: "a function gets too many or too few arguments",
    RecursionError: "it rests on too long a chain of parameters",
}


def sizes_of(value_of: ValueOf) -> Sizes:
    return lambda name: abs(value_of(name)) if name else 0.0


class ModelParameters:
    """`inputs` are the externals that move, at their start values. `twins` equal an input.

    An expression is parsed when first needed, so a fault in one that no diagram uses is none.
    """

    def __init__(
        self, model: UfoModel, values: Values, inputs: Values, twins: Mapping[str, str]
    ) -> None:
        self.inputs, self.twins = dict(inputs), dict(twins)
        self._formulas, self._functions = model.formulas, model.functions
        self._constants = {name: complex(value) for name, value in values.items()}
        self._trees: dict[str, Tree] = {}
        self._reads = dict.fromkeys(values, frozenset[str]())
        self._reads |= {name: frozenset([twins.get(name, name)]) for name in (*inputs, *twins)}
        rng = random.Random(0)
        #: Arbitrary points, which show what vanishes, is real or is equal at every point.
        self.probes = [
            {name: (x or 0.4) * rng.uniform(0.9, 1.1) ** (k + 1) for name, x in inputs.items()}
            for k in range(_PROBES)
        ]
        self._probed: dict[str, tuple[complex, ...]] = {}

    def reads(self, name: str) -> frozenset[str]:
        """The inputs that it depends on."""
        if name not in self._reads:
            reached = self._reached([name], lambda own: own not in self._reads)
            needs = {own: names_in(self._tree(own)) for own in reached if own not in self._reads}
            try:
                for each in filter(needs.__contains__, TopologicalSorter(needs).static_order()):
                    reads = (self._reads[other] for other in needs[each])
                    self._reads[each] = frozenset().union(*reads)
            except CycleError as error:
                raise SpecError(f"{self._named(error.args[1][0])} is defined by itself") from None
        return self._reads[name]

    def at(self, inputs: Values) -> ValueOf:
        moved = {name: complex(value) for name, value in inputs.items()}
        moved |= {twin: moved[name] for twin, name in self.twins.items()}

        def value_of(name: str) -> complex:
            if name not in moved:
                known = moved if self.reads(name) else self._constants
                if name not in known:
                    known[name] = self._computed(name, value_of)
                return known[name]
            return moved[name]

        return value_of

    def with_constant(self, name: str, value: float) -> "ModelParameters":
        """A copy in which an external that does not move has another value."""
        other = copy.copy(self)
        externals = {n: x for n, x in self._constants.items() if n not in self._formulas}
        other._constants, other._probed = externals | {name: complex(value)}, {}
        return other

    def probed(self, name: str) -> tuple[complex, ...]:
        if name not in self._probed:
            self._probed[name] = tuple(self.at(probe)(name) for probe in self.probes)
        return self._probed[name]

    def vanishes(self, name: str) -> bool:
        return not any(self.probed(name))

    def definitions(self, names: list[str]) -> list[tuple[str, object]]:
        """Of these and of all that they read: the input, the expression or the constant."""
        found, value_of = dict[str, object](), self.at(self.inputs)
        for name in self._reached(names, lambda own: bool(self.reads(own)) and own in self._trees):
            moving = self._trees.get(name) or self.twins.get(name, name)
            found[name] = moving if self.reads(name) else value_of(name)
        return sorted(found.items())

    def needs(self, names: Iterable[str]) -> list[str]:
        """These, and all that they read."""
        return self._reached(names, self._formulas.__contains__)

    def _reached(self, names: Iterable[str], is_followed: Callable[[str], bool]) -> list[str]:
        """These, and in turn what the expression of each that `is_followed` reads."""
        reached = list(dict.fromkeys(names))
        seen = set(reached)
        for name in filter(is_followed, reached):
            fresh = sorted(names_in(self._tree(name)) - seen)
            reached += fresh
            seen.update(fresh)
        return reached

    def _named(self, name: str) -> str:
        return f"the model's {name} ({self._formulas[name].where})"

    def _tree(self, name: str) -> Tree:
        if name not in self._trees:
            try:
                tree = parse_formula(self._formulas[name].text, self._functions)
            except SpecError as error:
                raise SpecError(f"{self._named(name)}: {error}") from None
            for other in sorted(names_in(tree)):
                if other not in self._formulas and other not in self._reads:
                    raise SpecError(f"{self._named(name)} uses {other!r}, which is not defined")
            self._trees[name] = tree
        return self._trees[name]

    def _computed(self, name: str, value_of: ValueOf) -> complex:
        try:
            if cmath.isfinite(value := evaluate(self._trees[name], value_of)):
                return complex(value.real) if self._formulas[name].is_real else value
            why = "it is not finite"
        except tuple(_FAULTS) as error:
            why = next(words for kind, words in _FAULTS.items() if isinstance(error, kind))
        raise UnphysicalError(f"{self._named(name)} has no value: {why}")
