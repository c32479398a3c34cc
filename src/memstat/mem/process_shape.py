"""A process's density at a fixed list of events: its integrals over its cross sections."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from memstat.detector import Detector
from memstat.errors import SpecError, UnphysicalError
from memstat.events.table import Events
from memstat.mem.integrator import Integrator, Precision, Readings, Seen
from memstat.mem.recoil_cut import RecoilCut
from memstat.physics.kinematics import length
from memstat.physics.point import Point
from memstat.physics.reaction import Near
from memstat.physics.recoil import gauss_recoils
from memstat.samples.process_origin import ProcessOrigin
from memstat.support.recent import Recent
from memstat.support.types import Floats, Integers, Values

#: The densities of this many points are kept, so that a step in another parameter is free.
_REMEMBERED = 6
#: Below this Γ/M, double precision no longer resolves the peak.
_NARROWEST = 1e-9
#: Below this Γ/M, and with no resolution to smooth it, the edge of each event's density is a kink.
_EDGED = 0.005
#: A class of recoil with fewer events is normalised at one recoil, not at two.
_EVENTS_FOR_TWO = 60
#: A smaller chance to lie on the other side of the Born class's end counts as none. The readings
#: after an event's first weigh little, and take the likelier side.
_SURE = 0.08
#: A density over σ, each to first order, is linear itself over this share of a step.
_STRETCH = 1e-3


@dataclass(frozen=True)
class Settings:
    """How a channel evaluates its densities."""

    precision: Precision = field(default_factory=Precision)
    #: Whether the measured missing momentum gives the system a recoil.
    recoil: bool = False
    #: A factor on the points of the cross sections.
    effort: float = 1.0
    #: If the events are a summary: those that they stand for, and how many each does.
    stands_for: tuple[Events, Floats] | None = field(default=None, compare=False)
    #: Whether the caller normalises at each measured recoil, and so sees to a cut on it.
    normalised_later: bool = False


class _Group(NamedTuple):
    """The readings of one class of true recoil."""

    rows: Integers
    #: The part of each that belongs to the class.
    fractions: Floats | float
    recoil_class: int
    integrator: Integrator
    #: The tuning, with one or two recoils at which the cross section is taken.
    nears: tuple[Near, ...]
    events: int


class _Tuning(NamedTuple):
    readings: Readings
    groups: list[_Group]
    cut: RecoilCut | None


class ProcessShape:
    """Its integrators are tuned at the first point that is asked for."""

    def __init__(self, origin: ProcessOrigin, events: Events, settings: Settings) -> None:
        self._origin, self._events, self._settings = origin, events, settings
        self._tuning: _Tuning | None = None
        self._recent: Recent[Floats] = Recent(_REMEMBERED)
        self._expansions: Recent[Callable[[Point], Floats]] = Recent(3)
        if settings.recoil and len(events) and events.met is None:
            raise SpecError("`detector.recoil` needs the missing momentum of every event")

    @cached_property
    def _seen(self) -> Seen:
        def seen(events: Events, source: Seen | None) -> Seen:
            recoil = events.recoil if self._settings.recoil else None
            spectrum, moving = self._origin.kept_spectrum, frozenset(self._origin.detector_settings)
            thorough = self._settings.normalised_later
            return Seen(events.visible, recoil, events.weights, spectrum, source, moving, thorough)

        whole = self._settings.stands_for
        return seen(self._events, whole and seen(whole[0], None))

    def probabilities(self, values: Values, base: Values | None = None) -> Floats:
        point, detector = self._state(values)
        if not len(self._events):
            return np.empty(0)
        point = point.unscaled
        if base:
            start, same = self._state(base)
            if same == detector and self._origin.reaction.expands_to(point, start.unscaled):
                return self._to_first_order(point, start.unscaled, detector)
        return self._recent.get((point, detector), lambda: self._exactly(point, detector))

    def differential(self, values: Values) -> tuple[Floats, Floats]:
        point, detector = self._state(values)
        if not len(self._events):
            return np.empty(0), np.empty(0)
        return (
            self._summed(point, detector, lambda part: part.densities(point, detector)),
            self._summed(point, detector, lambda part: part.errors(point, detector)),
        )

    def acceptance_error(self, values: Values) -> float:
        point, detector = self._state(values)
        # One lepton's acceptance is a quadrature, or nearly one.
        if self._origin.chain is None or not len(self._events):
            return 0.0
        groups = self._tuned(point, detector).groups
        changes = [
            -np.diff(np.log([self._visible(point, detector, group, k) for k in (0, 1)]).T).mean()
            for group in groups
        ]
        return float(np.average(changes, weights=[g.events * len(g.nears) for g in groups]))

    def is_rough(self, values: Values) -> bool:
        if self._origin.chain:
            return True
        point, detector = self._state(values)
        return point.width < _EDGED * point.parent_mass and not detector.smears

    def adapted(self, values: Values) -> "ProcessShape":
        point, detector = self._state(values)
        if not len(self._events):
            return self
        _, groups, cut = self._tuned(point, detector)
        holds = self._sigma_holds(tuned_at := groups[0].nears[0], point.unscaled, detector)
        # A chain's classes of recoil are tuned alike, and each look at one costs several passes.
        looked_at = [max(groups, key=lambda own: len(own.rows))] if self._origin.chain else groups
        tuned = holds and all(group.integrator.is_tuned(point, detector) for group in looked_at)
        if tuned and (cut is None or cut.is_tuned(detector)):
            return self
        fresh = ProcessShape(self._origin, self._events, self._settings)
        kept = tuned_at.point if self._origin.chain and holds else point.unscaled
        fresh._tuning = fresh._tune(point.unscaled, detector, kept)
        return fresh

    def _sigma_holds(self, near: Near, point: Point, detector: Detector) -> bool:
        """Whether a tuning of σ serves here. It is judged at the events' typical recoil."""
        chain, given = self._origin.chain, detector.given_recoil
        if chain is None or (point, given) == near[:2]:
            return True
        recoil = float(np.median(length(self._events.recoil))) if self._settings.recoil else 0.0
        return chain.is_tuned(point, given, near._replace(recoil=recoil))

    def reweighted(self, origin: ProcessOrigin, values: Values) -> "ProcessShape":
        """For the same process with other PDFs, on the same points."""
        fresh = ProcessShape(origin, self._events, self._settings)
        if len(self._events):
            tuning = self._tuned(*self._state(values))
            groups = [
                g._replace(integrator=g.integrator.reweighted(origin.reactions[g.recoil_class]))
                for g in tuning.groups
            ]
            cut = tuning.cut and replace(tuning.cut, origin=origin)
            fresh._tuning = tuning._replace(groups=groups, cut=cut)
        return fresh

    def _state(self, values: Values) -> tuple[Point, Detector]:
        point = self._origin.point(values)
        if point.width < _NARROWEST * point.parent_mass:
            raise UnphysicalError(
                "the MEM needs a width above 0: in the narrow-width limit the density is singular "
                "at the endpoint and zero beyond it. Give a small width, or use the template method"
            )
        return point, self._origin.detector_at(values)

    def _exactly(self, point: Point, detector: Detector) -> Floats:
        readings, groups, cut = self._tuned(point, detector)
        parts = np.zeros(len(readings.owners))
        for group in groups:
            visible = self._visible(point, detector, group, 0)
            densities = partial(group.integrator.densities, point, detector)
            parts[group.rows] += self._normalised(group, detector, visible, densities)
        return self._by_event(parts, detector) / (cut.total(point, detector) if cut else 1)

    def _to_first_order(self, point: Point, start: Point, detector: Detector) -> Floats:
        """From the pass at `start` that also gives the derivatives."""
        expansion = self._expansions.get((start, detector), lambda: self._expanded(start, detector))
        found = self._recent.get((start, detector), lambda: expansion(start))
        if point == start:
            return found
        return np.asarray(found + (expansion(point) - expansion(start)) / _STRETCH)

    def _expanded(self, start: Point, detector: Detector) -> Callable[[Point], Floats]:
        """The probabilities a `_STRETCH` of the way to another point."""
        (readings, groups, cut), expansions = self._tuned(start, detector), []
        for group in groups:
            reaction, integrator = self._origin.reactions[group.recoil_class], group.integrator
            nodes = enumerate(zip(self._recoils(group, detector), group.nears, strict=True))
            visible = [
                reaction.expansion(start, detector.given_recoil, recoil, group.events + k, near)
                for k, (recoil, near) in nodes
            ]
            tilt = self._tilt(group, detector, [own(start, 0.0) for own in visible])
            expansions.append((group, visible, integrator.expansion(start, detector, tilt)))

        def stretched(point: Point) -> Floats:
            parts = np.zeros(len(readings.owners))
            for group, visible, densities in expansions:
                sizes = [own(point, _STRETCH) for own in visible]
                own = partial(densities, point, _STRETCH)
                parts[group.rows] += self._normalised(group, detector, sizes, own)
            if cut is None:
                return self._by_event(parts, detector)
            first, last = (cut.total(own, detector) for own in (start, point))
            return self._by_event(parts, detector) / (first + _STRETCH * (last - first))

        return stretched

    def _normalised(
        self,
        group: _Group,
        detector: Detector,
        visible: list[float],
        densities: Callable[[float], Floats],
    ) -> Floats:
        """Each true recoil is normalised by its own σ, whose logarithm is linear in q²."""
        tilt, found = self._tilt(group, detector, visible), group.fractions / visible[0]
        if visible[1:]:
            assert self._tuning is not None
            low, high = np.square(self._recoils(group, detector)).tolist()
            squares = self._tuning.readings.recoils(detector)[0][group.rows]
            found = found * np.exp(tilt * (squares - low).clip(3 * (low - high), 4 * (high - low)))
        return np.asarray(densities(tilt) * found)

    def _tilt(self, group: _Group, detector: Detector, visible: list[float]) -> float:
        if not min(visible) > 0:
            raise UnphysicalError("the process has no cross section inside the cuts")
        low, *high = np.square(self._recoils(group, detector)).tolist()
        return math.log(visible[0] / visible[1]) / (high[0] - low) if high else 0.0

    @staticmethod
    def _recoils(group: _Group, detector: Detector) -> list[float]:
        """They follow the detector's scale."""
        return [
            near.recoil * near.detector.recoil_scale / detector.recoil_scale for near in group.nears
        ]

    def _visible(self, point: Point, detector: Detector, group: _Group, stream: int) -> list[float]:
        """σ at each of the group's recoils."""
        given, recoils = detector.given_recoil, self._recoils(group, detector)
        return [
            self._origin.visible(point, given, group.recoil_class, recoil, group.events + k, near)
            for k, (recoil, near) in enumerate(zip(recoils, group.nears, strict=True), 2 * stream)
        ]

    def _summed(
        self, point: Point, detector: Detector, integral: Callable[[Integrator], Floats]
    ) -> Floats:
        """Over the classes of recoil, each with the Born cross section."""
        readings, groups, _ = self._tuned(point, detector)
        parts = np.zeros(len(readings.owners))
        for group in groups:
            factor = group.fractions * self._origin.to_born(point, group.recoil_class)
            parts[group.rows] += factor * integral(group.integrator)
        return self._by_event(parts, detector)

    def _by_event(self, parts: Floats, detector: Detector) -> Floats:
        """The sum over each event's readings, times its efficiency."""
        assert self._tuning is not None
        if len(parts) > len(self._events):
            parts = np.asarray(np.bincount(self._tuning.readings.owners, parts), dtype=float)
        if detector.pt_steps or detector.eta_steps:
            efficiency = detector.efficiency(self._events.pt, self._events.eta).prod(axis=1)
            return np.asarray(parts * efficiency)
        return parts * detector.efficiencies[0][0] ** len(self._origin.reaction.charges)

    def _tuned(self, point: Point, detector: Detector) -> _Tuning:
        if self._tuning is None:
            # All fits of one model can share what was tuned at its stated point.
            point, stated = point.unscaled, self._origin.chain and self._origin.stated
            start = stated[0].unscaled if stated else point
            near = Near(start, detector.given_recoil, 0.0, of_densities=True)
            of_sigma = near.point if self._sigma_holds(near, point, detector) else point
            self._tuning = self._tune(point, detector, of_sigma)
        return self._tuning

    def _tune(self, point: Point, detector: Detector, of_sigma: Point) -> _Tuning:
        """The events at `point`, and the cross sections at `of_sigma`."""
        reactions = self._origin.reactions
        readings = _readings(self._origin)(self._seen, self._settings.precision, point, detector)
        (squares, variances), shares = readings.recoils(detector), readings.shares(detector)
        groups, whole, effort = [], self._settings.stands_for, self._settings.effort
        shares = shares * whole[1][readings.owners] if whole else shares
        for number, rows, fractions in self._by_class(squares, variances):
            weights, own = shares[rows] * fractions + 1e-30, squares[rows]
            if (events := weights.sum()) < _EVENTS_FOR_TWO:
                own = np.full(len(rows), np.average(own, weights=weights))
            nears = tuple(
                Near(of_sigma, detector.given_recoil, q, effort, True)
                for q in gauss_recoils(own, weights)
            )
            integrator = readings.integrator(reactions[number], rows)
            each = math.ceil(readings.effort * events / len(nears))
            groups.append(_Group(rows, fractions, number, integrator, nears, each))
        blurred = self._seen.recoil is not None and detector.blurs_recoil and self._seen.spectrum
        count = len(whole[0] if whole else self._events)
        needed = blurred and not self._settings.normalised_later
        cut = RecoilCut(self._origin, count, point, detector, effort) if needed else None
        return _Tuning(readings, groups, cut)

    def _by_class(
        self, squares: Floats, variances: Floats
    ) -> Iterator[tuple[int, Integers, Floats | float]]:
        """Each class with its readings, and the part of them that it takes."""
        reactions = self._origin.reactions
        if not squares.any():
            yield 0, np.arange(len(squares)), 1.0
            return
        classes = reactions.classify(np.sqrt(squares))
        # An unlikely reading does not repay a class of its own.
        classes = np.minimum(classes, classes[: len(self._events)].max())
        if not (reactions.radiative and variances.any()):
            for number in np.unique(classes).tolist():
                yield number, np.flatnonzero(classes == number), 1.0
            return
        # The luminosity changes most where the jet sets in, so a reading near there takes both.
        soft = reactions.soft_chance(squares, variances)
        sure = np.where(np.arange(len(soft)) < len(self._events), _SURE, 0.5)
        soft = np.where(soft < sure, 0.0, np.where(soft >= 1 - sure, 1.0, soft))
        classes = np.maximum(classes, 1)
        for number in [0, *np.unique(classes).tolist()]:
            fractions = (classes == number) * (1 - soft) if number else soft
            if (rows := np.flatnonzero(fractions)).size:
                yield number, rows, fractions[rows]


def _readings(origin: ProcessOrigin) -> Callable[..., Readings]:
    if origin.chain is None:
        from memstat.mem.single import SingleReadings

        return SingleReadings
    from memstat.mem.chain import ChainReadings

    return ChainReadings
