"""The quantities that are histogrammed, computed alike for data and model."""

from dataclasses import dataclass

from memstat.errors import DataError
from memstat.events.table import Events
from memstat.registry import VARIABLES, imported
from memstat.support.types import Floats


@dataclass(frozen=True)
class Observable:
    """A variable and its bins, which include their lower edge. Call it on events."""

    name: str
    variable: str
    edges: tuple[float, ...]
    #: Whether underflow and overflow are bins of the fit.
    flow: bool = True
    test_mass: float = 0.0
    #: For the variables of one lepton: its place.
    lepton: int = 0
    label: str = ""
    #: False takes the missing momentum to be minus the objects' pT, as it is without recoil.
    measured_met: bool = False

    def __call__(self, events: Events) -> Floats:
        values: Floats = imported("events", VARIABLES[self.variable].function)(self, events)
        return values

    def missing(self, events: Events) -> Floats:
        if not self.measured_met:
            return events.balance
        if events.met is None:
            raise DataError(
                f"observable {self.name!r} needs the missing momentum, because the detector has "
                "recoil, but the events have no met_px and met_py"
            )
        return events.met

    @property
    def axis_label(self) -> str:
        return self.label or VARIABLES[self.variable].label
