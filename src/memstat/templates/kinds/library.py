"""The morphs of one process, each built or loaded when first asked for."""

import math
from dataclasses import replace
from typing import Any

from memstat.events.observables import Observable
from memstat.likelihood import Parameter, ParameterSet
from memstat.samples.origin import Origin
from memstat.support.recent import Recent
from memstat.support.types import Floats, Values
from memstat.templates.building.anchoring import load_morph
from memstat.templates.building.box import Box, covering_box
from memstat.templates.morphing.morph import Morph


class MorphLibrary:
    """A template and its adapted copies share one."""

    def __init__(
        self, origin: Origin, observables: tuple[Observable, ...], parameters: ParameterSet
    ) -> None:
        self.origin, self.observables, self._parameters = origin, observables, parameters
        roots = parameters.roots(origin.names)
        self._held = [p for p in parameters.independent if p.fixed and p.name in roots]
        self._boxes: dict[tuple[Parameter, ...], Box] = {}
        self._morphs: dict[Box, Morph | None] = {}
        self._rates: Recent[Floats] = Recent(8)

    def __getstate__(self) -> Any:
        """Built once before it is sent, not once by every worker."""
        self.morph(self.box(self._parameters.resolve()))
        return super().__getstate__()

    def box(self, values: Values) -> Box:
        """A fixed parameter that is given another value gets anchors across its bounds."""
        moved = tuple(
            _freed(p, values[p.name]) for p in self._held if values.get(p.name, p.init) != p.init
        )
        if moved not in self._boxes:
            by_name = {p.name: p for p in (*self._parameters.independent, *moved)}
            parameters = replace(self._parameters, independent=tuple(by_name.values()))
            self._boxes[moved] = covering_box(self.origin, parameters)
        return self._boxes[moved]

    def morph(self, box: Box) -> Morph | None:
        if box not in self._morphs:
            self._morphs[box] = load_morph(self.origin, self.observables, box)
        return self._morphs[box]

    def rates(self, morph: Morph, units: Floats) -> Floats:
        return self._rates.get((morph, units.tobytes()), lambda: morph.rates(units))


def _freed(parameter: Parameter, value: float) -> Parameter:
    low, high = parameter.bounds
    spanned = low <= value <= high and high - low < math.inf
    return replace(parameter, fixed=False) if spanned else replace(parameter, init=value)
