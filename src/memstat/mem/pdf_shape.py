"""A process's density, to first order in the nuisance parameters of its PDFs.

    p(θ, α) = p(θ) + Σ αₖ ∂ₖp(θ₀)

Each ∂ₖp integrates to 0, so this is normalised for every θ and α. It takes one pass over the
events for each k, at a point θ₀ that follows the fit.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from memstat.samples.pdf_origin import PdfOrigin, factors
from memstat.samples.process_origin import ProcessOrigin
from memstat.support.progress import progress
from memstat.support.types import Floats, Values

#: A linearisation serves until ln p has changed by this much, as a root mean square.
_REACH = 0.04


class Reweightable(Protocol):
    """A `Shape` that other PDFs can be put into."""

    def probabilities(self, values: Values, base: Values | None = None) -> Floats: ...

    def differential(self, values: Values) -> tuple[Floats, Floats]: ...

    def acceptance_error(self, values: Values) -> float: ...

    def is_rough(self, values: Values) -> bool: ...

    def adapted(self, values: Values) -> Self: ...

    def reweighted(self, origin: ProcessOrigin, values: Values) -> Self:
        """For the same process with other PDFs, on the points that it has at these values."""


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
    """It is linearised at the first point whose PDFs are not the central ones."""

    origin: PdfOrigin
    own: Reweightable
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
