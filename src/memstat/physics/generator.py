"""Collisions as the detector sees them: weighted on fixed points, or unweighted and random."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from memstat.errors import UnphysicalError
from memstat.numerics.importance import ImportanceMap
from memstat.numerics.sobol import sobol_points
from memstat.physics.apparatus import Apparatus
from memstat.physics.collisions import Collisions
from memstat.physics.kinematics import add_recoil, on_shell
from memstat.physics.point import Point
from memstat.physics.reaction import Reaction
from memstat.physics.recoil import RecoilClasses, RecoilSpectrum
from memstat.physics.visible import Visible
from memstat.support.types import Floats

#: Small enough for the arrays of a batch to stay in the processor's cache.
_BATCH = 1 << 14
_FRUITLESS_BATCHES = 300


@dataclass(eq=False)
class Generator:
    """A row of uniform numbers holds the reaction's, two for the recoil, and the detector's."""

    reactions: RecoilClasses
    point: Point
    detector: Apparatus
    spectrum: RecoilSpectrum | None = None
    #: An own parameter in which weighted samples are to stay linear.
    linear: str | None = None
    _class_totals: dict[int, float] = field(default_factory=dict, init=False)

    def weighted(self, count: int, stream: int = 0) -> Collisions:
        """Those of `count` fixed points that pass the cuts. They move smoothly with the point."""
        unit = sobol_points(count, self._dimensions, stream)
        parts = []
        for start in range(0, count, _BATCH):
            mapped, jacobian = self._importance(unit[start : start + _BATCH])
            collisions, efficiency = self._measured(mapped)
            weights = collisions.weights * jacobian * efficiency / count
            parts.append(replace(collisions, weights=weights).take(np.flatnonzero(weights > 0)))
        return Collisions.concatenate(parts)

    def unweighted(self, count: int, rng: np.random.Generator) -> Collisions:
        """Exactly `count` collisions of unit weight, by accepting and rejecting.

        A trial of weight w is kept while w / u exceeds the largest weight seen. When that grows,
        earlier events are thinned again, so no weight is ever cut off.
        """
        parts: list[Collisions] = []
        kept, ceiling, fruitless = 0, self._pilot_ceiling, 0
        batch = min(_BATCH, 1024 + 8 * count)
        while kept < count or not parts:
            mapped, jacobian = self._importance(rng.random((self._dimensions, batch)).T)
            weights = self._trial_weights(mapped) * jacobian
            if weights.max() > ceiling:
                ceiling = 1.05 * float(weights.max())
                parts = [part.take(part.weights > ceiling) for part in parts]
                kept = sum(map(len, parts))
            scores = weights / (1 - rng.random(batch))
            rows = np.flatnonzero(scores > ceiling)
            collisions, efficiency = self._measured(mapped[rows])
            scores = scores[rows] * efficiency / self._best_efficiency
            parts.append(replace(collisions, weights=scores))
            if not (passing := scores > ceiling).all():
                parts[-1] = parts[-1].take(passing)
            kept += len(parts[-1])
            fruitless = 0 if len(parts[-1]) else fruitless + 1
            batch = min(_BATCH, 2 * batch) if fruitless else batch
            if fruitless == _FRUITLESS_BATCHES:
                raise UnphysicalError("no events can be generated: hardly any pass the cuts")
        return replace(Collisions.concatenate(parts).take(slice(count)), weights=np.ones(count))

    def reweighted(self, reactions: RecoilClasses) -> Generator:
        """For the same reactions with other luminosities, on the same points."""
        other = replace(self, reactions=reactions)
        other._importance = self._importance
        return other

    @property
    def _reaction(self) -> Reaction:
        return self.reactions.reaction

    @property
    def _best_efficiency(self) -> float:
        return max(self.detector.best_efficiency ** len(self._reaction.charges), 1e-300)

    @property
    def _cuts_trials(self) -> bool:
        """One lepton's map follows its cuts. Leaving them for later spares measuring each trial."""
        return self.detector.has_cuts(on_events=self._reaction.follows_cuts)

    @property
    def _dimensions(self) -> int:
        measuring = self.detector.dimensions(self._reaction.final_state.kinds)
        return self._reaction.dimensions + 2 * bool(self.spectrum) + measuring

    @cached_property
    def _importance(self) -> ImportanceMap:
        middle = self.point.with_own(**{self.linear: 0.5}) if self.linear else self.point
        even, own = replace(self, point=middle), self._reaction.dimensions
        if self._cuts_trials:
            # These can keep a tail alone, which the map must then find.
            axes = own + bool(self.spectrum)
            return ImportanceMap.adapted(even._trial_weights, axes, self._dimensions)
        # Recoil carries leptons across the cuts, so then all of phase space is sampled.
        sampled = self.detector.unbounded if self.spectrum else self.detector
        return ImportanceMap.adapted(partial(self._reaction.weights, even.point, sampled), own, own)

    @cached_property
    def _pilot_ceiling(self) -> float:
        """A first largest weight, so that even a handful of events is drawn without bias."""
        mapped, jacobian = self._importance(sobol_points(2 * _BATCH, self._dimensions, stream=1))
        return 1.05 * float(np.max(self._trial_weights(mapped) * jacobian))

    def _trial_weights(self, unit: Floats) -> Floats:
        if not self._cuts_trials:
            return self._true_weights(unit)
        collisions, efficiency = self._measured(unit)
        return np.where(efficiency > 0, collisions.weights, 0.0)

    def _true_weights(self, unit: Floats) -> Floats:
        own = unit[:, : self._reaction.dimensions]
        if self.spectrum is None:
            return self._reaction.weights(self.point, self.detector, own)
        classes = self.reactions.classify(self.spectrum.draw(unit[:, own.shape[1]]))
        weights = np.zeros(len(unit))
        for number in np.unique(classes):
            rows = classes == number
            found = self.reactions[number].weights(self.point, self.detector.unbounded, own[rows])
            weights[rows] = found * self._class_factor(number)
        return weights

    def _class_factor(self, number: int) -> float:
        """Gives each class the Born cross section, so that the recoil follows the spectrum."""
        totals = self._class_totals
        for needed in {0, number} - totals.keys():
            totals[needed] = self.reactions[needed].cross_section(self.point, self.detector.ideal)
        return totals[0] / totals[number] if totals[number] > 0 else 0.0

    def _recoiling(self, spectrum: RecoilSpectrum, unit: Floats) -> Collisions:
        own = self._reaction.dimensions
        born = self._reaction.sample(self.point, self.detector.unbounded, unit[:, :own])
        recoil = spectrum.vectors(unit[:, own : own + 2])
        system = (born.visible.sum(axis=1) + born.invisibles.sum(axis=1))[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            visible = add_recoil(born.visible, system, recoil[:, None])
            invisibles = add_recoil(born.invisibles, system, recoil[:, None])
        weights = self._true_weights(unit)
        return replace(born, visible=visible, invisibles=invisibles, weights=weights)

    def _measured(self, unit: Floats) -> tuple[Collisions, Floats]:
        """The collisions with measured objects, and the chance that each is kept."""
        detector, dimensions = self.detector, self._reaction.dimensions
        if self.spectrum:
            collisions = self._recoiling(self.spectrum, unit)
        else:
            collisions = self._reaction.sample(self.point, detector, unit[:, :dimensions])
        true, met = collisions.visible[..., 1:], collisions.invisibles[..., 1:3].sum(axis=1)
        own = unit[:, dimensions + 2 * bool(self.spectrum) :]
        # A trial without weight may hold anything.
        with np.errstate(invalid="ignore", over="ignore"):
            seen = Visible(true, self._reaction.final_state.counts)
            ratios, met_shift, efficiency = detector.measure(seen, met, own)
            if detector.mismeasures:
                # The invisible particles stand for the measured missing momentum.
                hidden = collisions.invisibles[..., 1:].copy()
                hidden[..., :2] += met_shift[:, None] / hidden.shape[1]
                masses = np.array(self._reaction.masses(self.point))[:, None]
                momenta = np.concatenate([true * ratios[..., None], hidden], axis=1)
                visible, invisibles = np.split(on_shell(momenta, masses), [true.shape[1]], axis=1)
                collisions = replace(collisions, visible=visible, invisibles=invisibles)
        return replace(collisions, true_visible=true, true_met=met), efficiency
