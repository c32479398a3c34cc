"""The template of a sample that the user supplies at several parameter points."""

from collections.abc import Mapping, Sequence

import numpy as np

from memstat.errors import SpecError, UnphysicalError
from memstat.events.observables import Observable
from memstat.likelihood.term import FalseInformation
from memstat.support.types import Floats, Values
from memstat.templates.building.sources import Source, tabulate
from memstat.templates.kinds.template import Template
from memstat.templates.morphing.morph import FLOOR, slopes_at
from memstat.templates.morphing.quantiles import QuantileTable
from memstat.templates.morphing.scattered import Interpolation

#: A bin that is empty in the anchors keeps this share of what their smooth tables give it.
_REMNANT = 0.01
#: In events of an anchor, spread over all bins: the least that they expect.
_STRAY = 0.5
#: An anchor that the others miss by more σ than this, beyond its noise, is reported.
_TOLERATED_MISS = 1.0
#: Intervals cover while the true information is at least that of the noise, and this many times
#: that of one of its degrees of freedom: the fewer those are, the more the noise fluctuates.
_LEAST_SIGNAL = 30.0


class AnchorTemplate(Template):
    """Quantile tables are interpolated. The arrays have a row per anchor."""

    def __init__(
        self,
        observables: tuple[Observable, ...],
        anchors: Sequence[tuple[Mapping[str, float], Source]],
        *,
        uncertain: bool,
    ) -> None:
        self.parameters, sources = tuple(anchors[0][0]), [source for _, source in anchors]
        self.points = np.array([[at[n] for n in self.parameters] for at, _ in anchors], dtype=float)
        #: The lowest and the highest value of each parameter.
        self.ranges = np.array([self.points.min(axis=0), self.points.max(axis=0)])
        self._varied = np.flatnonzero(self.ranges[1] > self.ranges[0])
        self._interpolation = Interpolation(self._scaled(self.points))
        if not self._interpolation.spans_space:
            raise SpecError(f"the anchors do not vary {', '.join(self.parameters)} independently")
        lowest = np.min([[column.min() for column in s.columns] for s in sources], axis=0)
        self.table = QuantileTable(
            observables, QuantileTable.scales_for(sources[0].columns), lowest
        )
        tables, self.residuals, excesses = tabulate(self.table, sources, uncertain=uncertain)
        #: In the observables' own units, so that a shift or a scaling with a parameter is exact.
        self.tables = np.sinh(tables)
        self.log_totals = np.log([source.total for source in sources])
        #: (anchors, 2): `Template.noise` at each.
        self.noises = np.column_stack([[1 / source.effective for source in sources], excesses])
        self.is_noisy = uncertain and bool(self.noises.any())
        #: One more event could have fallen anywhere, so a stray one must not pull the fit.
        self._floor = FLOOR + _STRAY * float(self.noises[:, 0].mean()) / len(self.residuals[0])

    @property
    def names(self) -> frozenset[str]:
        return frozenset(self.parameters)

    def at(self, values: Values) -> tuple[Floats, float]:
        weights = self._interpolation.weights(self._place(values))
        return self._shape(weights), float(np.exp(weights @ self.log_totals))

    def noise(self, values: Values) -> tuple[float, float]:
        weights = self._interpolation.weights(self._place(values))
        inverse_size, excess = weights**2 @ self.noises * self.is_noisy
        return inverse_size, excess

    def false_information(self, values: Values) -> FalseInformation | None:
        """Anchors also differ by their fluctuations, which a fit takes for a slope."""
        if not (self.is_noisy and self._varied.size):
            return None
        slopes = slopes_at(self._interpolation.weights, self._place(values))
        levers = np.sum(slopes**2, axis=0) * (self.noises[:, 0] > 0)
        inverse_size, excess = levers @ self.noises
        if not excess > 0:
            return None
        size, freedom = levers.sum() / inverse_size, excess / inverse_size

        def remedy(factor: float) -> str:
            now, needed = (f"{float(f'{n:.2g}'):,.0f}" for n in (size, factor * size))
            return (
                f"it takes {len(self.points)} anchors, at the same points, with about {needed} "
                f"effective events each inside the cuts, instead of {now}"
            )

        per_unit = slopes / np.ptp(self.ranges, axis=0)[self._varied, None]
        names = tuple(self.parameters[index] for index in self._varied)
        tolerated = min(freedom / (freedom + _LEAST_SIGNAL), 0.5)
        return FalseInformation(names, per_unit * self.noises[:, 1] @ per_unit.T, tolerated, remedy)

    def notes(self, values: Values, events: float) -> list[str]:
        place = self._place(values)
        notes = self._held_out_notes(place, events)
        if len(place) > 1 and not self._interpolation.surrounds(place):
            notes.append("the point is not surrounded by anchors, so the template is extrapolated")
        inflation = np.sqrt(1 + events * self.noise(values)[0])
        if inflation > 1.2:
            notes.append(f"the anchors have few events, which widens errors {inflation:.2g} times")
        return notes

    def _scaled(self, points: Floats) -> Floats:
        low, high = self.ranges[:, self._varied]
        scaled: Floats = (points[..., self._varied] - low) / (high - low)
        return scaled

    def _place(self, values: Values) -> Floats:
        for name, low, high in zip(self.parameters, *self.ranges, strict=True):
            slack = 1e-9 * max(abs(low), abs(high))
            if not low - slack <= values[name] <= high + slack:
                raise UnphysicalError(
                    f"{name} = {values[name]:g} is outside the anchors ({low:g} to {high:g})"
                )
        return self._scaled(np.array([values[name] for name in self.parameters]))

    def _shape(self, weights: Floats) -> Floats:
        smooth = self.table.probabilities(np.arcsinh(weights @ self.tables))
        exact, least = smooth + weights @ self.residuals, _REMNANT * smooth + self._floor
        # Equal to `exact` above 2 × least, and with a continuous slope below.
        shape: Floats = np.where(exact > 2 * least, exact, least + exact.clip(0) ** 2 / (4 * least))
        return shape / shape.sum()  # type: ignore[no-any-return]

    def _held_out_notes(self, place: Floats, events: float) -> list[str]:
        """Of the anchors that others surround, the nearest is predicted without its help."""
        points = self._interpolation.points
        if len(points) == 1:
            return []
        for row in np.argsort(np.linalg.norm(points - place, axis=1)).tolist():
            others = Interpolation(np.delete(points, row, axis=0))
            if others.spans_space and others.surrounds(points[row]):
                break
        else:
            return ["no anchor lies between others, so the morphing cannot be checked"]
        miss = self._miss(row, np.insert(others.weights(points[row]), row, 0.0)) * np.sqrt(events)
        if miss < _TOLERATED_MISS:
            return []
        at = ", ".join(
            f"{n} = {v:g}" for n, v in zip(self.parameters, self.points[row], strict=True)
        )
        return [
            f"leave-one-out check: without the anchor at {at}, a fit misses it by {miss:.2g}σ. "
            "With it the error is smaller, but closer anchors or finer bins are safer"
        ]

    def _miss(self, row: int, weights: Floats) -> float:
        """The shift of a fit to an anchor, with these weights of the others: in σ per √events."""
        point, own = self._interpolation.points[row], np.eye(len(weights))[row]
        shape, step = self._shape(own), 0.1

        def shape_at(place: Floats) -> Floats:
            return self._shape(self._interpolation.weights(place))

        around = (point + sign * move for move in step * np.eye(len(point)) for sign in (1, -1))
        mean = np.mean([shape, *map(shape_at, around)], axis=0)
        slopes = (slopes_at(shape_at, point, step) / np.sqrt(mean)).T
        deviation = (shape - self._shape(weights)) / np.sqrt(mean)
        square = np.sum((slopes @ np.linalg.lstsq(slopes, deviation)[0]) ** 2)
        # Three standard deviations of what the anchors' fluctuations explain.
        noise = (len(point) + 8) * ((weights - own) ** 2 @ self.noises[:, 0])
        return float(np.sqrt(max(square - noise, 0.0)))
