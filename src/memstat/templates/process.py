"""The template of a process: anchors chosen from the parameter bounds, built on first use."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from memstat.errors import UnphysicalError
from memstat.events.histogram import full_shape
from memstat.events.observables import Observable
from memstat.events.origin import Origin
from memstat.likelihood import ParameterSet
from memstat.physics.point import Point
from memstat.support.types import Floats, Values
from memstat.templates.anchoring import load_morph
from memstat.templates.box import CHIRALITY, Box, covering_box
from memstat.templates.calibration import Calibration, calibration_near, mixed
from memstat.templates.morph import Morph
from memstat.templates.template import Template

#: Expected shifts of a fit, in σ, from which on a morph is calibrated, reported, and refined.
_CALIBRATE, _REPORT, _REFINE = 0.15, 0.3, 1.0
_DEEPEST = 3
_CORE = 0.5
#: Expected errors need good slopes, and those are good at the precision of so many events.
_SLOPE_EVENTS = 1e4


@dataclass(frozen=True, eq=False)
class ProcessTemplate(Template):
    origin: Origin
    observables: tuple[Observable, ...]
    parameters: ParameterSet
    #: Finer boxes that take over inside an outer one, as (outer, finer), the finest and then
    #: the newest first.
    zooms: tuple[tuple[Box, Box], ...] = ()
    calibration: Calibration | None = None
    # Adapted copies share these caches.
    _boxes: dict[Any, Box] = field(default_factory=dict)
    _morphs: dict[Box, Morph | None] = field(default_factory=dict)
    _latest: dict[Box, tuple[bytes, Floats]] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        """Built once before it is sent, not once by every worker."""
        self._morph(self._box(self.parameters.resolve()))
        return vars(self)

    @property
    def names(self) -> frozenset[str]:
        return self.origin.names

    def at(self, values: Values) -> tuple[Floats, float]:
        box, coordinates = self._leading(values)
        rates = self._blended_rates(box, coordinates)
        if box.least_gamma and (morph := self._morph(box)):
            # σ Γᵏ, for k parents, has a limit at Γ = 0, which then stands for σ.
            stated = Point.from_coordinates(self.origin.coordinates(values)).width
            rates = (
                rates * (Point.from_coordinates(coordinates).width / (stated or 1)) ** morph.leptons
            )
        if not 0 < (total := float(rates.sum())) < math.inf:
            raise UnphysicalError("no events of the process pass the cuts")
        return rates / total, total * self.origin.strength(values)

    def adapted(self, values: Values, events: float, *, calibrate: bool) -> "ProcessTemplate":
        outer, coordinates = self._leading(values)
        box, error = self._finest(outer, coordinates)
        if math.isinf(error):
            return self
        template, root = self, math.sqrt(events if calibrate else min(events, _SLOPE_EVENTS))
        can_zoom = box.depth < _DEEPEST and bool(box.axes)
        # The anchors' misses hardly show what a sharp peak suffers near a bin's edge.
        deeper = can_zoom and not box.depth and box.is_sharp(coordinates)
        unrefined = not (deeper or (can_zoom and error * root > _REFINE))
        if calibrate and error * root > _CALIBRATE and unrefined:
            template = self._calibrated(box, coordinates, events)
            if found := template._calibration_at(box, coordinates):
                error = found.miss
        deeper |= can_zoom and error * root > _REFINE
        # A minimum near the rim of a box may only be held there by the coarser morph outside.
        near_rim = box.depth > 0 and np.abs(box.units(coordinates)).max() > _CORE
        if not (deeper or near_rim):
            return template
        finer = outer.zoomed(coordinates, box.depth + deeper, events)
        if (outer, finer) in self.zooms or self._morph(finer) is None:
            return template
        zooms = tuple(sorted([(outer, finer), *self.zooms], key=lambda zoom: -zoom[1].depth))
        return replace(self, zooms=zooms).adapted(values, events, calibrate=calibrate)

    def notes(self, values: Values, events: float) -> list[str]:
        notes = self.origin.notes(values)
        outer, coordinates = self._leading(values)
        for axis in outer.axes:
            if abs(axis.unit(coordinates[axis.name])) > 1.02:
                notes.append(
                    f"{axis.name} = {coordinates[axis.name]:.5g} is outside the anchors "
                    f"({axis.coordinate(-1):.5g} to {axis.coordinate(1):.5g}), so the template is "
                    "not valid; set the bounds around this point"
                )
        box, error = self._finest(outer, coordinates)
        if found := self._calibration_at(box, coordinates):
            error = found.error
        if (shift := error * math.sqrt(events)) > _REPORT and math.isfinite(shift):
            notes.append(
                f"morphing errors may shift the fit by about {shift:.2g}σ; "
                "narrower bounds, or wider bins, make them smaller"
            )
        return notes

    def _calibration_at(self, box: Box, coordinates: Values) -> Calibration | None:
        found = self.calibration
        return found if found and found.serves(box, *self._place(box, coordinates)) else None

    def _calibrated(self, box: Box, coordinates: Values, events: float) -> "ProcessTemplate":
        if (morph := self._morph(box)) is None or self._calibration_at(box, coordinates):
            return self
        found = calibration_near(self.origin, box, morph, *self._place(box, coordinates), events)
        # A point outside the box cannot be served, and must not ask again and again.
        if found is None or not found.serves(box, *self._place(box, coordinates)):
            return self
        return replace(self, calibration=found)

    @cached_property
    def _held(self) -> dict[str, float]:
        """The fixed parameters that the anchors are made for."""
        roots = self.parameters.roots(self.names)
        return {p.name: p.init for p in self.parameters.independent if p.fixed and p.name in roots}

    def _box(self, values: Values) -> Box:
        """A fixed parameter that is given another value gets anchors across its bounds."""
        moved = {n: values[n] for n, value in self._held.items() if values.get(n, value) != value}
        key, independent = [], []
        for parameter in self.parameters.independent if moved else ():
            if (value := moved.get(parameter.name)) is not None:
                low, high = parameter.bounds
                spanned = low <= value <= high and high - low < math.inf
                parameter = replace(parameter, fixed=False)
                if not spanned:
                    parameter = replace(parameter, fixed=True, init=value)
                key.append(parameter)
            independent.append(parameter)
        if (box := self._boxes.get(tuple(key))) is None:
            parameters = self.parameters
            if moved:
                parameters = replace(parameters, independent=tuple(independent))
            box = self._boxes[tuple(key)] = covering_box(self.origin, parameters)
        return box

    def _morph(self, box: Box) -> Morph | None:
        if box not in self._morphs:
            self._morphs[box] = load_morph(self.origin, self.observables, box)
        return self._morphs[box]

    def _blended_rates(self, outer: Box, coordinates: Values) -> Floats:
        parts, rest = [], 1.0
        for box in self._inside(outer):
            if rest and (share := rest * box.presence(coordinates, outer)):
                parts.append(share * self._rates(box, coordinates))
                rest -= share
        return sum(parts[1:], parts[0])

    def _inside(self, outer: Box) -> list[Box]:
        return [*(box for owner, box in self.zooms if owner == outer), outer]

    def _rates(self, box: Box, coordinates: Values) -> Floats:
        if (morph := self._morph(box)) is None:
            return np.zeros(math.prod(full_shape(self.observables)))
        (units, chirality), factor = self._place(box, coordinates), 1.0
        if self.calibration and self.calibration.box == box:
            shifts = self.calibration.shifts
            factor, chirality, units = (
                math.exp(shifts[0]),
                chirality + shifts[1],
                units + shifts[2:],
            )
        key, rates = self._latest.get(box, (None, units))
        if key != units.tobytes():
            rates = morph.rates(units)
            self._latest[box] = (units.tobytes(), rates)
        return factor * mixed(rates, chirality)

    @staticmethod
    def _place(box: Box, coordinates: Values) -> tuple[Floats, float]:
        return box.units(coordinates), coordinates[CHIRALITY] if box.moves_chirality else 0.0

    def _leading(self, values: Values) -> tuple[Box, Values]:
        """The outer box, and the coordinates at which it is read."""
        box = self._box(values)
        return box, box.softened(self.origin.coordinates(values))

    def _finest(self, outer: Box, coordinates: Values) -> tuple[Box, float]:
        box = next(b for b in self._inside(outer) if b.presence(coordinates, outer) > 0.9)
        return box, self._error(box, coordinates)

    def _error(self, box: Box, coordinates: Values) -> float:
        morph = self._morph(box)
        return morph.error(box.units(coordinates)) if morph else math.inf
