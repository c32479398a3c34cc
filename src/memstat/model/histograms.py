"""The histograms that users receive, and their ROOT file."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from memstat.likelihood import Projection, Term
from memstat.model.model import Model
from memstat.support.files import atomic_path, check_output
from memstat.support.types import Floats, Values

if TYPE_CHECKING:
    import hist

#: Enough to choose bins for a channel that names no observables.
_PLACEHOLDER_EVENTS = 200
#: ROOT reads these as parts of a path. % comes first, so that names stay distinct.
_RESERVED = "%/;:"


class Histograms(dict[str, dict[str, dict[str, Any]]]):
    """Nested dictionaries of `hist.Hist`."""

    def write(self, path: str | os.PathLike[str]) -> None:
        """As TH1D, in folders that are nested alike: CHANNEL/OBSERVABLE/postfit/SAMPLE."""
        import uproot

        check_output(path := Path(path))
        # Given an open file, uproot cannot take a colon in the name for an object.
        with (
            atomic_path(path) as scratch,
            scratch.open("w+b") as stream,
            uproot.recreate(stream) as file,
        ):
            for name, histogram in _leaves(self):
                file[name] = histogram


def expectations(model: Model, term: Term, values: Values) -> Term:
    """A term that can project its model on fixed bins, whatever its data."""
    if term.method != "mem":
        return term
    mixture = model.channels[term.name].mixture
    return term.with_data(mixture.generate(values, np.random.default_rng(0), _PLACEHOLDER_EVENTS))


def without_data(term: Term, values: Values) -> list[Projection]:
    """The model alone. A shape sums to 1."""
    is_shape = term.expected_events(values) is None
    projections = []
    for projection in term.projections(values):
        total = np.sum([*projection.expected.values()]) if is_shape else 1.0
        expected = {name: part / (total or 1.0) for name, part in projection.expected.items()}
        nothing = np.zeros_like(projection.observed)
        projections.append(
            replace(projection, observed=nothing, variances=nothing, expected=expected)
        )
    return projections


def has_data(model: Model, term: Term, values: Values) -> bool:
    """To see no event is data only if some number of them is predicted."""
    source = model.channels.get(term.name)
    given = source is None or source.channel.data is not None or source.in_memory is not None
    return bool(term.events) or (given and term.expected_events(values) is not None)


def as_hist(projection: Projection, sums: Floats, variances: Floats) -> "hist.Hist":
    import hist

    axis = hist.axis.Variable(projection.edges, name=projection.observable, label=projection.label)
    histogram = hist.Hist(axis, storage=hist.storage.Weight())
    view = histogram.view(flow=True)
    view.value, view.variance = sums, variances
    return histogram


def _leaves(nested: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, item in nested.items():
        for character in _RESERVED:
            name = name.replace(character, f"%{ord(character):02X}")
        if isinstance(item, dict):
            yield from ((f"{name}/{rest}", leaf) for rest, leaf in _leaves(item))
        else:
            yield name, item
