"""One sample's probability density at a fixed list of events."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from memstat.errors import SpecError, UnphysicalError
from memstat.events.origin import Origin, ProcessOrigin
from memstat.events.table import Events
from memstat.mem.integrator import Integrator, Precision
from memstat.physics.detector import Detector
from memstat.physics.point import Point
from memstat.support.recent import Recent
from memstat.support.types import Floats, Integers, Values

#: The densities of this many points are kept, so that a step in another parameter is free.
_REMEMBERED = 6
#: Below this Γ/M, double precision no longer resolves the peak.
_NARROWEST = 1e-9


@dataclass(frozen=True)
class Settings:
    """How a channel evaluates its densities."""

    precision: Precision = field(default_factory=Precision)
    #: Whether the measured missing momentum gives the system a recoil.
    recoil: bool = False


class Shape(Protocol):
    def probabilities(self, values: Values) -> Floats:
        """The density of each event, normalised to 1 over what the detector keeps."""

    def differential(self, values: Values) -> tuple[Floats, Floats]:
        """dσ / ∏(dpT dη dφ) of each event in pb/GeVᵏ, and its integration error."""

    def adapted(self, values: Values) -> "Shape":
        """Itself, if its integration is tuned for these values."""


def shape_of(origin: Origin, events: Events, settings: Settings) -> Shape:
    if isinstance(origin, ProcessOrigin):
        return ProcessShape(origin, events, settings)
    return FileShape(origin, events)


@dataclass(eq=False)
class FileShape:
    origin: Origin
    events: Events

    @cached_property
    def _probabilities(self) -> Floats:
        return np.asarray(self.origin.density.density(self.events))  # type: ignore[attr-defined]

    def probabilities(self, values: Values) -> Floats:
        return self._probabilities

    def differential(self, values: Values) -> tuple[Floats, Floats]:
        densities = self._probabilities * self.origin.cross_section(values)
        return densities, np.zeros_like(densities)

    def adapted(self, values: Values) -> "FileShape":
        return self


class _Group(NamedTuple):
    """The events of one class of recoil."""

    rows: Integers | slice
    recoil_class: int
    mean_recoil: float
    integrator: Integrator


class ProcessShape:
    """Its integrators are tuned at the first point that is asked for."""

    def __init__(self, origin: ProcessOrigin, events: Events, settings: Settings) -> None:
        self._origin, self._events, self._settings = origin, events, settings
        self._groups: list[_Group] | None = None
        self._recent: Recent[Floats] = Recent(_REMEMBERED)

    def probabilities(self, values: Values) -> Floats:
        point, detector = self._state(values)
        point = replace(point, strength=1.0)
        return self._recent.get((point, detector), lambda: self._probabilities(point, detector))

    def differential(self, values: Values) -> tuple[Floats, Floats]:
        point, detector = self._state(values)
        densities, errors = np.empty((2, len(self._events)))
        for rows, recoil_class, _, integrator in self._tuned(point, detector):
            factor = self._origin.to_born(point, recoil_class)
            densities[rows] = factor * integrator.densities(point, detector)
            errors[rows] = factor * integrator.errors(point, detector)
        efficiency = self._efficiency(detector)
        return densities * efficiency, errors * efficiency

    def adapted(self, values: Values) -> "ProcessShape":
        point, detector = self._state(values)
        if all(
            group.integrator.is_tuned(point, detector) for group in self._tuned(point, detector)
        ):
            return self
        fresh = ProcessShape(self._origin, self._events, self._settings)
        fresh._tuned(point, detector)
        return fresh

    def _state(self, values: Values) -> tuple[Point, Detector]:
        point = self._origin.point(values)
        if point.width < _NARROWEST * point.parent_mass:
            raise UnphysicalError(
                "the MEM needs a width above 0: in the narrow-width limit the density is singular "
                "at the endpoint and zero beyond it. Give a small width, or use the template method"
            )
        return point, self._origin.detector_at(values)

    def _probabilities(self, point: Point, detector: Detector) -> Floats:
        probabilities = np.empty(len(self._events))
        for rows, recoil_class, mean_recoil, integrator in self._tuned(point, detector):
            count = len(probabilities[rows])
            visible = self._origin.visible(point, detector, recoil_class, mean_recoil, count)
            if not visible > 0:
                raise UnphysicalError("the process has no cross section inside the cuts")
            probabilities[rows] = integrator.densities(point, detector) / visible
        probabilities *= self._efficiency(detector)
        return probabilities

    def _efficiency(self, detector: Detector) -> Floats | float:
        if detector.pt_steps or detector.eta_steps:
            return np.asarray(detector.efficiency(self._events.pt, self._events.eta).prod(axis=1))
        return detector.efficiencies[0][0] ** len(self._origin.reaction.charges)

    def _tuned(self, point: Point, detector: Detector) -> list[_Group]:
        if self._groups is None:
            self._groups = self._group(replace(point, strength=1.0), detector)
        return self._groups

    def _group(self, point: Point, detector: Detector) -> list[_Group]:
        reactions, leptons = self._origin.reactions, self._events.leptons
        make, tuning = _integrator(self._origin), (self._settings.precision, point, detector)
        if not len(leptons):
            return []
        if not self._settings.recoil:
            return [_Group(slice(None), 0, 0.0, make(reactions[0], leptons, None, *tuning))]
        if self._events.met is None:
            raise SpecError("`detector.recoil` needs the missing momentum of every event")
        recoil = self._events.recoil
        size = np.hypot(*recoil.T)
        classes = reactions.classify(size)
        groups = []
        for number in np.unique(classes).tolist():
            rows = np.flatnonzero(classes == number)
            integrator = make(reactions[number], leptons[rows], recoil[rows], *tuning)
            # Rounded, so that events without recoil have exactly none.
            groups.append(_Group(rows, number, round(float(size[rows].mean()), 2), integrator))
        return groups


def _integrator(origin: ProcessOrigin) -> Callable[..., Integrator]:
    if origin.kind.topology == "single":
        from memstat.mem.single import SingleIntegrator

        return SingleIntegrator
    from memstat.mem.pair import PairIntegrator

    return PairIntegrator
