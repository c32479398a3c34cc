"""The parts of a fit's total errors, as tables, plots and reports show them."""

import math
from collections.abc import Mapping

from memstat.infer.results.fit import STATISTICAL, Estimate, FitResult
from memstat.support.rounding import to_error

_MOST_PARAMETERS = 8


def parts(result: FitResult) -> dict[str, dict[str, float]]:
    """What adds up to `total_error`, where that is not all statistical. The parameters are those
    of interest, or else the unconstrained ones, or else any."""
    found = {}
    for name, estimate in result.parameters.items():
        if estimate.breakdown and not estimate.fixed:
            refits = {f"{key} (refit)": own.size(name) for key, own in result.theory.items()}
            found[name] = {**estimate.breakdown, **{key: x for key, x in refits.items() if x}}
    names = [name for name in found if name in result.poi]
    names = names or [name for name in found if name not in result.pulls] or [*found]
    return {name: found[name] for name in names[:_MOST_PARAMETERS] if len(found[name]) > 1}


def largest_first(breakdowns: Mapping[str, Mapping[str, float]]) -> list[str]:
    """The sources of several breakdowns, by their largest share; the statistical one leads."""
    shares: dict[str, float] = {}
    for own in breakdowns.values():
        total = math.hypot(*own.values()) or 1.0
        shares |= {key: max(size / total, shares.get(key, 0.0)) for key, size in own.items()}
    return sorted(shares, key=lambda key: (key != STATISTICAL, -shares[key]))


def quoted(estimate: Estimate) -> str:
    """As value ± stat ± syst."""
    statistical, total = (estimate.breakdown or {})[STATISTICAL], estimate.total_error
    systematic = total and math.sqrt(max(total**2 - statistical**2, 0.0))
    numbers = (to_error(x, estimate.error) for x in (estimate.value, statistical, systematic))
    return "{} ± {} (stat) ± {} (syst) {}".format(*numbers, estimate.unit).rstrip()


def table(result: FitResult) -> tuple[list[str], list[str], list[list[str]]]:
    """A line for each parameter, and the header and the rows of a table by source."""
    found = parts(result)
    estimates = {name: result.parameters[name] for name in found}
    rows = [
        [source, *(to_error(found[name].get(source), own.error) for name, own in estimates.items())]
        for source in largest_first(found)
    ]
    total = ["total", *(to_error(own.total_error, own.error) for own in estimates.values())]
    lines = [f"{name} = {quoted(own)}" for name, own in estimates.items()]
    return lines, ["source", *found], [*rows, total] if rows else []
