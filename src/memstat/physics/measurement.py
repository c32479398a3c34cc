"""What a detector does to true events, as arrays."""

from typing import NamedTuple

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
