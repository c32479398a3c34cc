"""Generators' weights, whose scale is a convention, and the cross section that goes with them."""

from collections.abc import Mapping

import numpy as np

from memstat.errors import DataError
from memstat.io.batch import Batch, Run
from memstat.support.types import Floats

# Generators print weights with as few as five digits.
_ROUNDING = 1e-5


class GuessedWeights:
    """Watches one source's weights, if they were taken for the name of their column.

    Real data often carry the simulation's columns, filled with 0 or −999.
    """

    def __init__(self) -> None:
        self.source, self._name = "", ""
        #: The one value that all weights so far have, if no weight could be meant by it.
        self._filler: float | None = None

    @property
    def is_filler(self) -> bool:
        return self._filler is not None

    def watch(self, batch: Batch) -> None:
        if batch.guessed_weight is None or batch.weights is None or not len(batch.weights):
            return
        if not self._name:
            self.source, self._name = batch.span.source, batch.guessed_weight
            self._filler = None if batch.weights[0] > 0 else float(batch.weights[0])
        if not np.all(batch.weights == self._filler):
            self._filler = None

    def note(self) -> str | None:
        name = self._name
        if self._filler is not None:
            return f"{name} is {self._filler:g} in every event, so it is not taken as a weight"
        is_obvious = name in ("", "the column 'weight'")
        return None if is_obvious else f"{name} is taken as the event weight"


def run_factors(weights: Mapping[Run, Floats], source: str) -> dict[Run, float] | None:
    """The factor for each run that makes all weights sum to the number of events.

    None means that every event counts the same. Runs are taken as batches of one sample, whether
    their weights sum to σ, average to σ or are ±1.
    """
    if all(w[0] >= 0 and np.ptp(w) <= _ROUNDING * w[0] for w in weights.values()):
        return None
    sizes = {run: float(np.mean(np.abs(w))) or 1.0 for run, w in weights.items()}
    if _share_a_scale(weights, sizes):
        sizes = dict.fromkeys(sizes, max(sizes.values()))
    total = sum(float(w.sum()) / sizes[run] for run, w in weights.items())
    count = sum(map(len, weights.values()))
    if total <= 1e-12 * count:
        raise DataError(f"{source}: the weights of the {count} events read do not sum to above 0")
    return {run: count / total / size for run, size in sizes.items()}


def _share_a_scale(weights: Mapping[Run, Floats], sizes: Mapping[Run, float]) -> bool:
    """True if the runs' mean |weight| differ by no more than chance."""
    count = sum(map(len, weights.values()))
    variance = sum(len(w) * np.var(np.abs(w) / sizes[run]) for run, w in weights.items()) / count
    typical = sum(len(w) * np.log(sizes[run]) for run, w in weights.items()) / count
    return all(
        abs(np.log(sizes[run]) - typical) <= 4 * np.sqrt(variance / len(w))
        for run, w in weights.items()
    )


def common_cross_section(counts: Mapping[Run, int]) -> tuple[float | None, list[str]]:
    """The runs' mean cross section if they agree on it; otherwise None, and a note."""
    stated = [(r.cross_section, r.error, n) for r, n in counts.items() if r.cross_section]
    if not stated:
        return None, []
    values, errors, sizes = np.array(stated).T
    mean = float(np.average(values, weights=sizes))
    if np.all(np.abs(values - mean) <= np.maximum(5 * errors, 0.05 * abs(mean))):
        return mean, []
    return None, [
        f"the files state different cross sections, from {values.min():.4g} to "
        f"{values.max():.4g} pb, but are joined event by event, not in proportion to them"
    ]


def weight_notes(weights: "Floats | None") -> list[str]:
    """Say what negative or very uneven weights cost: n_eff = (Σw)² / Σw²."""
    if weights is None or not weights.any():
        return []
    scaled = weights / np.abs(weights).max()
    effective = scaled.sum() ** 2 / np.sum(scaled**2)
    negative = int(np.sum(weights < 0))
    zeros = int(np.sum(weights == 0))
    if not (negative or zeros) and effective > len(weights) / 2:
        return []
    if negative:
        what = f"{negative} of the {len(weights)} events have negative weights"
    elif zeros:
        what = f"{zeros} of the {len(weights)} events have the weight 0, and do not count"
    else:
        what = f"the {len(weights)} events have very uneven weights"
    return [f"{what}; the effective sample size is {effective:.1f}"]
