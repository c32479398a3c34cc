"""One sample's probability density at a fixed list of events."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Protocol, Self

import numpy as np

from memstat.events.table import Events
from memstat.mem.process_shape import ProcessShape, Settings
from memstat.samples.file_origin import FileOrigin
from memstat.samples.origin import Origin
from memstat.samples.pdf_origin import PdfOrigin, factors
from memstat.samples.process_origin import ProcessOrigin
from memstat.support.progress import progress
from memstat.support.recent import Recent
from memstat.support.threads import in_blocks
from memstat.support.types import Floats, Values

if TYPE_CHECKING:
    from memstat.mem.single.given_recoil import GivenRecoilShape

_BATCH = 1 << 15
#: A linearisation in the PDFs serves until ln p has changed by this much, as a root mean square.
_REACH = 0.04


class Shape(Protocol):
    """The defaults are those of a shape that is smooth and has nothing to tune."""

    def probabilities(self, values: Values, base: Values | None = None) -> Floats:
        """The density of each event, normalised to 1 over what the detector keeps.

        With a `base`, it may be taken to first order around that.
        """

    def differential(self, values: Values) -> tuple[Floats, Floats]:
        """dσ / ∏(dpT dη dφ) of each event in pb/GeVᵏ, and its integration error."""

    def acceptance_error(self, values: Values) -> float:
        """The mean change of ln(density) if the acceptance were summed over other points."""
        return 0.0

    def is_rough(self, values: Values) -> bool:
        """Whether the densities have wiggles or kinks as the parameters move."""
        return False

    def adapted(self, values: Values) -> Self:
        """Itself, if its integration is tuned for these values."""
        return self


def shape_of(origin: Origin, events: Events, settings: Settings) -> Shape:
    if not isinstance(origin, ProcessOrigin):
        assert isinstance(origin, FileOrigin)
        return FileShape(origin, events, settings)
    detector, is_single = origin.detector, origin.chain is None
    folds = detector.smears or detector.blurs_recoil or origin.detector_settings
    # A summary is there to give scores, which batches do not keep.
    is_huge = len(events) > 2 * _BATCH and not settings.stands_for
    batched = is_single and is_huge and not (folds or settings.recoil)
    own: ProcessShape | BatchedShape | GivenRecoilShape
    own = (BatchedShape if batched else ProcessShape)(origin, events, settings)
    if is_single and settings.recoil and len(events):
        from memstat.mem.single import given_recoil

        if given_recoil.is_needed(origin):
            own = given_recoil.GivenRecoilShape(origin, events, settings)
    shape: Shape = PdfShape(origin, own) if isinstance(origin, PdfOrigin) else own
    if origin.outliers is None:
        return shape
    return WithOutliers(origin, shape, FileShape(origin.outliers.origin, events, settings))


class _Linearisation(NamedTuple):
    probabilities: Floats
    #: ∂ₖp / p: (directions, events).
    slopes: Floats

    def moves(self, probabilities: Floats) -> Floats:
        """tanh ln(p(θ) / p(θ₀)), which stays small also for an event that crosses an edge."""
        with np.errstate(over="ignore"):
            return np.asarray(1 - 2 / (1 + (probabilities / (self.probabilities + 1e-300)) ** 2))


@dataclass(eq=False)
class PdfShape:
    """A process's density, to first order in the nuisance parameters of its PDFs.

        p(θ, α) = p(θ) + Σ αₖ ∂ₖp(θ₀)

    Each ∂ₖp integrates to 0, so this is normalised for every θ and α. It takes one pass over the
    events for each k, at a point θ₀ that follows the fit. That starts as the first point whose
    PDFs are not the central ones.
    """

    origin: PdfOrigin
    own: "ProcessShape | BatchedShape | GivenRecoilShape"
    linearisation: _Linearisation | None = None

    def probabilities(self, values: Values, base: Values | None = None) -> Floats:
        found, pulls = self.own.probabilities(values, base), self.origin.pulls(values)
        if not (pulls.any() and len(found)):
            return found
        self.linearisation = self.linearisation or self._linearised(base or values)
        changes = np.einsum("k,ke->e", pulls, self.linearisation.slopes)
        moves = self.linearisation.moves(found)
        # The bracket is p(θ₀) / p(θ) to second order.
        return np.asarray(found * factors(changes * (1 - moves + moves**2 / 2)))

    def differential(self, values: Values) -> tuple[Floats, Floats]:
        return self.own.reweighted(self.origin.at(values), values).differential(values)

    def acceptance_error(self, values: Values) -> float:
        return self.own.acceptance_error(values)

    def is_rough(self, values: Values) -> bool:
        return self.own.is_rough(values)

    def adapted(self, values: Values) -> "PdfShape":
        own, linearisation = self.own.adapted(values), self.linearisation
        if linearisation:
            moves = linearisation.moves(own.probabilities(values))[linearisation.probabilities > 0]
            if moves @ moves > _REACH**2 * len(moves):
                linearisation = replace(self, own=own)._linearised(values)
        unchanged = own is self.own and linearisation is self.linearisation
        return self if unchanged else PdfShape(self.origin, own, linearisation)

    def _linearised(self, values: Values) -> _Linearisation:
        central = self.own.probabilities(values)
        probed = np.empty((len(self.origin.nuisances), len(central)))
        with progress("PDF eigenvectors", len(probed)) as advance:
            for row, probe in zip(probed, self.origin.probes(), strict=True):
                row[:] = self.own.reweighted(probe, values).probabilities(values)
                advance(1)
        return _Linearisation(central, self.origin.slopes(central, probed))


@dataclass(frozen=True, eq=False)
class WithOutliers:
    origin: ProcessOrigin
    own: Shape
    strays: Shape

    def probabilities(self, values: Values, base: Values | None = None) -> Floats:
        share = self._share(values)
        own, strays = self.own.probabilities(values, base), self.strays.probabilities(values)
        return (1 - share) * own + share * strays

    def differential(self, values: Values) -> tuple[Floats, Floats]:
        share, (densities, errors) = self._share(values), self.own.differential(values)
        strays = self.origin.cross_section(values) * self.strays.probabilities(values)
        return (1 - share) * densities + share * strays, (1 - share) * errors

    def acceptance_error(self, values: Values) -> float:
        return self.own.acceptance_error(values)

    def is_rough(self, values: Values) -> bool:
        return self.own.is_rough(values)

    def adapted(self, values: Values) -> "WithOutliers":
        own = self.own.adapted(values)
        return self if own is self.own else replace(self, own=own)

    def _share(self, values: Values) -> float:
        assert self.origin.outliers is not None
        return self.origin.outliers.fraction(values)


@dataclass(eq=False)
class FileShape(Shape):
    origin: FileOrigin
    events: Events
    settings: Settings

    @cached_property
    def _probabilities(self) -> Floats:
        return self.origin.probabilities(self.events, given_recoil=self.settings.recoil)

    def probabilities(self, values: Values, base: Values | None = None) -> Floats:
        return self._probabilities

    def differential(self, values: Values) -> tuple[Floats, Floats]:
        densities = self._probabilities * self.origin.cross_section(values)
        return densities, np.zeros_like(densities)


@dataclass(eq=False)
class BatchedShape(Shape):
    """Many events whose densities need no tuning. Nothing is kept for each but its density."""

    origin: ProcessOrigin
    events: Events
    settings: Settings
    _recent: Recent[Floats] = field(default_factory=lambda: Recent(2))

    def probabilities(self, values: Values, base: Values | None = None) -> Floats:
        point = self.origin.point(values).unscaled
        return self._recent.get(point, lambda: self._joined(lambda s: s.probabilities(values)))

    def differential(self, values: Values) -> tuple[Floats, Floats]:
        densities, errors = self._joined(lambda shape: np.array(shape.differential(values)))
        return densities, errors

    def is_rough(self, values: Values) -> bool:
        return ProcessShape(self.origin, self.events, self.settings).is_rough(values)

    def reweighted(self, origin: ProcessOrigin, values: Values) -> "BatchedShape":
        return BatchedShape(origin, self.events, self.settings)

    def _joined(self, task: Callable[[Shape], Floats]) -> Floats:
        batches = np.array_split(self.events.leptons, len(self.events) // _BATCH)
        found: list[Floats] = [np.empty(0)] * len(batches)

        def work(start: int, stop: int) -> None:
            for k in range(start, stop):
                found[k] = task(ProcessShape(self.origin, Events(batches[k]), self.settings))

        in_blocks(work, len(found), smallest=1)
        return np.concatenate(found, axis=-1)
