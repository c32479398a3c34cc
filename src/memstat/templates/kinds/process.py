"""The template of a process: anchors chosen from the parameter bounds, built on first use."""

import math
from dataclasses import dataclass, replace

import numpy as np

from memstat.errors import UnphysicalError
from memstat.events.histogram import full_shape
from memstat.physics.point import Point
from memstat.support.types import Floats, Values
from memstat.templates.building.box import Box
from memstat.templates.building.spot_check import SpotCheck, mixed, spot_check_near
from memstat.templates.kinds.library import MorphLibrary
from memstat.templates.kinds.template import Template

#: Expected shifts of a fit, in σ, from which on a morph is spot-checked, reported, and refined.
_CHECK, _REPORT, _REFINE = 0.15, 0.3, 1.0
_DEEPEST = 3
_CORE = 0.5
#: Expected errors need good slopes, and those are good at the precision of so many events.
_SLOPE_EVENTS = 1e4


@dataclass(frozen=True, eq=False)
class ProcessTemplate(Template):
    library: MorphLibrary
    #: Finer boxes that take over inside an outer one, as (outer, finer), the finest and then
    #: the newest first.
    zooms: tuple[tuple[Box, Box], ...] = ()
    check: SpotCheck | None = None

    @property
    def names(self) -> frozenset[str]:
        return self.library.origin.names

    def at(self, values: Values) -> tuple[Floats, float]:
        box, coordinates = self._leading(values)
        rates = self._blended_rates(box, coordinates)
        if box.least_gamma and (morph := self.library.morph(box)):
            # σ Γᵏ, for k parents, has a limit at Γ = 0, which then stands for σ.
            stated = Point.from_coordinates(self.library.origin.coordinates(values)).width
            softened = Point.from_coordinates(coordinates).width
            rates = rates * (softened / (stated or 1)) ** morph.parents
        if not 0 < (total := float(rates.sum())) < math.inf:
            raise UnphysicalError("no events of the process pass the cuts")
        return rates / total, total * self.library.origin.factor(values)

    def adapted(self, values: Values, events: float, *, check: bool) -> "ProcessTemplate":
        outer, coordinates = self._leading(values)
        box, error = self._finest(outer, coordinates)
        if math.isinf(error):
            return self
        template, root = self, math.sqrt(events if check else min(events, _SLOPE_EVENTS))
        can_zoom = box.depth < _DEEPEST and bool(box.axes)
        # The anchors' misses hardly show what a sharp peak suffers near a bin's edge.
        deeper = can_zoom and not box.depth and box.is_sharp(coordinates)
        unrefined = not (deeper or (can_zoom and error * root > _REFINE))
        if check and error * root > _CHECK and unrefined:
            template = self._checked(box, coordinates, events)
            if found := template._check_at(box, coordinates):
                error = found.miss
        deeper |= can_zoom and error * root > _REFINE
        # A minimum near the rim of a box may only be held there by the coarser morph outside.
        near_rim = box.depth > 0 and np.abs(box.units(coordinates)).max() > _CORE
        if not (deeper or near_rim):
            return template
        finer = outer.zoomed(coordinates, box.depth + deeper, events)
        if (outer, finer) in self.zooms or self.library.morph(finer) is None:
            return template
        zooms = tuple(sorted([(outer, finer), *self.zooms], key=lambda zoom: -zoom[1].depth))
        return replace(self, zooms=zooms).adapted(values, events, check=check)

    def notes(self, values: Values, events: float) -> list[str]:
        notes = self.library.origin.notes(values)
        outer, coordinates = self._leading(values)
        for axis in outer.axes:
            if abs(axis.unit(coordinates[axis.name])) > 1.02:
                notes.append(
                    f"{axis.name} = {coordinates[axis.name]:.5g} is outside the anchors "
                    f"({axis.coordinate(-1):.5g} to {axis.coordinate(1):.5g}), so the template is "
                    "not valid; set the bounds around this point"
                )
        box, error = self._finest(outer, coordinates)
        if found := self._check_at(box, coordinates):
            error = found.error
        if (shift := error * math.sqrt(events)) > _REPORT and math.isfinite(shift):
            notes.append(
                f"morphing errors may shift the fit by about {shift:.2g}σ; "
                "narrower bounds, or wider bins, make them smaller"
            )
        return notes

    def _check_at(self, box: Box, coordinates: Values) -> SpotCheck | None:
        found = self.check
        return found if found and found.serves(box, *self._place(box, coordinates)) else None

    def _checked(self, box: Box, coordinates: Values, events: float) -> "ProcessTemplate":
        if (morph := self.library.morph(box)) is None or self._check_at(box, coordinates):
            return self
        place = self._place(box, coordinates)
        found = spot_check_near(self.library.origin, box, morph, *place, events)
        # A point outside the box cannot be served, and must not ask again and again.
        if found is None or not found.serves(box, *place):
            return self
        return replace(self, check=found)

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
        if (morph := self.library.morph(box)) is None:
            return np.zeros(math.prod(full_shape(self.library.observables)))
        (units, mix), factor = self._place(box, coordinates), 1.0
        if self.check and self.check.box == box:
            shifts = self.check.shifts
            factor, mix, units = math.exp(shifts[0]), mix + shifts[1], units + shifts[2:]
        return factor * mixed(self.library.rates(morph, units), mix)

    @staticmethod
    def _place(box: Box, coordinates: Values) -> tuple[Floats, float]:
        return box.units(coordinates), coordinates[box.linear] if box.linear else 0.0

    def _leading(self, values: Values) -> tuple[Box, Values]:
        """The outer box, and the coordinates at which it is read."""
        box = self.library.box(values)
        return box, box.softened(self.library.origin.coordinates(values))

    def _finest(self, outer: Box, coordinates: Values) -> tuple[Box, float]:
        box = next(b for b in self._inside(outer) if b.presence(coordinates, outer) > 0.9)
        morph = self.library.morph(box)
        return box, morph.error(box.units(coordinates)) if morph else math.inf
