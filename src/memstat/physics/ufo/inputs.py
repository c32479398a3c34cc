"""A model's masses and couplings as the inputs of a compiled program."""

import math
from collections.abc import Callable
from functools import cache

from memstat.errors import UnphysicalError
from memstat.numerics.graph import Graph, Symbol
from memstat.physics.ufo.parameters import ModelParameters, ValueOf

_PARTS = {"real": 1, "imag": 1j}
_ROUNDING = 1e-12


class ProgramInputs:
    """What never moves is a constant of the program. What moves in proportion is one input."""

    def __init__(self, parameters: ModelParameters) -> None:
        self._parameters = parameters
        #: The name and the part of each input, and of each part that was left out as 0.
        self._taken: list[tuple[str, str]] = []
        self._vanishing: dict[tuple[str, str], None] = {}

    def symbols(self, graph: Graph) -> Callable[[str], Symbol]:
        @cache
        def value_of(name: str) -> Symbol:
            parts = (self._symbol(graph, name, part) * unit for part, unit in _PARTS.items())
            return graph.total(parts)

        return value_of

    def values(self, value_of: ValueOf) -> dict[str, float]:
        for name, part in self._vanishing:
            if abs(getattr(value := value_of(name), part)) > 1e-9 * abs(value):
                raise UnphysicalError(f"the model's {name} changes its phase here, to {value:.3g}")
        taken = enumerate(self._taken)
        return {f"model {k}": getattr(value_of(name), part) for k, (name, part) in taken}

    def _series(self, name: str, part: str) -> list[float]:
        return [getattr(value, part) for value in self._parameters.probed(name)]

    def _symbol(self, graph: Graph, name: str, part: str) -> Symbol:
        series, moves = self._series(name, part), self._parameters.reads(name)
        if max(map(abs, series)) <= _ROUNDING * max(map(abs, self._parameters.probed(name))):
            self._vanishing |= dict.fromkeys([(name, part)] * bool(moves))
            return graph.constant(0)
        if not moves:
            return graph.constant(series[0])
        for place, taken in enumerate(self._taken):
            ratios = [
                a / (b or math.nan) for a, b in zip(series, self._series(*taken), strict=True)
            ]
            if all(math.isclose(ratio, ratios[0], rel_tol=_ROUNDING) for ratio in ratios):
                return graph.input("number", f"model {place}") * float(f"{ratios[0]:.13g}")
        self._taken.append((name, part))
        return graph.input("number", f"model {len(self._taken) - 1}")
