"""What cross sections and the generator ask of a detector. `detector.Detector` answers it."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

from memstat.numerics.graph import Graph, Number
from memstat.physics.final_state import FinalState, Kind
from memstat.physics.four_vectors import Vector
from memstat.physics.visible import Visible
from memstat.support.types import Floats, Integers


class Measurement(NamedTuple):
    #: (n, objects): measured over true momentum. A negative one means that the object is lost.
    ratios: Floats
    #: (n, 2): measured minus true missing momentum.
    met_shift: Floats
    #: (n,): the chance that the event is kept.
    efficiency: Floats


class Thresholds(NamedTuple):
    """Steps in the chance to keep one lepton. Their `jumps` average over azimuths and draws."""

    #: The |η| cell of `Apparatus.cells`.
    cells: Integers
    #: Between the lepton and the true recoil, in [0, π].
    azimuths: Floats
    log_pts: Floats
    jumps: Floats


class RecordedCuts(Protocol):
    """The chance to keep an event, as part of a graph that reads `numbers` and `tables`."""

    @property
    def layout(self) -> Hashable: ...
    @property
    def numbers(self) -> Mapping[str, float]: ...
    @property
    def tables(self) -> Mapping[str, Floats]: ...
    def recorded(
        self, graph: Graph, objects: Sequence[Vector], recoil: Number, units: Iterator[Number]
    ) -> Number: ...


class Apparatus(Hashable, Protocol):
    @property
    def ideal(self) -> "Apparatus": ...
    @property
    def unbounded(self) -> "Apparatus": ...
    @property
    def balanced(self) -> "Apparatus | None": ...
    @property
    def keeps_all(self) -> bool: ...
    @property
    def mismeasures(self) -> bool: ...
    @property
    def best_efficiency(self) -> float: ...
    @property
    def least_true_pt(self) -> float: ...
    @property
    def true_pt_edges(self) -> list[float]: ...
    @property
    def recoil_scale(self) -> float: ...
    def has_cuts(self, *, on_events: bool) -> bool: ...
    def cells(self) -> tuple[Floats, Floats, Floats]: ...
    def acceptance(self, pt: Floats) -> Floats: ...
    def dimensions(self, kinds: Sequence[Kind]) -> int: ...
    def measure(self, seen: Visible, met: Floats, unit: Floats) -> Measurement: ...
    def thresholds(self, recoil: float, sqrt_s: float, events: int) -> Thresholds: ...
    def soft_cuts(self, final_state: FinalState) -> RecordedCuts: ...
