"""What a sample's histogram offers, however it is made."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from memstat.likelihood.term import FalseInformation
from memstat.support.types import Floats, Values


class Template(ABC):
    """A histogram as a function of named parameters."""

    #: Whether `noise` can be other than zero.
    is_noisy: bool = False

    @property
    def names(self) -> frozenset[str]:
        """The parameters that it reads."""
        return frozenset()

    @abstractmethod
    def at(self, values: Values) -> tuple[Floats, float]:
        """The flat shape, flow bins included, and the total that it is to be multiplied by.

        The total is σ in pb for a process. `UnphysicalError` where there is no histogram.
        """

    def noise(self, values: Values) -> tuple[float, float]:
        """Of a template made from few events: 1 / their effective number, and the χ² per expected
        event that their fluctuations add to a fit."""
        return 0.0, 0.0

    def false_information(self, values: Values) -> FalseInformation | None:
        """Per expected event."""
        return None

    def adapted(self, values: Values, events: float, *, check: bool) -> "Template":
        """One that is precise enough at `values` for so many events; itself, if it is.

        Without `check` it is only refined, as data that are made from it cannot be biased.
        """
        return self

    def notes(self, values: Values, events: float) -> list[str]:
        return []


@dataclass(frozen=True, eq=False)
class FixedCounts(Template):
    """Bin counts as in pyhf."""

    counts: Floats

    def at(self, values: Values) -> tuple[Floats, float]:
        return self.counts, 1.0
