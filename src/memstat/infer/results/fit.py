"""The results of a fit, a scan and a ranking."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from memstat.infer.results.base import Correlation, Result, added_in

STATISTICAL, SIMULATION = "statistical", "simulation"


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """One parameter of a fit.

    `error` is the Hesse error; on a bound it is the length of the one-sided interval; it is 0 for
    a fixed parameter and None for an unconstrained one. `interval` is the 68.27% interval, and
    `interval_method` says how it was found: "profile" or "hesse".
    """

    value: float
    error: float | None
    interval: tuple[float, float] | None
    at_bound: bool = False
    interval_method: str | None = None
    fixed: bool = False
    derived: bool = False
    unconstrained: bool = False
    unit: str = ""
    label: str = ""
    #: With a calibration: the value before its correction.
    uncalibrated: float | None = added_in("1.1.0")
    #: "statistical", "simulation" with a calibration, and each group: their squares sum to error².
    breakdown: Mapping[str, float] | None = added_in("1.2.0")
    #: `error`, with the variations of the fit's `theory` added in quadrature.
    total_error: float | None = added_in("1.2.0")


@dataclass(frozen=True, kw_only=True)
class Goodness:
    """A χ²-distributed `statistic`, and Pearson's χ². `p_value` is None unless `dof` > 0."""

    test: str
    statistic: float | None
    dof: int
    p_value: float | None
    pearson: float | None = None


@dataclass(frozen=True, kw_only=True)
class ChannelSummary:
    """`cut_flow` is for whoever read the data to fill, with `dataclasses.replace`."""

    method: str
    events: float
    expected_events: float | None = None
    goodness_of_fit: Goodness | None = None
    cut_flow: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Pull:
    """`pull` is (value − mean) / sigma and `constraint` is error / sigma."""

    mean: float
    sigma: float
    pull: float
    constraint: float | None


@dataclass(frozen=True, kw_only=True)
class Variation:
    """Refits under another assumption, for whoever built the likelihood to add to a result.

    A single refit has a `shift` of each best-fit value. A family of them has an `uncertainty`,
    (down, up) with both at least 0, combined as `method` says. `failed` of the `fits` are left out.
    """

    method: str
    fits: int
    failed: int
    shift: Mapping[str, float] = field(default_factory=dict)
    uncertainty: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    def size(self, name: str) -> float | None:
        """As one symmetric error of this parameter; None if the refits failed."""
        if name in self.uncertainty:
            return sum(self.uncertainty[name]) / 2
        return abs(self.shift[name]) if name in self.shift else None


@dataclass(frozen=True, kw_only=True)
class FitResult(Result):
    """`parameters` lists the parameters of interest first; `correlation` covers the free ones.

    `covariance_method` is "hesse", or "sandwich" for weighted data or with a calibration. `calls`
    counts the points at which the likelihood was evaluated.
    """

    valid: bool
    twice_nll: float | None
    parameters: Mapping[str, Estimate]
    correlation: Correlation
    channels: Mapping[str, ChannelSummary]
    poi: tuple[str, ...] = ()
    goodness_of_fit: Goodness | None = None
    pulls: Mapping[str, Pull] = field(default_factory=dict)
    theory: Mapping[str, Variation] = field(default_factory=dict)
    covariance_method: str = "hesse"
    calls: int = 0

    @property
    def values(self) -> dict[str, float]:
        """The best-fit point, without the derived parameters."""
        return {name: p.value for name, p in self.parameters.items() if not p.derived}


@dataclass(frozen=True, kw_only=True)
class ScanAxis:
    """`intervals` holds, under "68" and "95", the stretches of a one-parameter scan below that
    level. An end is None where the stretch runs off the scanned range."""

    name: str
    points: tuple[float, ...]
    best: float
    intervals: Mapping[str, tuple[tuple[float | None, float | None], ...]] = field(
        default_factory=dict
    )
    unit: str = ""
    label: str = ""


@dataclass(frozen=True, kw_only=True)
class ScanResult(Result):
    """`delta_twice_nll` and `status` run over the grid with the last axis fastest.

    A status is "ok", "failed" (no convergence: the value is an upper limit) or "excluded" (out of
    bounds or unphysical: the value is None). `levels` holds the rises, under "68" and "95", of
    the 68.27% and 95% intervals or contours. `varied` names the free parameters that moved.
    """

    valid: bool
    axes: tuple[ScanAxis, ...]
    profiled: bool
    varied: tuple[str, ...]
    twice_nll: float
    delta_twice_nll: tuple[float | None, ...]
    status: tuple[str, ...]
    levels: Mapping[str, float]

    @property
    def shape(self) -> tuple[int, ...]:
        """`numpy.array(delta_twice_nll, dtype=float).reshape(shape)` is the grid."""
        return tuple(len(axis.points) for axis in self.axes)


@dataclass(frozen=True, kw_only=True)
class Impact:
    """The shifts of the parameter of interest with this parameter moved (down, up).

    `prefit` moves it by the width of its constraint, and is None without one; `postfit` moves it
    by its fitted error. A shift is None where the refit failed. `clipped` says that a move
    stopped at a bound.
    """

    name: str
    value: float
    error: float | None
    pull: Pull | None
    prefit: tuple[float | None, float | None] | None
    postfit: tuple[float | None, float | None] | None
    clipped: bool
    label: str = ""


@dataclass(frozen=True, kw_only=True)
class RankingResult(Result):
    """`impacts` has the largest post-fit impact first."""

    valid: bool
    poi: str
    estimate: Estimate
    impacts: tuple[Impact, ...]
