"""The `observables` of a spec, and the bin counts that must fit them."""

import math
from dataclasses import dataclass
from itertools import chain

from memstat.registry import VARIABLES
from memstat.spec import limits
from memstat.spec.entries import Entry, check_increasing
from memstat.spec.problems import json_path
from memstat.spec.types import ObservableSpec


def read_observables(section: Entry) -> dict[str, ObservableSpec]:
    total = sum(entry["bins"].integer("count") or 0 for entry in section)
    if total > limits.BINS:
        section.complain(f"have {total:,} bins together, but the limit is {limits.BINS:,}")
        section.report.reject(section.location)
    return {name: _observable(entry) for name, entry in section.by_name().items()}


def _observable(entry: Entry) -> ObservableSpec:
    variable = entry.get("variable", "")
    used = {"test_mass": entry.get("test_mass"), "lepton": "lepton" in entry}
    for option, verb in (("test_mass", "have a test mass"), ("lepton", "choose a lepton")):
        *others, last = takers = [n for n, known in VARIABLES.items() if option in known.options]
        if variable and used[option] and variable not in takers:
            entry[option].complain(f"only {', '.join(others)} and {last} {verb}, not {variable}")
    return ObservableSpec(
        name=entry.get("name"),
        variable=variable,
        edges=_edges(entry["bins"]),
        test_mass=float(entry.get("test_mass", 0)),
        lepton="minus" if entry.get("lepton") in ("minus", "negative") else "plus",
        **entry.stated("flow", "label"),
    )


def _edges(bins: Entry) -> tuple[float, ...]:
    """Empty if they are wrong."""
    if bins.is_a(list):
        edges = bins.floats()
    else:
        ends, count = bins["range"].floats(), bins.integer("count")
        if not (ends and check_increasing(bins["range"], ends) and count):
            return ()
        low, high = ends
        edges = (*(low + (high - low) * index / count for index in range(count)), high)
    return edges if check_increasing(bins, edges) else ()


@dataclass
class CountsReader:
    """Reads the per-bin lists of one channel, which must all cover the same bins."""

    observables: tuple[ObservableSpec, ...] | None
    """None if a problem hides the bins."""
    first: tuple[Entry, int] | None = None
    """The first list that fitted, and its length."""

    @property
    def covers_flow(self) -> bool:
        return not (self.first and self.observables) or self.first[1] == self.size(flow=True)

    def shape(self, *, flow: bool) -> tuple[int, ...]:
        return tuple(observable.bin_count(flow=flow) for observable in self.observables or ())

    def size(self, *, flow: bool) -> int:
        return math.prod(self.shape(flow=flow))

    def read(self, entry: Entry, *, signed: bool = True) -> tuple[float, ...]:
        """The numbers as a flat tuple."""
        if not entry.sound:
            return ()
        lengths = {len(row) if isinstance(row, list) else None for row in entry.raw}
        if len(lengths) > 1:
            entry.complain("must be a flat list of numbers, or rows of equal length")
            return ()
        (columns,) = lengths
        numbers = tuple(map(float, chain.from_iterable(entry.raw) if columns else entry.raw))
        if not signed and min(numbers) < 0:
            entry.complain(f"must not be negative, but holds {min(numbers):.10g}")
        self._check_shape(entry, (len(entry.raw), columns) if columns else (len(numbers),))
        return numbers

    def _check_shape(self, entry: Entry, shape: tuple[int, ...]) -> None:
        if self.observables is None:
            return
        inner, outer = self.shape(flow=False), self.shape(flow=True)
        size = math.prod(shape)
        if len(shape) == 2 and len(inner) != 2:
            entry.complain("must be a flat list, as the channel does not have two observables")
        elif inner and shape not in (inner, outer, (math.prod(inner),), (math.prod(outer),)):
            flow = f" ({_times(outer)} with the flow bins)" if outer != inner else ""
            bins = f"{_times(inner)} bins{flow}"
            entry.complain(f"has {_times(shape)} numbers, but the channel has {bins}")
        elif self.first is None:
            self.first = entry, size
        elif size != self.first[1]:
            other = f"{json_path(self.first[0].location)} has {self.first[1]}"
            hint = "; give the flow bins everywhere or nowhere" if inner else ""
            entry.complain(f"has {size} numbers, but {other}{hint}")


def _times(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape))
