"""The results of pseudo-experiments, comparisons of methods and limits."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from memstat.infer.results.base import Correlation, Result, added_in


@dataclass(frozen=True, kw_only=True)
class Toy:
    """One pseudo-experiment. `seed` is None for a sample cut from the data.

    `covered` says whether the 68.27% interval holds the truth. `failure` says why there is no
    fit, and is None if there is one.
    """

    number: int
    seed: int | None
    values: Mapping[str, float | None] = field(default_factory=dict)
    errors: Mapping[str, float | None] = field(default_factory=dict)
    covered: Mapping[str, bool] = field(default_factory=dict)
    at_bound: tuple[str, ...] = ()
    retries: int = 0
    failure: str | None = None


@dataclass(frozen=True, kw_only=True)
class ToySummary:
    """One parameter over the toys that did not fail. `at_bound` is the share that ended there."""

    truth: float
    mean: float | None
    std: float | None
    bias: float | None
    bias_error: float | None
    mean_error: float | None
    pull_mean: float | None
    pull_std: float | None
    coverage: float | None
    coverage_error: float | None
    at_bound: float | None
    unit: str = ""
    label: str = ""


@dataclass(frozen=True, kw_only=True)
class ToyStudy:
    """What two runs must share for their toys to be counted together.

    `truth` holds every parameter; `reported` names the fitted ones and those derived from them.
    """

    fingerprint: str
    truth: Mapping[str, float]
    reported: tuple[str, ...]
    events: int | None
    from_data: bool
    units: Mapping[str, str] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class ToysResult(Result):
    """`toys` counts all pseudo-experiments, `failed` those without a fit, and `retried` those
    that needed more than one attempt. `experiments` holds each of them."""

    toys: int
    failed: int
    retried: int
    parameters: Mapping[str, ToySummary]
    correlation: Correlation
    study: ToyStudy
    experiments: tuple[Toy, ...]


@dataclass(frozen=True, kw_only=True)
class Sensitivity:
    """One method's expected errors, None where it does not constrain a parameter.

    `errors` has all parameters free, and `errors_alone` only that one. `gain` and `gain_alone`
    are (error / error of the reference method)²: the factor in luminosity that this method needs
    to match it. `toys` is the confirmation by pseudo-experiments, if asked for.
    """

    errors: Mapping[str, float | None]
    errors_alone: Mapping[str, float | None]
    gain: Mapping[str, float | None]
    gain_alone: Mapping[str, float | None]
    correlation: Correlation
    toys: ToysResult | None = None
    #: By parameter, the parts of `errors`, as in a fit.
    breakdown: Mapping[str, Mapping[str, float]] | None = added_in("1.2.0")


@dataclass(frozen=True, kw_only=True)
class CompareResult(Result):
    """`values` is the point at which the methods are compared; `reference` is the first method."""

    events: int | None
    reference: str
    values: Mapping[str, float]
    methods: Mapping[str, Sensitivity]
    poi: tuple[str, ...] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class ClsPoint:
    """`cls_expected` runs from −2σ to +2σ."""

    poi: float
    cls_observed: float | None
    cls_expected: tuple[float | None, ...]


@dataclass(frozen=True, kw_only=True)
class Significance:
    """Against no signal, in σ. `expected` is the median if the poi equals `expected_at`."""

    observed: float | None
    p_value: float | None
    expected: float | None
    expected_at: float


@dataclass(frozen=True, kw_only=True)
class LimitResult(Result):
    """Upper limits and their CLs `curve` or, if `test_poi` is set, CLs at that one point.

    `expected` and `cls_expected` run from −2σ to +2σ. A limit is None where CLs never falls to
    1 − `level`. `toys` is None for the asymptotic formulae.
    """

    valid: bool
    poi: str
    best_fit: float
    level: float
    test_statistic: str
    toys: int | None
    observed: float | None = None
    expected: tuple[float | None, ...] | None = None
    test_poi: float | None = None
    cls_observed: float | None = None
    cls_expected: tuple[float | None, ...] | None = None
    curve: tuple[ClsPoint, ...] = ()
    significance: Significance
    unit: str = ""
    label: str = ""
