"""Goodness of fit, per channel and in all."""

import math
from collections.abc import Collection, Mapping, Sequence

from memstat.infer.results import Goodness
from memstat.infer.results.base import finite
from memstat.likelihood import GoodnessOfFit, Likelihood

#: Below this p-value the model is said not to describe the data.
POOR = 1e-3


def chi_squared_tail(statistic: float, dof: int) -> float:
    """P(χ² > statistic) = [erfc √x, if dof is odd] + Σ xᵏ e⁻ˣ / k!, with x = statistic / 2 and
    k = dof/2 − 1, dof/2 − 2, … ≥ 0. The closed form spares every fit the import of scipy."""
    x = statistic / 2
    if not 0 < x < math.inf:
        return float(x <= 0)
    orders = (dof / 2 - number for number in range(1, dof // 2 + 1))
    series = math.fsum(math.exp(k * math.log(x) - x - math.lgamma(k + 1)) for k in orders)
    return min(1.0, series + dof % 2 * math.erfc(math.sqrt(x)))


def goodness(
    likelihood: Likelihood, by_term: Mapping[str, GoodnessOfFit], fitted: Collection[str]
) -> tuple[Goodness | None, dict[str, Goodness]]:
    """Of all terms together, and of each channel. Each of `fitted` costs a degree of freedom,
    except in a channel whose test leaves out that parameter's constraint."""
    tests = [(term, by_term[term.name]) for term in likelihood.terms if term.name in by_term]
    channels = {}
    used: set[str] = set()
    for term, test in tests:
        roots = likelihood.parameters.roots(term.names).intersection(fitted)
        used |= roots
        if term.events is not None:
            elsewhere = likelihood.priors().keys() - term.priors().keys()
            channels[term.name] = _summed([test], len(roots - elsewhere))
    return (_summed([test for _, test in tests], len(used)) if channels else None), channels


def is_poor(test: Goodness | None) -> bool:
    return test is not None and test.p_value is not None and test.p_value < POOR


def _summed(tests: Sequence[GoodnessOfFit], fitted: int) -> Goodness:
    statistic = sum(test.statistic for test in tests)
    dof = int(sum(test.bins for test in tests)) - fitted
    pearson = sum(math.nan if test.pearson is None else test.pearson for test in tests)
    return Goodness(
        test=" + ".join(dict.fromkeys(test.test for test in tests)),
        statistic=finite(statistic),
        dof=max(dof, 0),
        p_value=chi_squared_tail(statistic, dof) if dof > 0 and not math.isnan(statistic) else None,
        pearson=finite(pearson),
    )
